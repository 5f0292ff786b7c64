/* coppice_salvage: has the core recover a store, and makes a database of the same form around it.
 * The new store starts beside the new path. If it holds a database's pages, it then takes that
 * path itself. */
#include "functions/salvage.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int add_line(void *report, const char *problem) {
  sqlite3_str_appendf(report, "\n%s", problem);
  return COPPICE_OK;
}

static int add_known_table(void *context, const HostTable *table, char **error) {
  (void)error;
  Rescue *rescue = context;
  KnownTable *known = sqlite3_malloc64(sizeof *known);
  if (!known) return SQLITE_NOMEM;
  *known = (KnownTable){rescue->known, table->table, sqlite3_mprintf("%s", table->name),
                        sqlite3_mprintf("%s", table->sql)};
  rescue->known = known;
  return known->name && known->sql ? SQLITE_OK : SQLITE_NOMEM;
}

static void forget_known_tables(Rescue *rescue) {
  while (rescue->known) {
    KnownTable *known = rescue->known;
    rescue->known = known->next;
    sqlite3_free(known->name);
    sqlite3_free(known->sql);
    sqlite3_free(known);
  }
}

/* A host may be as damaged as its store. What it cannot tell is done without. */
static int excuse_host(int rc, char **error) {
  if (rc == SQLITE_NOMEM || rc == SQLITE_INTERRUPT) return rc;
  sqlite3_free(*error);
  *error = NULL;
  return SQLITE_OK;
}

static bool is_store_of_caller(const Rescue *rescue) {
  const char *host = sqlite3_db_filename(rescue->call->db, rescue->call->schema);
  char *store = host && *host ? sqlite3_mprintf("%s" HOST_STORE_SUFFIX, host) : NULL;
  struct stat one;
  struct stat other;
  bool is_same = store && stat(store, &one) == 0 && stat(rescue->source, &other) == 0 &&
                 one.st_dev == other.st_dev && one.st_ino == other.st_ino;
  sqlite3_free(store);
  return is_same;
}

/* Were the core to open a plain database, closing it would drop the POSIX locks that this process
 * holds on it. SQLite's own VFS takes care of that. */
static int refuse_plain_database(const char *path, char **error) {
  static const char plain_magic[] = "SQLite format 3";
  struct stat status;
  if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) return SQLITE_OK;
  char *plain_path = sqlite3_mprintf("%s%s", path[0] == '/' ? "" : "./", path);
  if (!plain_path) return SQLITE_NOMEM;
  char magic[sizeof plain_magic] = "";
  sqlite3 *db;
  sqlite3_file *file = NULL;
  int rc =
      sqlite3_open_v2(plain_path, &db, SQLITE_OPEN_READONLY | SQLITE_OPEN_PRIVATECACHE, "unix");
  if (rc == SQLITE_OK) sqlite3_file_control(db, "main", SQLITE_FCNTL_FILE_POINTER, (void *)&file);
  if (file && file->pMethods) file->pMethods->xRead(file, magic, sizeof magic, 0);
  sqlite3_close(db);
  sqlite3_free(plain_path);
  if (memcmp(magic, plain_magic, sizeof magic) != 0) return rc == SQLITE_NOMEM ? rc : SQLITE_OK;
  return REFUSE(
      error, SQLITE_NOTADB,
      "coppice: %s is a plain SQLite database; its Coppice tables are in %s" HOST_STORE_SUFFIX,
      path, path);
}

static int recover_store(Rescue *rescue, char **error) {
  Call *call = rescue->call;
  coppice_token token;
  coppice_salvage_options options = {
      .progress = &rescue->made.watch.progress, .visit = add_line, .context = rescue->report};
  if (is_store_of_caller(rescue)) {
    int rc = host_get_token(call->db, call->schema, &token, error);
    if (rc == SQLITE_OK) {
      options.token = &token;
      rc = host_list_tables(call->db, call->schema, add_known_table, rescue, error);
    }
    RETURN_IF_FAILED(excuse_host(rc, error));
  }
  RETURN_IF_FAILED(status_from_core(
      coppice_salvage(rescue->source, rescue->made.store_path, &options, &rescue->result), error));
  rescue->made.made_store = true;
  return SQLITE_OK;
}

