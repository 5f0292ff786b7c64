/* The files that coppice_backup and coppice_salvage make, and the functions in a host that does
 * not help them. */
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/scratch_db.h"

typedef struct Job {
  const char *vfs, *sql;
} Job;

static const Job JOBS[] = {{"unix", "SELECT coppice_backup('new.db')"},
                           {"unix", "SELECT coppice_salvage('app.db-coppice', 'new.db')"},
                           {"coppice", "SELECT coppice_backup('new.db')"},
                           {"coppice", "SELECT coppice_salvage('app.db', 'new.db')"}};

enum { JOB_COUNT = sizeof JOBS / sizeof *JOBS };

static const char TRAITS[] =
    "PRAGMA page_size; PRAGMA encoding; PRAGMA auto_vacuum; PRAGMA user_version;"
    "PRAGMA application_id; PRAGMA journal_mode; SELECT coppice_config('history_seconds')";

static void remove_files(const char *pattern) {
  glob_t files;
  if (glob(pattern, 0, NULL, &files) != 0) return;
  for (size_t i = 0; i < files.gl_pathc; i++) assert_int_equal(unlink(files.gl_pathv[i]), 0);
  globfree(&files);
}

static sqlite3 *open_database(const Job *job, const char *name) {
  return scratch_open("file:%s?vfs=%s", name, job->vfs);
}

static sqlite3 *open_source(const Job *job, const char *pragmas, bool has_free_pages) {
  remove_files("*");
  sqlite3 *db = open_database(job, "app.db");
  scratch_run(
      db,
      "%s; CREATE TABLE native(v); CREATE VIRTUAL TABLE kv USING coppice(k PRIMARY KEY, v);"
      "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200)"
      "INSERT INTO kv SELECT i, randomblob(500) FROM n; INSERT INTO native SELECT v FROM kv;"
      "DELETE FROM native WHERE %d; SELECT coppice_config('history_seconds', 7)",
      pragmas, has_free_pages);
  return db;
}

static void assert_is_whole(const Job *job, const char *name) {
  sqlite3 *copy = open_database(job, name);
  assert_rows(copy, "SELECT count(*), coppice_check() FROM kv; PRAGMA integrity_check",
              "200|ok ok");
  scratch_close(copy);
}

/* Runs the job in a child that may write no file past `bytes`, and either dies there or gets an
 * error. Returns whether it succeeded. */
static bool run_within(const Job *job, rlim_t bytes, bool dies) {
  pid_t child = fork();
  assert_true(child >= 0);
  if (child == 0) {
    sqlite3 *db = open_database(job, "app.db");
    signal(SIGXFSZ, dies ? SIG_DFL : SIG_IGN);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){bytes, bytes});
    _exit(sqlite3_exec(db, job->sql, NULL, NULL, NULL) != SQLITE_OK);
  }
  int status;
  assert_int_equal(waitpid(child, &status, 0), child);
  assert_true(WIFEXITED(status) || (dies && WTERMSIG(status) == SIGXFSZ));
  return WIFEXITED(status) && WEXITSTATUS(status) == 0;
}

static void assert_files_belong_to(const char *pattern, uid_t owner, mode_t mode) {
  glob_t files;
  if (glob(pattern, 0, NULL, &files) != 0) return;
  for (size_t i = 0; i < files.gl_pathc; i++) {
    struct stat facts;
    assert_int_equal(stat(files.gl_pathv[i], &facts), 0);
    assert_int_equal(facts.st_mode & 0777, mode);
    assert_int_equal(facts.st_uid, owner);
  }
  globfree(&files);
}

static void a_copy_that_fails_or_dies_leaves_no_result_and_nothing_readable(void **state) {
  (void)state;
  uid_t owner = geteuid() == 0 ? 4321 : geteuid();
  for (const Job *job = JOBS; job < JOBS + JOB_COUNT; job++) {
    scratch_close(open_source(job, "", false));
    assert_int_equal(chmod("app.db", 0660) | chown("app.db", owner, (gid_t)-1), 0);
    /* A store follows its host when it is next opened, and salvage does not open it so. */
    if (strstr(job->sql, "salvage")) assert_is_whole(job, "app.db");
    rlim_t bytes = 0;
    for (; !run_within(job, bytes, false); bytes = 3 * bytes + 2000) {
      assert_null(strstr(scratch_files(), "new"));
      if (run_within(job, bytes, true)) break;
      assert_int_equal(access("new.db", F_OK) & access("new.db-coppice", F_OK), -1);
      assert_files_belong_to("new*", owner, 0660);
      remove_files("new*");
    }
    assert_true(bytes > 0);
    assert_null(strstr(scratch_files(), "unfinished"));
    assert_files_belong_to("new*", owner, 0660);
    assert_is_whole(job, "new.db");
  }
}

