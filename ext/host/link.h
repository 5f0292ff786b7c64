/* The link between one schema of one connection and its store, as virtual tables use it.
 *
 * 1. A link outlives its virtual tables, which SQLite disconnects at every change of schema. It
 *    ends with the connection, or once its schema is detached.
 * 2. It has at most one transaction, shared by all its tables and cursors, and none while no
 *    cursor is open and nothing is being written.
 * 3. The host decides. Beside a plain database every transaction starts from the token in the
 *    host's snapshot, and the host's commit of a new token is the commit of both files.
 * 4. Every table in a transaction passes on each callback, so a repeated one changes nothing.
 */
#ifndef COPPICE_EXT_HOST_LINK_H
#define COPPICE_EXT_HOST_LINK_H

#include "host/host.h"

/* Whether host_register was called on this connection, which must happen only once. */
bool host_is_registered(sqlite3 *db);
/* `check` serves PRAGMA integrity_check. */
typedef int (*HostCheck)(sqlite3 *db, const char *schema, char **problems, char **error);
int host_register(sqlite3 *db, HostCheck check);

/* Takes a reference. It touches no file. */
int link_acquire(sqlite3 *db, const char *schema, Link **link, char **error);
void link_release(Link *link);

/* A reader keeps the link's transaction alive between these two. */
void link_add_reader(Link *link);
void link_remove_reader(Link *link);

/* For a reader, while the host holds a lock. Never gives NULL. */
int link_reader(Link *link, coppice_txn **txn, char **error);

/* While the host holds its write lock, and a table of this link has joined the transaction. */
int link_writer(Link *link, coppice_txn **txn, char **error);

/* Never 0. Changes whenever rows may have changed other than through a table's own writes. */
uint64_t link_epoch(const Link *link);

/* The start of every virtual table that takes part in the link's transactions. */
typedef struct LinkedVtab {
  sqlite3_vtab base;
  Link *link;
} LinkedVtab;

/* Their callbacks. */
int linked_begin(sqlite3_vtab *vtab);
int linked_sync(sqlite3_vtab *vtab);
int linked_commit(sqlite3_vtab *vtab);
int linked_rollback(sqlite3_vtab *vtab);
int linked_savepoint(sqlite3_vtab *vtab, int level);
int linked_release(sqlite3_vtab *vtab, int level);
int linked_rollback_to(sqlite3_vtab *vtab, int level);

/* All but xBegin, for an sqlite3_module's initializer. */
#define LINKED_CALLBACKS                                                        \
  .xSync = linked_sync, .xCommit = linked_commit, .xRollback = linked_rollback, \
  .xSavepoint = linked_savepoint, .xRelease = linked_release, .xRollbackTo = linked_rollback_to

/* The host's catalog says which tables exist, and the store follows it at commit. */
int link_create_table(Link *link, const char *name, const char *arguments,
                      const coppice_table_options *options, char **error);
int link_find_table(Link *link, coppice_txn *txn, const char *name, const char *arguments,
                    coppice_table *table, char **error);
int link_rename_table(Link *link, const char *name, const char *new_name, char **error);
/* Works without the store, too. */
int link_drop_table(Link *link, const char *name, char **error);

#endif
