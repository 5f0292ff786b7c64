/* The job table: a virtual table without rows that stands for the store in SQLite's transaction.
 *
 * SQLite tells a module of savepoints and commits only through tables that were written to, and
 * stops once such a table is dropped. So each change that is not a row's (CREATE, DROP, RENAME, an
 * SQL function) runs as a job inside `DELETE FROM coppice_store WHERE coppice_job = ?`. That
 * statement takes the write lock, brings the job table into the transaction, and is undone or
 * committed like any other.
 *
 * An eponymous table of the same kind stands in where a schema has none, and takes over when the
 * job table is itself dropped in mid-transaction. */
#ifndef COPPICE_EXT_HOST_JOBS_H
#define COPPICE_EXT_HOST_JOBS_H

#include "host/connection.h"
#include "host/host.h"

/* Once for each connection: see connection_exists. */
int jobs_register(sqlite3 *db, HostCheck check);

typedef struct Job {
  StoreChange change;
  WritePurpose purpose;
  HostJob run; /* for DROPS_TABLE, it gets NULL for a store that cannot be opened */
  void *context;
} Job;

/* As host_write. */
int jobs_run(Bridge *bridge, const Job *job, char **error);

#endif