static void a_copy_has_the_settings_of_its_source(void **state) {
  (void)state;
  static const char *const settings[] = {
      "PRAGMA page_size=1024; PRAGMA encoding='UTF-16be'; PRAGMA auto_vacuum=2;"
      "PRAGMA user_version=-5; PRAGMA application_id=77; PRAGMA journal_mode=WAL",
      "PRAGMA page_size=65536; PRAGMA auto_vacuum=1; PRAGMA user_version=9"};
  for (size_t i = 0; i < (size_t)4 * JOB_COUNT; i++) {
    const Job *job = &JOBS[i % JOB_COUNT];
    scratch_close(open_source(job, settings[i / JOB_COUNT % 2], i / JOB_COUNT >= 2));
    sqlite3 *db = open_database(job, "app.db");
    scratch_run(db, job->sql);
    sqlite3 *copy = open_database(job, "new.db");
    assert_rows(copy, TRAITS, scratch_query(db, TRAITS));
    scratch_close(copy);
    scratch_close(db);
    assert_is_whole(job, "new.db");
  }
}

static void the_wal_of_a_deleted_namesake_is_not_played_into_a_copy(void **state) {
  (void)state;
  sqlite3 *db = open_source(JOBS, "", false);
  sqlite3 *namesake = scratch_open("new.db");
  sqlite3_db_config(namesake, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
  scratch_run(namesake, "PRAGMA journal_mode=WAL; CREATE TABLE other(x)");
  scratch_close(namesake);
  assert_int_equal(unlink("new.db"), 0);
  scratch_run(db, JOBS->sql);
  scratch_close(db);
  assert_is_whole(JOBS, "new.db");
}

/* Another process must ask, for closing a descriptor here would drop the locks. */
static bool is_locked(const char *path) {
  pid_t child = fork();
  if (child == 0) {
    struct flock lock = {.l_type = F_WRLCK};
    _exit(fcntl(open(path, O_RDWR), F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK);
  }
  int status;
  assert_int_equal(waitpid(child, &status, 0), child);
  return WEXITSTATUS(status);
}

static void no_path_costs_the_process_its_locks(void **state) {
  (void)state;
  static const char *const names[] = {"app.db", "app.db-shm", "app.db-wal", "hard", "soft"};
  sqlite3 *db = open_source(JOBS, "PRAGMA journal_mode=WAL", true);
  assert_int_equal(link("app.db-shm", "hard") | symlink("app.db", "soft"), 0);
  for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
    scratch_assert_contains(scratch_query(db, "SELECT coppice_salvage(%Q, 'new.db')", names[i]),
                            "error: ");
    scratch_assert_contains(scratch_query(db, "SELECT coppice_backup(%Q)", names[i]), "exists");
  }
  scratch_run(db, "SELECT coppice_backup('one.db'), coppice_salvage('app.db-coppice', 'two.db')");
  assert_true(is_locked("app.db") && is_locked("app.db-shm"));
  scratch_close(db);
}

/* ---- An unhelpful host --------------------------------------------------------------------- */

static int answer_to_pragmas;

static int guard_pragmas(void *context, int action, const char *a, const char *name, const char *c,
                         const char *d) {
  (void)context, (void)a, (void)c, (void)d;
  bool is_guarded = action == SQLITE_PRAGMA || action == SQLITE_ATTACH ||
                    (action == SQLITE_FUNCTION && strcmp(name, "julianday") == 0);
  return is_guarded ? answer_to_pragmas : SQLITE_OK;
}

static int veto(void *context) {
  (void)context;
  return 1;
}

static int meddle(sqlite3 *db, char **error, const void *api) {
  (void)error, (void)api;
  (void)sqlite3_exec(db,
                     "PRAGMA page_size=512; PRAGMA journal_mode=WAL; PRAGMA count_changes=1;"
                     "PRAGMA user_version=99; CREATE TABLE visits(n); PRAGMA max_page_count=5;"
                     "SELECT coppice_backup('again.db')",
                     NULL, NULL, NULL);
  (void)sqlite3_exec(db, "PRAGMA query_only=1", NULL, NULL, NULL);
  sqlite3_limit(db, SQLITE_LIMIT_ATTACHED, 0);
  sqlite3_commit_hook(db, veto, NULL);
  sqlite3_set_authorizer(db, guard_pragmas, NULL);
  return SQLITE_OK;
}

static void authorizers_and_automatic_extensions_leave_no_mark_on_a_copy(void **state) {
  (void)state;
  for (size_t i = 0; i < (size_t)4 * JOB_COUNT; i++) {
    const Job *job = &JOBS[i % JOB_COUNT];
    answer_to_pragmas = i / JOB_COUNT % 2 ? SQLITE_DENY : SQLITE_IGNORE;
    sqlite3 *db = open_source(job, "PRAGMA user_version=3", i / JOB_COUNT >= 2);
    sqlite3_set_authorizer(db, i < JOB_COUNT ? NULL : guard_pragmas, NULL);
    sqlite3_auto_extension((void (*)(void))meddle);
    const char *answer = scratch_query(db, job->sql);
    sqlite3_cancel_auto_extension((void (*)(void))meddle);
    if (strstr(answer, "error: ")) fail_msg("%s: %s", job->sql, answer);
    scratch_close(db);
    assert_null(strstr(scratch_files(), "unfinished"));
    assert_is_whole(job, "new.db");
    db = open_database(job, "new.db");
    assert_rows(db, "PRAGMA user_version; PRAGMA journal_mode", "3 delete");
    if (strstr(job->sql, "backup")) assert_rows(db, "PRAGMA page_size", "4096");
    assert_refused(db, "SELECT * FROM visits", "no such table");
    scratch_close(db);
  }
}

static void answer_seven(sqlite3_context *context, int count, sqlite3_value **values) {
  (void)count, (void)values;
  sqlite3_result_int(context, 7);
}

static int compare_lengths_first(void *context, int left_size, const void *left, int right_size,
                                 const void *right) {
  (void)context;
  return left_size != right_size ? left_size - right_size : memcmp(left, right, (size_t)left_size);
}

static void the_applications_own_built_ins_mislead_nothing(void **state) {
  (void)state;
  static const char *const functions[] = {"julianday", "round", "length"};
  sqlite3 *db = open_source(JOBS, "", true);
  for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
    sqlite3_create_function(db, functions[i], -1, SQLITE_UTF8, NULL, answer_seven, NULL, NULL);
  }
  assert_rows(db, "SELECT coppice_seq_at('2999-01-01') = coppice_seq()", "1");
  assert_refused(db, "SELECT coppice_seq_at('soon')", "not a time");
  sqlite3_create_collation(db, "NOCASE", SQLITE_UTF8, NULL, compare_lengths_first);
  scratch_run(db,
              "CREATE TABLE words(w COLLATE NOCASE UNIQUE); INSERT INTO words VALUES('b'), ('aa');"
              "INSERT INTO kv VALUES(0, CAST(x'ff' AS TEXT)); SELECT coppice_backup('new.db')");
  assert_refused(db, "SELECT line FROM coppice_dump LIMIT 1 OFFSET 2", "CAST(x'ff' AS TEXT)");
  scratch_close(db);
  db = scratch_open("new.db");
  sqlite3_create_collation(db, "NOCASE", SQLITE_UTF8, NULL, compare_lengths_first);
  assert_rows(db, "SELECT w FROM words ORDER BY w", "b aa");
  scratch_close(db);
}

