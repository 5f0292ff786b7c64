/* SQLite, with a native or a Coppice table, through prepared statements. */
#include <endian.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

#include "driver.h"

enum { BEGIN, COMMIT, PUT, GET, RANGE, EVERY_ROW, COUNT, STATEMENT_COUNT };

static const char *const STATEMENTS[STATEMENT_COUNT] = {
    [BEGIN] = "BEGIN",
    [COMMIT] = "COMMIT",
    [PUT] = "INSERT OR REPLACE INTO t(k, v) VALUES (?1, ?2)",
    [GET] = "SELECT v FROM t WHERE k = ?1",
    [RANGE] = "SELECT k, v FROM t WHERE k >= ?1 ORDER BY k",
    [EVERY_ROW] = "SELECT k, v FROM t",
    [COUNT] = "SELECT count(*) FROM t",
};

static const char TUNED_PRAGMAS[] =
    "journal_mode=WAL synchronous=FULL wal_autocheckpoint=16000 cache_size=-65536 "
    "mmap_size=2147483648";

typedef struct Connection {
  sqlite3 *db;
  const Setup *setup;
  sqlite3_stmt *statements[STATEMENT_COUNT];
} Connection;

/* Frees `sql`, which is from sqlite3_mprintf. */
static void execute(sqlite3 *db, char *sql) {
  if (!sql) die("out of memory");
  if (sqlite3_exec(db, sql, NULL, NULL, NULL) != SQLITE_OK) die("%s: %s", sql, sqlite3_errmsg(db));
  sqlite3_free(sql);
}

static sqlite3 *open_database(const char *path, const char *vfs) {
  sqlite3 *db;
  int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
  if (sqlite3_open_v2(path, &db, flags, vfs) != SQLITE_OK) die("%s: %s", path, sqlite3_errmsg(db));
  sqlite3_busy_timeout(db, 60000);
  return db;
}

static void apply_pragmas(sqlite3 *db, const char *list) {
  for (char pragma[WORD_BYTES]; next_word(&list, pragma);) {
    execute(db, sqlite3_mprintf("PRAGMA %s", pragma));
  }
}

static void apply_settings(sqlite3 *db, const Setup *setup) {
  if (setup->direct_io) execute(db, sqlite3_mprintf("SELECT coppice_config('direct_io', 'on')"));
  const char *list = setup->settings;
  for (char name[WORD_BYTES]; next_word(&list, name);) {
    char *value = strchr(name, '=');
    if (!value) die("the setting %s needs a value", name);
    *value++ = '\0';
    bool is_number = value[0] && !value[strspn(value, "0123456789")];
    const char *format =
        is_number ? "SELECT coppice_config(%Q, %s)" : "SELECT coppice_config(%Q, %Q)";
    execute(db, sqlite3_mprintf(format, name, value));
  }
}

/* One load serves the process, whose settings are then in force before a store opens. */
static void load_extension(const Setup *setup) {
  sqlite3 *db = open_database(":memory:", NULL);
  char *error;
  sqlite3_enable_load_extension(db, 1);
  if (sqlite3_load_extension(db, setup->extension, NULL, &error) != SQLITE_OK) die("%s", error);
  apply_settings(db, setup);
  sqlite3_close(db);
}

static void create_table(sqlite3 *db, const Setup *setup) {
  const Contender *contender = setup->contender;
  const char *columns =
      setup->integer_keys ? "k INTEGER PRIMARY KEY, v TEXT" : "k TEXT PRIMARY KEY, v TEXT";
  if (contender->table_options) {
    execute(db, sqlite3_mprintf("CREATE VIRTUAL TABLE t USING coppice(%s, %s%s%s)", columns,
                                contender->table_options, setup->table_options ? ", " : "",
                                setup->table_options));
  } else {
    execute(db, sqlite3_mprintf("CREATE TABLE t(%s) %s", columns,
                                contender->without_rowid ? "WITHOUT ROWID" : ""));
  }
  /* Again, for those that are kept in the file. */
  if (is_coppice(contender)) apply_settings(db, setup);
}

