/* What a file can find out from the connection that uses it.
 *
 * 1. SQLite calls a file only with that connection's mutex held, so these calls are safe there.
 * 2. None of them runs a statement, so no authorizer, trace or busy handler sees them.
 * 3. A VFS stacked on this one may hide the connection. Each answer is then the cautious one. */
#ifndef COPPICE_EXT_VFS_CONNECTION_H
#define COPPICE_EXT_VFS_CONNECTION_H

#include <sqlite3ext.h>
#include <stdbool.h>

#define VFS_NAME "coppice"

/* A file control whose argument is a VfsFile **. It passes through any VFS stacked on this one. */
enum { VFS_FCNTL_FILE = 0x436f7070 };

/* A file control whose argument is a GuardedWork *, which it runs. */
enum { VFS_FCNTL_RUN = VFS_FCNTL_FILE + 1 };

typedef struct GuardedWork {
  int (*run)(void *context);
  void *context;
  int result;
} GuardedWork;

int connection_run_work(GuardedWork *work);

/* Zeroed at first. */
typedef struct Connection {
  sqlite3 **current; /* in a shared cache, SQLite keeps this at the connection that is calling */
  bool is_shared;    /* more than one has used the file */
} Connection;

/* Takes SQLITE_FCNTL_PDB, which SQLite sends for each connection that opens the file. */
void connection_note_user(Connection *connection, sqlite3 **current);

/* NULL if it is hidden. */
sqlite3 *connection_db(const Connection *connection);

/* Whether the main database is under the VFS. A pragma that names no schema is shown only there. */
bool connection_has_vfs_main(const Connection *connection);

/* For coppice_set_interrupt. It takes a Connection. */
int connection_is_interrupted(void *connection);

bool connection_writes_several_files(const Connection *connection);

/* Whether a statement that can write or commit is running. The backup API runs none. */
bool connection_is_running_writer(const Connection *connection);

/* Whether a statement is prepared and has never run, whose text matches a pattern of LIKE. */
bool connection_has_unrun_statement(const Connection *connection, const char *pattern);

#endif
