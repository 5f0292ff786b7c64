/* The functions, where a test needs threads, interrupts or exact values. Each case runs beside a
 * plain database and under the VFS. */
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "tests/scratch_db.h"

/* The state of a case is the name of its VFS. */
static sqlite3 *open_named(void **state, const char *name) {
  sqlite3 *db = scratch_open("file:%s?vfs=%s", name, (const char *)*state);
  sqlite3_busy_timeout(db, 30000);
  return db;
}

static sqlite3 *open_filled(void **state) {
  sqlite3 *db = open_named(state, "app.db");
  scratch_run(db,
              "PRAGMA journal_mode=WAL; CREATE TABLE total(n); INSERT INTO total VALUES(3000);"
              "CREATE VIRTUAL TABLE kv USING coppice(k INTEGER PRIMARY KEY, v);"
              "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000)"
              "INSERT INTO kv SELECT i, randomblob(300) FROM n; UPDATE kv SET v = randomblob(300)");
  return db;
}

typedef struct Worker {
  sqlite3 *db;
  const char *sql;
  atomic_bool stop;
  int result;
  pthread_t thread;
} Worker;

static void *repeat_until_stopped(void *context) {
  Worker *worker = context;
  do {
    worker->result = sqlite3_exec(worker->db, worker->sql, NULL, NULL, NULL);
    usleep(500);
  } while (worker->result == SQLITE_OK && !worker->stop);
  return NULL;
}

static void start_worker(Worker *worker, void **state, const char *sql) {
  *worker = (Worker){.db = open_named(state, "app.db"), .sql = sql};
  assert_int_equal(pthread_create(&worker->thread, NULL, repeat_until_stopped, worker), 0);
}

static void stop_worker(Worker *worker) {
  worker->stop = true;
  assert_int_equal(pthread_join(worker->thread, NULL), 0);
  if (worker->result != SQLITE_OK) fail_msg("%s: %s", worker->sql, sqlite3_errmsg(worker->db));
  scratch_close(worker->db);
}

static void functions_take_turns_in_a_shared_cache(void **state) {
  static const char *const statements[] = {
      "SELECT coppice_seq('aux'), coppice_seq_at('now', 'aux')",
      "SELECT CASE coppice_check('aux') WHEN 'ok' THEN 1 ELSE abs(-9223372036854775808) END",
      "SELECT count(*) FROM coppice_stats('aux'); SELECT count(*) FROM coppice_commits('aux')"};
  enum { READERS = sizeof statements / sizeof *statements };
  Worker workers[READERS + 1] = {0};
  for (size_t i = 0; i <= READERS; i++) {
    workers[i].db = scratch_open(":memory:");
    scratch_run(
        workers[i].db,
        "ATTACH 'file:app.db?cache=shared&vfs=%s' AS aux; PRAGMA aux.synchronous=OFF;"
        "PRAGMA read_uncommitted=ON; CREATE VIRTUAL TABLE IF NOT EXISTS aux.kv USING coppice",
        (const char *)*state);
  }
  for (size_t i = 0; i < READERS; i++) {
    workers[i].sql = statements[i];
    assert_int_equal(pthread_create(&workers[i].thread, NULL, repeat_until_stopped, &workers[i]),
                     0);
  }
  sqlite3 *db = workers[READERS].db;
  for (int i = 0; i < 1500; i++)
    scratch_run(db, "REPLACE INTO kv VALUES(%d, randomblob(200))", i % 200);
  for (size_t i = 0; i < READERS; i++) stop_worker(&workers[i]);
  assert_rows(db, "SELECT count(*), coppice_check('aux') FROM kv", "200|ok");
  assert_rows(db, "SELECT count(*) > 0 FROM coppice_commits WHERE schema IS 'aux'", "1");
  scratch_close(db);
}

static void a_backup_is_one_snapshot_while_a_writer_goes_on(void **state) {
  sqlite3 *db = open_filled(state);
  Worker writer;
  start_worker(
      &writer, state,
      "BEGIN IMMEDIATE; INSERT INTO kv VALUES(NULL, 1); UPDATE total SET n = n + 1; COMMIT");
  for (int i = 0; i < 6; i++) {
    int64_t seq = scratch_number(db, "SELECT coppice_backup('copy.db')");
    sqlite3 *copy = open_named(state, "copy.db");
    assert_int_equal(scratch_number(copy, "SELECT coppice_seq()"), seq);
    assert_rows(copy, "SELECT n - (SELECT count(*) FROM kv), coppice_check() FROM total", "0|ok");
    scratch_run(copy, "DELETE FROM kv WHERE k = 1");
    scratch_close(copy);
    assert_int_equal(unlink("copy.db"), 0);
    assert_int_equal(unlink("copy.db-coppice") == 0, strcmp(*state, "unix") == 0);
  }
  stop_worker(&writer);
  scratch_close(db);
}

