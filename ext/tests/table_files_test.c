/* A plain database and the store beside it: missing, foreign, outdated, copied and read-only. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/table_variants.h"

static void shell(const char *command) {
  assert_int_equal(system(command), 0);
}

static void run_once(const char *path, const char *sql) {
  sqlite3 *db = scratch_open("%s", path);
  scratch_run(db, "%s", sql);
  scratch_close(db);
}

static void make_database(const char *path) {
  run_once(path, "CREATE VIRTUAL TABLE t USING coppice; INSERT INTO t VALUES (1, 'one')");
}

static void assert_unusable(sqlite3 *db) {
  shell("cksum app.db* > before");
  const char *statements[] = {"SELECT count(*) FROM t", "INSERT INTO t VALUES (9, 9)",
                              "DELETE FROM t", "CREATE VIRTUAL TABLE u USING coppice",
                              "ALTER TABLE t RENAME TO u"};
  for (size_t i = 0; i < sizeof statements / sizeof *statements; i++) {
    assert_refused(db, statements[i], "/app.db\"");
    assert_refused(db, statements[i], "/app.db-coppice\"");
  }
  shell("cksum app.db* | cmp - before");
}

static void a_missing_store_is_an_error_until_it_returns(void **state) {
  (void)state;
  make_database("app.db");
  assert_int_equal(rename("app.db-coppice", "elsewhere"), 0);
  sqlite3 *db = scratch_open("app.db");
  assert_unusable(db);
  assert_int_equal(rename("elsewhere", "app.db-coppice"), 0);
  assert_rows(db, "SELECT * FROM t", "1|one");
  scratch_close(db);
}

static void a_wrong_store_is_an_error_but_drop_works(void **state) {
  (void)state;
  const char *replacements[] = {"cp other.db-coppice app.db-coppice", "cp older app.db-coppice",
                                "seq 5000 > app.db-coppice", ": > app.db-coppice",
                                "rm app.db-coppice"};
  make_database("other.db");
  for (size_t i = 0; i < sizeof replacements / sizeof *replacements; i++) {
    make_database("app.db");
    shell("cp app.db-coppice older");
    run_once("app.db", "INSERT INTO t VALUES (2, 'two')");
    shell(replacements[i]);
    sqlite3 *db = scratch_open("app.db");
    assert_unusable(db);
    scratch_run(db, "BEGIN; DROP TABLE t; COMMIT");
    unlink("app.db-coppice");
    assert_rows(db, "CREATE VIRTUAL TABLE t USING coppice; SELECT count(*) FROM t", "0");
    scratch_close(db);
    shell("rm app.db app.db-coppice");
  }
}

static void an_outdated_host_is_an_error(void **state) {
  (void)state;
  make_database("app.db");
  shell("cp app.db older");
  for (int i = 0; i < 3; i++) run_once("app.db", "UPDATE t SET value = value || '!'");
  shell("cp older app.db; cp app.db-coppice newer");
  sqlite3 *db = scratch_open("app.db");
  assert_refused(db, "INSERT INTO t VALUES (2, 'two')", "/app.db-coppice\"");
  scratch_close(db);
  shell("cmp app.db-coppice newer");
}

static void a_new_database_leaves_an_orphaned_store_alone(void **state) {
  (void)state;
  make_database("app.db");
  shell("rm app.db; cp app.db-coppice before");
  sqlite3 *db = scratch_open("app.db");
  assert_refused(db, "CREATE VIRTUAL TABLE t USING coppice", "Remove that file");
  assert_rows(db, "SELECT count(*) FROM sqlite_schema", "0");
  scratch_close(db);
  shell("cmp app.db-coppice before");
}

static int die(void *context) {
  (void)context;
  _exit(0);
}

/* The commit hook runs after the store has prepared, and before the host commits. */
static void a_crash_between_the_two_files_commits_neither(void **state) {
  (void)state;
  for (int round = 0; round < 2; round++) {
    pid_t child = fork();
    if (child == 0) {
      sqlite3 *db = scratch_open("app.db");
      sqlite3_commit_hook(db, die, NULL);
      sqlite3_exec(db,
                   "BEGIN; CREATE VIRTUAL TABLE IF NOT EXISTS t USING coppice; INSERT INTO t "
                   "VALUES (7, 'lost'); COMMIT",
                   NULL, NULL, NULL);
      _exit(1);
    }
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    if (round == 0) make_database("app.db");
    sqlite3 *db = scratch_open("app.db");
    assert_rows(db, "UPDATE t SET value = 'kept'; SELECT * FROM t", "1|kept");
    scratch_close(db);
  }
}

static void a_copy_without_the_store_never_reads_as_empty(void **state) {
  (void)state;
  make_database("app.db");
  run_once("app.db", "VACUUM INTO 'vacuumed.db'; VACUUM INTO 'file:converted.db?vfs=coppice'");
  shell(
      "sqlite3 app.db .dump | sqlite3 dumped.db; sqlite3 app.db '.dump t' | sqlite3 single.db;"
      "sqlite3 app.db '.backup backed-up.db'");
  const char *copies[] = {"vacuumed.db", "file:converted.db?vfs=coppice", "dumped.db", "single.db",
                          "backed-up.db"};
  for (size_t i = 0; i < sizeof copies / sizeof *copies; i++) {
    sqlite3 *db = scratch_open("%s", copies[i]);
    assert_refused(db, "SELECT count(*) FROM t", "drop");
    assert_rows(db, "DROP TABLE t; CREATE VIRTUAL TABLE t USING coppice; SELECT count(*) FROM t",
                "0");
    scratch_close(db);
  }
}

