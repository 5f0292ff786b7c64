/* Account 0 of each table counts the transfers. */
#include "tests/bank.h"

#include <stdio.h>

enum { ACCOUNTS = 40, OPENING_BALANCE = 100 };

void bank_create(const Variant *variant) {
  sqlite3 *db = variant_create(variant, "id INTEGER PRIMARY KEY, balance INTEGER, filler");
  scratch_run(db,
              "SELECT coppice_config('buffer_kb', 8);"
              "CREATE TABLE n(id INTEGER PRIMARY KEY, balance INTEGER);"
              "WITH RECURSIVE ids(id) AS (SELECT 0 UNION SELECT id + 1 FROM ids WHERE id < %d)"
              " INSERT INTO n SELECT id, iif(id, %d, 0) FROM ids;"
              "INSERT INTO t SELECT id, balance, NULL FROM n",
              ACCOUNTS, OPENING_BALANCE);
  scratch_close(db);
}

static bool complain(sqlite3 *db, const char *action) {
  fprintf(stderr, "%s: %s (%d)\n", action, sqlite3_errmsg(db), sqlite3_extended_errcode(db));
  return false;
}

static int wait_briefly(void *context, int tries) {
  (void)context;
  sqlite3_sleep(1);
  return tries < 60000;
}

sqlite3 *bank_open(const Variant *variant) {
  sqlite3 *db;
  if (sqlite3_open(variant->uri, &db) == SQLITE_OK &&
      sqlite3_busy_handler(db, wait_briefly, NULL) == SQLITE_OK &&
      sqlite3_exec(db, "PRAGMA synchronous = NORMAL", NULL, NULL, NULL) == SQLITE_OK) {
    return db;
  }
  complain(db, "open");
  sqlite3_close(db);
  return NULL;
}

bool bank_transfer(sqlite3 *db, unsigned seed) {
  int amount = (int)(seed % 19) - 9;
  char sql[400];
  snprintf(sql, sizeof sql,
           "BEGIN IMMEDIATE;"
           "UPDATE t SET balance = balance + %d, filler = randomblob(%u) WHERE id = %u;"
           "UPDATE n SET balance = balance - %d WHERE id = %u;"
           "UPDATE t SET balance = balance + 1 WHERE id = 0;"
           "UPDATE n SET balance = balance + 1 WHERE id = 0;"
           "COMMIT",
           amount, seed * 977 % 9000, 1 + seed * 7 % ACCOUNTS, amount, 1 + seed * 11 % ACCOUNTS);
  return sqlite3_exec(db, sql, NULL, NULL, NULL) == SQLITE_OK || complain(db, "transfer");
}

static int read_number(sqlite3 *db, const char *sql, int64_t *number) {
  sqlite3_stmt *select;
  int code = sqlite3_prepare_v2(db, sql, -1, &select, NULL);
  if (code != SQLITE_OK) return code;
  *number = sqlite3_step(select) == SQLITE_ROW ? sqlite3_column_int64(select, 0) : -1;
  return sqlite3_finalize(select);
}

bool bank_audit(sqlite3 *db, int64_t *transfers) {
  static const char *const queries[] = {
      "SELECT sum(balance) FROM n WHERE id > 0", "SELECT sum(balance) FROM t WHERE id > 0",
      "SELECT balance FROM n WHERE id = 0", "SELECT balance FROM t WHERE id = 0"};
  int64_t seen[4] = {0};
  int code = sqlite3_exec(db, "BEGIN", NULL, NULL, NULL);
  for (int i = 0; i < 4 && code == SQLITE_OK; i++) code = read_number(db, queries[i], &seen[i]);
  /* Between two statements a reader holds no space, so compaction may take its snapshot. */
  bool is_outrun = sqlite3_extended_errcode(db) == SQLITE_BUSY_SNAPSHOT;
  if (code != SQLITE_OK && !is_outrun) return complain(db, "audit");
  if (sqlite3_exec(db, "COMMIT", NULL, NULL, NULL) != SQLITE_OK) return complain(db, "audit");
  if (is_outrun) return true;
  if (seen[0] + seen[1] != 2 * ACCOUNTS * OPENING_BALANCE || seen[2] != seen[3] ||
      seen[2] < *transfers) {
    fprintf(stderr, "audit: totals %lld and %lld, transfers %lld and %lld, before %lld\n",
            (long long)seen[0], (long long)seen[1], (long long)seen[2], (long long)seen[3],
            (long long)*transfers);
    return false;
  }
  *transfers = seen[2];
  return true;
}