static void *sql_open(const Setup *setup, void *parent) {
  if (!parent && is_coppice(setup->contender)) load_extension(setup);
  Connection *connection = allocate(1, sizeof *connection);
  char *path = format_text("%s/bench.db", setup->folder);
  sqlite3 *db = open_database(path, setup->contender->vfs);
  free(path);
  if (!setup->default_pragmas) apply_pragmas(db, TUNED_PRAGMAS);
  apply_pragmas(db, setup->pragmas);
  if (!parent && setup->create) create_table(db, setup);
  for (size_t i = 0; i < STATEMENT_COUNT; i++) {
    if (sqlite3_prepare_v2(db, STATEMENTS[i], -1, &connection->statements[i], NULL) != SQLITE_OK) {
      die("%s: %s", STATEMENTS[i], sqlite3_errmsg(db));
    }
  }
  connection->db = db;
  connection->setup = setup;
  return connection;
}

static void sql_close(void *handle) {
  Connection *connection = handle;
  for (size_t i = 0; i < STATEMENT_COUNT; i++) sqlite3_finalize(connection->statements[i]);
  if (sqlite3_close(connection->db) != SQLITE_OK) die("close: %s", sqlite3_errmsg(connection->db));
  free(connection);
}

static bool step(sqlite3_stmt *statement) {
  int status = sqlite3_step(statement);
  if (status != SQLITE_ROW && status != SQLITE_DONE) {
    die("%s: %s", sqlite3_sql(statement), sqlite3_errmsg(sqlite3_db_handle(statement)));
  }
  return status == SQLITE_ROW;
}

static void run(sqlite3_stmt *statement) {
  step(statement);
  sqlite3_reset(statement);
}

static sqlite3_stmt *with_key(const Connection *connection, int which, Bytes key) {
  sqlite3_stmt *statement = connection->statements[which];
  if (connection->setup->integer_keys) {
    uint64_t number;
    memcpy(&number, key.data, sizeof number);
    sqlite3_bind_int64(statement, 1, (sqlite3_int64)be64toh(number));
  } else {
    sqlite3_bind_text(statement, 1, key.data, (int)key.size, SQLITE_STATIC);
  }
  return statement;
}

/* As a blob, since asking for text makes SQLite copy it to add a terminator. */
static Bytes column(sqlite3_stmt *statement, int index) {
  const char *data = sqlite3_column_blob(statement, index);
  return (Bytes){data, (size_t)sqlite3_column_bytes(statement, index)};
}

static void sql_begin(void *handle) {
  run(((Connection *)handle)->statements[BEGIN]);
}

static void sql_commit(void *handle) {
  run(((Connection *)handle)->statements[COMMIT]);
}

static void sql_put(void *handle, Bytes key, Bytes value) {
  sqlite3_stmt *statement = with_key(handle, PUT, key);
  sqlite3_bind_text(statement, 2, value.data, (int)value.size, SQLITE_STATIC);
  run(statement);
}

static void sql_get(void *handle, Bytes key, RowVisitor visit, void *context) {
  sqlite3_stmt *statement = with_key(handle, GET, key);
  if (step(statement)) visit(context, key, column(statement, 0));
  sqlite3_reset(statement);
}

static void sql_scan(void *handle, const Bytes *first, RowVisitor visit, void *context) {
  const Connection *connection = handle;
  sqlite3_stmt *statement =
      first ? with_key(connection, RANGE, *first) : connection->statements[EVERY_ROW];
  while (step(statement)) {
    uint64_t number;
    Bytes key = {(const char *)&number, sizeof number};
    if (connection->setup->integer_keys) {
      number = htobe64((uint64_t)sqlite3_column_int64(statement, 0));
    } else {
      key = column(statement, 0);
    }
    if (!visit(context, key, column(statement, 1))) break;
  }
  sqlite3_reset(statement);
}

static void sql_compact(void *handle) {
  const Connection *connection = handle;
  bool coppice = is_coppice(connection->setup->contender);
  execute(connection->db, sqlite3_mprintf("%s", coppice ? "SELECT coppice_compact()" : "VACUUM"));
}

static uint64_t sql_count(void *handle) {
  sqlite3_stmt *statement = ((Connection *)handle)->statements[COUNT];
  step(statement);
  uint64_t count = (uint64_t)sqlite3_column_int64(statement, 0);
  sqlite3_reset(statement);
  return count;
}

const Driver sql_driver = {
    .open = sql_open,
    .close = sql_close,
    .begin_write = sql_begin,
    .put = sql_put,
    .commit = sql_commit,
    .begin_read = sql_begin,
    .get = sql_get,
    .scan = sql_scan,
    .end_read = sql_commit,
    .compact = sql_compact,
    .count = sql_count,
};