static void copies_and_links_touch_only_their_own_store(void **state) {
  (void)state;
  make_database("app.db");
  shell("cp app.db copy.db; cp app.db-coppice copy.db-coppice; ln -s app.db link.db");
  sqlite3 *db = scratch_open("link.db");
  scratch_run(db, "UPDATE t SET value = 'link'");
  run_once("copy.db", "UPDATE t SET value = 'copy'");
  shell("mv copy.db moved.db; mv copy.db-coppice moved.db-coppice");
  assert_rows(db, "ATTACH 'moved.db' AS m; SELECT * FROM main.t, m.t", "1|link|1|copy");
  scratch_close(db);
  assert_string_equal(scratch_files(), "app.db app.db-coppice link.db moved.db moved.db-coppice");
}

static void read_only_files_in_a_read_only_folder_can_be_read(void **state) {
  (void)state;
  enum { NOBODY = 65534 };
  make_database("app.db");
  shell("chmod 444 app.db app.db-coppice; chmod 555 .");
  bool is_root = geteuid() == 0; /* whom no permission stops */
  if (is_root) assert_int_equal(seteuid(NOBODY), 0);
  sqlite3 *db = scratch_open("app.db");
  const char *rows = scratch_query(db, "SELECT * FROM t");
  const char *refusal = scratch_query(db, "DELETE FROM t");
  scratch_close(db);
  if (is_root) assert_int_equal(seteuid(0), 0);
  assert_int_equal(chmod(".", 0700), 0);
  assert_string_equal(rows, "1|one");
  scratch_assert_contains(refusal, "readonly");
}

static void a_failed_delete_reports_its_error(void **state) {
  sqlite3 *db = variant_create(*state, "k PRIMARY KEY");
  scratch_run(db,
              "WITH RECURSIVE ids(id) AS (SELECT 1 UNION SELECT id + 1 FROM ids WHERE id < 300)"
              " INSERT INTO t SELECT randomblob(1000) FROM ids");
  struct rlimit old_limit;
  assert_int_equal(getrlimit(RLIMIT_FSIZE, &old_limit), 0);
  signal(SIGXFSZ, SIG_IGN);
  assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){200000, old_limit.rlim_max}), 0);
  int code = sqlite3_exec(db, "DELETE FROM t", NULL, NULL, NULL);
  assert_int_equal(setrlimit(RLIMIT_FSIZE, &old_limit), 0);
  assert_true(code == SQLITE_FULL || code == SQLITE_IOERR);
  assert_rows(db, "SELECT count(*) FROM t", "300");
  assert_rows(db, "DELETE FROM t; SELECT count(*) FROM t", "0");
  scratch_close(db);
}

static void many_tables_and_reopenings_need_few_descriptors(void **state) {
  const Variant *variant = *state;
  enum { TABLES = 200, REOPENINGS = 1000 };
  struct rlimit old_limit;
  assert_int_equal(getrlimit(RLIMIT_NOFILE, &old_limit), 0);
  assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){32, old_limit.rlim_max}), 0);
  sqlite3 *db = variant_create(variant, "k PRIMARY KEY");
  for (int i = 0; i < REOPENINGS; i++) {
    scratch_run(db, "INSERT INTO t VALUES (%d)", i);
    scratch_close(db);
    db = variant_open(variant);
  }
  scratch_run(db, "BEGIN");
  for (int i = 0; i < TABLES; i++) {
    scratch_run(db,
                "CREATE VIRTUAL TABLE t%d USING coppice(engine=%s); INSERT INTO t%d VALUES (0, %d)",
                i, variant->engine, i, i);
  }
  scratch_run(db, "COMMIT");
  scratch_close(db);
  db = variant_open(variant);
  for (int i = 0; i < TABLES; i++)
    assert_string_equal(scratch_query(db, "SELECT value = %d FROM t%d", i, i), "1");
  assert_int_equal(scratch_number(db, "SELECT count(*) FROM t"), REOPENINGS);
  scratch_close(db);
  assert_int_equal(setrlimit(RLIMIT_NOFILE, &old_limit), 0);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(a_missing_store_is_an_error_until_it_returns),
      SCRATCH_TEST(a_wrong_store_is_an_error_but_drop_works),
      SCRATCH_TEST(an_outdated_host_is_an_error),
      SCRATCH_TEST(a_new_database_leaves_an_orphaned_store_alone),
      SCRATCH_TEST(a_crash_between_the_two_files_commits_neither),
      SCRATCH_TEST(a_copy_without_the_store_never_reads_as_empty),
      SCRATCH_TEST(copies_and_links_touch_only_their_own_store),
      SCRATCH_TEST(read_only_files_in_a_read_only_folder_can_be_read),
      VARIANT_TESTS(a_failed_delete_reports_its_error),
      DIAGONAL_TESTS(many_tables_and_reopenings_need_few_descriptors)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