/* The caller closes `*db` whatever the result. */
static int open_pages(const char *path, sqlite3 **db) {
  int rc = sqlite3_open_v2(path, db, SQLITE_OPEN_READONLY | SQLITE_OPEN_PRIVATECACHE, "coppice");
  if (rc == SQLITE_OK) rc = sqlite3_db_config(*db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
  return rc == SQLITE_OK ? sqlite3_exec(*db, "SELECT * FROM sqlite_master", NULL, NULL, NULL) : rc;
}

static int recover_pages(Rescue *rescue, char **error) {
  coppice_txn *txn = rescue->txn;
  RETURN_IF_FAILED(status_from_core(vfs_mend_pages(txn, &rescue->pages), error));
  if (!rescue->pages.table) return SQLITE_OK;
  RETURN_IF_FAILED(status_from_core(coppice_commit(txn, COPPICE_DURABLE), error));
  forget_known_tables(rescue);
  sqlite3 *db;
  int rc = open_pages(rescue->made.store_path, &db);
  if (rc == SQLITE_OK) rc = host_list_tables(db, NULL, add_known_table, rescue, error);
  sqlite3_close(db);
  rescue->is_one_file = rc == SQLITE_OK;
  return excuse_host(rc, error);
}

static int close_store(Rescue *rescue) {
  coppice_end(rescue->txn);
  int status = coppice_close(rescue->store);
  rescue->txn = NULL;
  rescue->store = NULL;
  return status;
}

/* The host gets its token last, so one that a crash cuts short is never read as empty. */
static int finish_files(Rescue *rescue, char **error) {
  NewDatabase *made = &rescue->made;
  coppice_token token;
  if (!rescue->is_one_file) {
    RETURN_IF_FAILED(
        status_from_core(coppice_prepare(rescue->txn, COPPICE_DURABLE, &token), error));
  }
  RETURN_IF_FAILED(status_from_core(coppice_commit(rescue->txn, COPPICE_DURABLE), error));
  RETURN_IF_FAILED(status_from_core(close_store(rescue), error));
  if (rescue->is_one_file) {
    if (rename(made->store_path, made->path) == 0) return SQLITE_OK;
    return REFUSE(error, SQLITE_CANTOPEN, "coppice: cannot create %s: %s", made->path,
                  strerror(errno));
  }
  RETURN_IF_FAILED(new_database_fill(made, rescue->host, "main", error));
  if (rescue->host_has_store) return new_database_put_token(made, &token, error);
  (void)unlink(made->store_path);
  return SQLITE_OK;
}

static int give_report(Rescue *rescue) {
  const coppice_salvage_result *result = &rescue->result;
  const MendedPages *pages = &rescue->pages;
  bool has_losses = sqlite3_str_length(rescue->report) > 0;
  sqlite3_str *lines = rescue->report;
  if (has_losses && rescue->is_one_file) {
    sqlite3_str_appendf(lines,
                        "\n%llu of the database's %llu pages are missing; run PRAGMA "
                        "integrity_check on the copy",
                        (sqlite3_uint64)pages->missing_pages, (sqlite3_uint64)pages->pages);
  }
  if (result->has_unfinished_commit) add_line(lines, "note: rows with no commit were left out");
  if (result->has_undecided_commit) {
    add_line(lines, "note: the last commit is included; only its database knows if it counts");
  }
  if (rescue->is_one_file) add_line(lines, "note: open the copy with vfs=coppice");
  RETURN_IF_FAILED(sqlite3_str_errcode(lines));
  const char *rest = sqlite3_str_value(lines);
  sqlite3_uint64 rows = result->rows - pages->rows;
  sqlite3_uint64 tables = result->tables - (pages->table != 0);
  char *report = sqlite3_mprintf("recovered %s%llu row%s in %llu Coppice table%s, %s%s",
                                 rescue->is_one_file ? "the database and " : "", rows,
                                 rows == 1 ? "" : "s", tables, tables == 1 ? "" : "s",
                                 has_losses ? "with losses or doubts:" : "with no sign of loss",
                                 rest ? rest : "");
  if (!report) return SQLITE_NOMEM;
  sqlite3_result_text(rescue->call->context, report, -1, sqlite3_free);
  return SQLITE_OK;
}

static int rescue_all(Rescue *rescue, char **error) {
  RETURN_IF_FAILED(refuse_plain_database(rescue->source, error));
  RETURN_IF_FAILED(new_database_claim(&rescue->made, rescue->source, error));
  RETURN_IF_FAILED(recover_store(rescue, error));
  coppice_begin_options writing = {.flags = COPPICE_BEGIN_WRITE};
  int status = coppice_open(rescue->made.store_path, NULL, &rescue->store);
  if (status == COPPICE_OK) status = coppice_begin(rescue->store, &writing, &rescue->txn);
  RETURN_IF_FAILED(status_from_core(status, error));
  coppice_keep_writer(rescue->txn, 1);
  RETURN_IF_FAILED(recover_pages(rescue, error));
  RETURN_IF_FAILED(rescue_tables(rescue, error));
  RETURN_IF_FAILED(finish_files(rescue, error));
  return give_report(rescue);
}

int call_salvage(Call *call, char **error) {
  Rescue rescue = {.call = call};
  RETURN_IF_FAILED(call_text(call->arguments[0], "store's path", &rescue.source, error));
  RETURN_IF_FAILED(
      new_database_begin(&rescue.made, call->db, call->arguments[1], "new database's path", error));
  rescue.report = sqlite3_str_new(NULL);
  int rc = rescue_all(&rescue, error);
  (void)close_store(&rescue);
  sqlite3_close(rescue.host);
  forget_known_tables(&rescue);
  sqlite3_free(sqlite3_str_finish(rescue.report));
  return new_database_end(&rescue.made, rc);
}