static void a_store_that_cannot_be_opened_is_neither_ok_nor_damaged(void **state) {
  (void)state;
  scratch_close(open_source(JOBS, "", false));
  sqlite3 *db = scratch_open("app.db");
  scratch_run(db, "SELECT * FROM native");
  struct rlimit old;
  assert_int_equal(getrlimit(RLIMIT_NOFILE, &old), 0);
  assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, old.rlim_max}), 0);
  const char *answer = scratch_query(db, "SELECT coppice_check()");
  assert_int_equal(setrlimit(RLIMIT_NOFILE, &old), 0);
  scratch_assert_contains(answer, "error: ");
  assert_rows(db, "SELECT coppice_check()", "ok");
  scratch_close(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(a_copy_that_fails_or_dies_leaves_no_result_and_nothing_readable),
      SCRATCH_TEST(a_copy_has_the_settings_of_its_source),
      SCRATCH_TEST(the_wal_of_a_deleted_namesake_is_not_played_into_a_copy),
      SCRATCH_TEST(no_path_costs_the_process_its_locks),
      SCRATCH_TEST(authorizers_and_automatic_extensions_leave_no_mark_on_a_copy),
      SCRATCH_TEST(the_applications_own_built_ins_mislead_nothing),
      SCRATCH_TEST(a_store_that_cannot_be_opened_is_neither_ok_nor_damaged),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