static int compare_backwards(void *context, int left_size, const void *left, int right_size,
                             const void *right) {
  (void)context;
  return left_size != right_size ? right_size - left_size : memcmp(right, left, (size_t)left_size);
}

static void a_backup_keeps_rowids_and_the_collations_of_the_application(void **state) {
  sqlite3 *db = open_filled(state);
  sqlite3_create_collation(db, "backwards", SQLITE_UTF8, NULL, compare_backwards);
  scratch_run(db,
              "CREATE TABLE t(v); INSERT INTO t VALUES(zeroblob(3e6)), ('a');"
              "DELETE FROM t WHERE rowid = 1; SELECT coppice_backup('small.db');"
              "CREATE INDEX t_v ON t(v COLLATE backwards); SELECT coppice_backup('odd.db')");
  assert_true(scratch_size_of("small.db") < 2000000);
  for (int i = 0; i < 2; i++) {
    sqlite3 *copy = open_named(state, i ? "odd.db" : "small.db");
    assert_rows(copy, "SELECT rowid, v FROM t NOT INDEXED; SELECT count(*) FROM kv", "2|a 3000");
    scratch_close(copy);
  }
  scratch_close(db);
}

static void two_compactions_at_once_take_turns(void **state) {
  sqlite3 *db = open_filled(state);
  Worker other;
  start_worker(&other, state, "SELECT coppice_compact()");
  for (int i = 0; i < 3; i++) scratch_run(db, "UPDATE kv SET v = k; SELECT coppice_compact()");
  stop_worker(&other);
  assert_rows(db, "SELECT sum(v = k), coppice_check() FROM kv", "3000|ok");
  scratch_close(db);
}

/* Interrupts as soon as the function first asks whether it has been. */
static int interrupt_at_probe(unsigned event, void *db, void *statement, void *text) {
  (void)event;
  (void)text;
  if (strcmp(sqlite3_sql(statement), "SELECT 0") == 0) sqlite3_interrupt(db);
  return 0;
}

static int stop_now(void *asked) {
  return *(bool *)asked;
}

static int ask_to_stop_at_probe(unsigned event, void *asked, void *statement, void *text) {
  (void)event;
  (void)text;
  *(bool *)asked = strcmp(sqlite3_sql(statement), "SELECT 0") == 0;
  return 0;
}

static void long_work_can_be_interrupted(void **state) {
  static const char *const calls[] = {"SELECT coppice_compact()", "SELECT coppice_check()",
                                      "SELECT coppice_backup('copy.db')",
                                      "SELECT coppice_rollback('start')"};
  sqlite3 *db = open_filled(state);
  scratch_run(db, "SELECT coppice_snapshot('start'); UPDATE kv SET v = k");
  bool asked = false;
  for (size_t i = 0; i < sizeof calls / sizeof *calls; i++) {
    sqlite3_trace_v2(db, SQLITE_TRACE_STMT, interrupt_at_probe, db);
    assert_int_equal(sqlite3_exec(db, calls[i], NULL, NULL, NULL), SQLITE_INTERRUPT);
    sqlite3_trace_v2(db, SQLITE_TRACE_STMT, ask_to_stop_at_probe, &asked);
    sqlite3_progress_handler(db, 1, stop_now, &asked);
    assert_int_equal(sqlite3_exec(db, calls[i], NULL, NULL, NULL), SQLITE_INTERRUPT);
    sqlite3_progress_handler(db, 0, NULL, NULL);
    sqlite3_trace_v2(db, 0, NULL, NULL);
    assert_rows(db, "SELECT sum(v = k), coppice_check() FROM kv", "3000|ok");
  }
  assert_null(strstr(scratch_files(), "copy"));
  scratch_close(db);
}

static void bind_awkward_value(sqlite3_stmt *insert, uint64_t row) {
  static const double reals[] = {0.0,    -0.0, INFINITY, -INFINITY,
                                 5e-324, 0.1,  1e15,     1.7976931348623157e308};
  static const char letters[] = "\\\\nrs0'\n\r\0;a\xc3\xa9\xff";
  uint64_t bits = scratch_random(1ull << 32) << 32 | scratch_random(1ull << 32);
  double real;
  memcpy(&real, &bits, sizeof real);
  char text[12];
  int size = (int)scratch_random(sizeof text);
  for (int i = 0; i < size; i++) text[i] = letters[scratch_random(sizeof letters - 1)];
  uint64_t kind = row % 8;
  if (kind < 3) sqlite3_bind_double(insert, 1, row < 64 ? reals[row / 8] : real);
  if (kind == 3) sqlite3_bind_int64(insert, 1, row < 8 ? INT64_MIN : (int64_t)bits);
  if (kind == 4) sqlite3_bind_blob(insert, 1, text, size, SQLITE_TRANSIENT);
  if (kind > 4) sqlite3_bind_text(insert, 1, text, size, SQLITE_TRANSIENT);
}

static int run_line(void *db, int count, char **values, char **names) {
  (void)count;
  (void)names;
  assert_null(strpbrk(values[0], "\r\n"));
  scratch_run(db, "%s", values[0]);
  return 0;
}

