/* What the files of this folder share. */
#ifndef COPPICE_EXT_HOST_LINK_PARTS_H
#define COPPICE_EXT_HOST_LINK_PARTS_H

#include "host/link.h"
#include "host/query.h"
#include "vfs/vfs.h"

/* The token in the host's snapshot, good for as long as the host's data version stays. */
typedef struct HostToken {
  bool is_known, is_present;
  unsigned data_version;
  coppice_token token;
} HostToken;

typedef struct LinkWrite {
  bool is_open;
  bool is_unsynced;    /* it changed since the last xSync */
  bool is_prepared;    /* the host holds its token */
  bool tables_changed; /* the store must be brought in step with the catalog */
  size_t first_savepoint;
  coppice_token token;
} LinkWrite;

struct Link {
  Link *next;
  size_t references; /* the connection's list holds one */
  sqlite3 *db;
  char *schema;
  sqlite3_file *host_file;
  char *host_path;
  sqlite3_vfs *host_vfs; /* set if there is a `store_path` */
  char *store_path;      /* NULL if the store is anonymous or under the VFS */
  VfsFile *vfs;

  coppice_db *store; /* NULL until it is needed, and under the VFS */
  coppice_txn *txn;
  coppice_token txn_token; /* the commit that `txn` reads */
  bool store_is_new;       /* the host has not yet committed a token of it */
  bool may_be_marked;      /* as undecided, by us or by a process that died */
  size_t readers;
  HostToken host;

  LinkWrite write;
  int savepoint_depth; /* SQLite's, known even before anything is written */
  int synchronous;     /* the host's PRAGMA, when the last write began */
  uint64_t epoch;
  unsigned flushed_commits;
  sqlite3_int64 wal_bytes; /* of the host, when last seen */
};

enum { SYNCHRONOUS_OFF = 0, SYNCHRONOUS_FULL = 2 };

/* link.c */

/* The connection's record, to be freed by the destructor of the module that takes it. */
void *connection_add(sqlite3 *db, HostCheck check);
void connection_remove(void *connection);
HostCheck connection_check_of(sqlite3 *db);
/* What identifies a schema under any of its names; NULL if there is none. */
sqlite3_file *link_file_of(sqlite3 *db, const char *schema);
/* Whether the schema is still the database that the link was made for. */
bool link_is_attached(const Link *link);

/* sidecar.c: the store beside a plain database, or an anonymous one */

/* Sets link->txn, unless the host names no store. */
int sidecar_begin_read(Link *link, char **error);
/* Makes link->txn the writer. `may_create` allows a new store if no table needs the old one. */
int sidecar_begin_write(Link *link, bool may_create, char **error);
/* Before a commit is prepared, and after the host has made it. */
void sidecar_mark_undecided(Link *link);
void sidecar_mark_decided(Link *link);
/* The error for a host whose tables are in no store that it names. */
int sidecar_refuse_unnamed(const Link *link, char **error);

/* host_wal.c */

int host_is_in_wal_mode(Link *link, bool *is_wal, char **error);
int host_flush_journal(const Link *link);
/* Before the store's writer first writes, in case it gives up a commit that the host lacks. */
int host_spoil_lost_commit(Link *link, char **error);
/* Before a commit that the host will flush, under its write lock. Only a hint. */
void host_prepare_wal(Link *link);

/* transaction.c */

/* As link_reader, but gives NULL if the schema has no store. */
int link_current(Link *link, coppice_txn **txn, char **error);
int link_begin_write(Link *link, bool may_create, char **error);

/* catalog.c: the host's table of the token and of names */

bool catalog_exists(sqlite3 *db, const char *schema);
int catalog_create(Link *link, char **error);
int catalog_is_empty(Link *link, bool *is_empty, char **error);
/* Makes SQLite write a page. */
int catalog_touch(Link *link, char **error);
/* Refreshes link->host. */
int catalog_read_token(Link *link, char **error);
/* Drops and renames the store's tables to match the catalog. */
int catalog_apply(Link *link, coppice_txn *txn, char **error);

/* anchor.c */

typedef enum JobKind {
  JOB_USES_STORE,
  JOB_ADDS_TABLE,  /* it needs the schema's own anchor, even in main */
  JOB_SPARES_STORE /* it gets NULL for a store that cannot be opened */
} JobKind;

/* As host_write. */
int anchor_run(sqlite3 *db, const char *schema, JobKind kind, HostJob job, void *context,
               char **error);

#endif