/* No comparison tells the two zeros apart. */
static void sign_bit(sqlite3_context *context, int count, sqlite3_value **values) {
  (void)count;
  sqlite3_result_int(context, signbit(sqlite3_value_double(values[0])) != 0);
}

static void a_dump_restores_every_value_exactly(void **state) {
  sqlite3 *db = open_named(state, "app.db");
  scratch_run(db,
              "BEGIN; CREATE VIRTUAL TABLE \"it's \"\"odd\"\"\" USING coppice(k PRIMARY KEY, v);"
              "CREATE TABLE native(v)");
  sqlite3_stmt *insert;
  assert_int_equal(sqlite3_prepare_v2(db, "INSERT INTO native VALUES(?)", -1, &insert, NULL), 0);
  for (uint64_t row = 0; row < 8000; row++) {
    bind_awkward_value(insert, row);
    assert_int_equal(sqlite3_step(insert), SQLITE_DONE);
    sqlite3_reset(insert);
  }
  sqlite3_finalize(insert);
  scratch_run(db, "INSERT INTO [it's \"odd\"] SELECT rowid, v FROM native; COMMIT");
  sqlite3 *restored = open_named(state, "restored.db");
  assert_int_equal(sqlite3_exec(db, "SELECT line FROM coppice_dump", run_line, restored, NULL), 0);
  scratch_run(restored, "ATTACH 'app.db' AS original");
  sqlite3_create_function(restored, "sign_bit", 1, SQLITE_UTF8, NULL, sign_bit, NULL, NULL);
  assert_rows(
      restored,
      "SELECT count(*) FROM main.[it's \"odd\"] a JOIN native b ON b.rowid = a.k WHERE a.v IS b.v"
      " AND typeof(a.v) = typeof(b.v) AND sign_bit(a.v) = sign_bit(b.v)",
      "8000");
  scratch_close(restored);
  scratch_close(db);
}

static void a_dump_keeps_text_that_utf8_cannot_carry(void **state) {
  static const char *const encodings[] = {"UTF-16le", "UTF-16be"};
  for (int i = 0; i < 2; i++) {
    sqlite3 *db = open_named(state, i ? "big.db" : "little.db");
    sqlite3 *restored = scratch_open(":memory:");
    scratch_run(restored, "PRAGMA encoding=%Q", encodings[i]);
    scratch_run(db,
                "PRAGMA encoding=%Q; CREATE VIRTUAL TABLE kv USING coppice(k PRIMARY KEY, v);"
                "INSERT INTO kv VALUES(1, CAST(x'6161d8d86262' AS TEXT)),"
                "(2, CAST(x'6161ffff' AS TEXT)), (3, CAST(x'd8d8dcdc' AS TEXT))",
                encodings[i]);
    assert_int_equal(sqlite3_exec(db, "SELECT line FROM coppice_dump", run_line, restored, NULL),
                     0);
    assert_rows(restored, "SELECT hex(CAST(v AS BLOB)) FROM kv", "6161D8D86262 6161FFFF D8D8DCDC");
    scratch_close(restored);
    scratch_close(db);
  }
}

static void check_finds_a_damaged_row(void **state) {
  sqlite3 *db = open_named(state, "app.db");
  scratch_run(db,
              "CREATE VIRTUAL TABLE kv USING coppice(k PRIMARY KEY, v, compress=none);"
              "INSERT INTO kv VALUES(1, 'a needle'); SELECT coppice_backup('copy.db')");
  scratch_close(db);
  scratch_damage(strcmp(*state, "unix") == 0 ? "copy.db-coppice" : "copy.db", "a needle");
  db = open_named(state, "copy.db");
  assert_refused(db, "SELECT 'found: ' || coppice_check()", "found: ");
  assert_refused(db, "SELECT coppice_check()", "offset");
  assert_refused(db, "SELECT coppice_backup('again.db')", "error: ");
  assert_null(strstr(scratch_files(), "again"));
  scratch_close(db);
}

#define BOTH_WAYS(test)                                           \
  {#test, test, scratch_enter, scratch_leave, "unix"}, {          \
#test " (VFS)", test, scratch_enter, scratch_leave, "coppice" \
  }

int main(void) {
  const struct CMUnitTest tests[] = {
      BOTH_WAYS(a_backup_is_one_snapshot_while_a_writer_goes_on),
      BOTH_WAYS(a_backup_keeps_rowids_and_the_collations_of_the_application),
      BOTH_WAYS(two_compactions_at_once_take_turns),
      BOTH_WAYS(functions_take_turns_in_a_shared_cache),
      BOTH_WAYS(long_work_can_be_interrupted),
      BOTH_WAYS(a_dump_restores_every_value_exactly),
      BOTH_WAYS(a_dump_keeps_text_that_utf8_cannot_carry),
      BOTH_WAYS(check_finds_a_damaged_row),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
