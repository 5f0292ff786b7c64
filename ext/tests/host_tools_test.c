/* Tools that treat Coppice's own tables like any other: they empty, drop, copy and record them. */
#define SQLITE_ENABLE_SESSION
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "tests/scratch_db.h"

#define TWO_TABLES                                                                           \
  "CREATE VIRTUAL TABLE apples USING coppice(k PRIMARY KEY); INSERT INTO apples VALUES (1);" \
  "CREATE TABLE native(k INTEGER PRIMARY KEY);"                                              \
  "CREATE VIRTUAL TABLE plums USING coppice(k PRIMARY KEY); INSERT INTO plums VALUES (2);"
#define BOTH_ROWS "SELECT * FROM apples, plums"

static const char *const databases[] = {"app.db", "file:whole.db?vfs=coppice", NULL};

static void shell(const char *command) {
  assert_int_equal(system(command), 0);
}

static sqlite3 *start_afresh(const char *uri) {
  shell("rm -f app.db* whole.db* copy.db*");
  sqlite3 *db = scratch_open("%s", uri);
  scratch_run(db, TWO_TABLES);
  return db;
}

static sqlite3 *reopen(sqlite3 *db, const char *uri) {
  scratch_close(db);
  return scratch_open("%s", uri);
}

/* Runs `verb "name";` for each table, in that order. */
static void for_each_table(sqlite3 *db, const char *verb, const char *order) {
  char *script = strdup(scratch_query(
      db, "SELECT '%s \"' || name || '\";' FROM sqlite_schema WHERE type = 'table' ORDER BY %s",
      verb, order));
  scratch_run(db, "%s", script);
  free(script);
}

static const char *const orders[] = {"rowid", "rowid DESC", "name", "name DESC"};

static void every_table_can_be_emptied(void **state) {
  (void)state;
  for (const char *const *uri = databases; *uri; uri++) {
    for (int way = 0; way < 8; way++) {
      sqlite3 *db = reopen(start_afresh(*uri), *uri);
      if (way & 4) scratch_run(db, "BEGIN");
      for_each_table(db, "DELETE FROM", orders[way % 4]);
      if (way & 4) scratch_run(db, "COMMIT");
      db = reopen(db, *uri);
      assert_rows(db, "INSERT INTO apples VALUES (3); SELECT * FROM apples, coppice_snapshots", "");
      assert_rows(db, "SELECT *, (SELECT count(*) FROM plums), coppice_check() FROM apples",
                  "3|0|ok");
      assert_rows(db, "DROP TABLE apples; SELECT name FROM coppice_store_catalog WHERE id",
                  "plums");
      scratch_close(db);
    }
  }
}

static void every_table_can_be_dropped_and_made_again(void **state) {
  (void)state;
  for (const char *const *uri = databases; *uri; uri++) {
    for (int way = 0; way < 8; way++) {
      sqlite3 *db = start_afresh(*uri);
      if (way & 4) {
        scratch_run(db, "BEGIN; INSERT INTO plums VALUES (3); SAVEPOINT whole");
        for_each_table(db, "DROP TABLE IF EXISTS", orders[way % 4]);
        assert_rows(db, "ROLLBACK TO whole; COMMIT; SELECT * FROM apples, plums", "1|2 1|3");
        scratch_run(db, "BEGIN");
      }
      for_each_table(db, "DROP TABLE IF EXISTS", orders[way % 4]);
      if (way & 4) scratch_run(db, "COMMIT");
      db = reopen(db, *uri);
      assert_rows(db, "SELECT name FROM sqlite_schema", "");
      assert_rows(db, TWO_TABLES BOTH_ROWS, "1|2");
      assert_null(strstr(scratch_query(db, "SELECT coppice_repair()"), "is back"));
      assert_null(strstr(scratch_files(), "old"));
      scratch_close(db);
    }
  }
}

static void rows_outlive_the_shadow_table(void **state) {
  (void)state;
  const char *harms[] = {"DROP TABLE coppice_store_catalog",
                         "DELETE FROM coppice_store_catalog",
                         "DELETE FROM coppice_store_catalog WHERE name = 'apples'",
                         "UPDATE coppice_store_catalog SET name = 'pears', token = NULL",
                         "DROP TABLE coppice_store; DROP TABLE coppice_store_catalog",
                         "VACUUM"};
  for (const char *const *uri = databases; *uri; uri++) {
    for (size_t i = 0; i < sizeof harms / sizeof *harms; i++) {
      sqlite3 *db = start_afresh(*uri);
      scratch_run(db, "%s", harms[i]);
      db = reopen(db, *uri);
      assert_rows(db, BOTH_ROWS, "1|2");
      scratch_run(db,
                  "SELECT coppice_backup('copy.db'); ALTER TABLE plums RENAME TO pears;"
                  "CREATE VIRTUAL TABLE later USING coppice; SELECT coppice_compact()");
      db = reopen(db, *uri);
      assert_rows(db, "SELECT *, coppice_check() FROM apples, pears", "1|2|ok");
      assert_rows(db, "SELECT rowid FROM coppice_store_catalog WHERE id = 0", "0");
      db = reopen(db, uri == databases ? "copy.db" : "file:copy.db?vfs=coppice");
      assert_rows(db, BOTH_ROWS, "1|2");
      scratch_close(db);
    }
  }
}

static void a_table_that_left_the_schema_by_force_comes_back(void **state) {
  (void)state;
  for (const char *const *uri = databases; *uri; uri++) {
    sqlite3 *db = start_afresh(*uri);
    scratch_run(db,
                "PRAGMA writable_schema = ON; DELETE FROM sqlite_schema WHERE name LIKE '%%pl%%s'"
                " AND name <> 'plums'");
    db = reopen(db, *uri);
    assert_rows(
        db, "CREATE VIRTUAL TABLE apples USING coppice(k PRIMARY KEY); SELECT * FROM apples", "");
    scratch_assert_contains(scratch_query(db, "SELECT coppice_repair()"), "table apples_");
    char *name =
        strdup(scratch_query(db, "SELECT name FROM sqlite_schema WHERE name GLOB 'apples_*'"));
    assert_string_equal(scratch_query(db, "SELECT * FROM %s, plums", name), "1|2");
    free(name);
    scratch_close(db);
  }
}

/* As Python's iterdump writes it. */
static char *dump_of(sqlite3 *db, const char *order) {
  return strdup(scratch_query(
      db,
      "SELECT sql || ';' || CASE name WHEN 'coppice_store_catalog' THEN (SELECT group_concat("
      "'INSERT INTO coppice_store_catalog VALUES(' || id || ',' || quote(name) || ',' || "
      "quote(token) || ');', '') FROM coppice_store_catalog) WHEN 'apples' THEN 'INSERT INTO "
      "apples "
      "VALUES (1);' WHEN 'plums' THEN 'INSERT INTO plums VALUES (2);' ELSE '' END "
      "FROM sqlite_schema ORDER BY %s",
      order));
}

static void the_statements_of_the_schema_make_it_again(void **state) {
  (void)state;
  for (const char *const *uri = databases; *uri; uri++) {
    for (int way = 0; way < 16; way++) {
      sqlite3 *db = start_afresh(*uri);
      bool is_vacuumed = way & 8;
      bool is_one_transaction = is_vacuumed || (way & 4);
      if (is_vacuumed) scratch_run(db, "VACUUM");
      char *dump = dump_of(db, orders[way % 4]);
      const char *copy = uri == databases ? "copy.db" : "file:copy.db?vfs=coppice";
      db = reopen(db, copy);
      scratch_run(db, is_one_transaction ? "BEGIN; %s COMMIT" : "%s", dump);
      free(dump);
      db = reopen(db, copy);
      assert_rows(db, "UPDATE plums SET k = 3; SELECT *, coppice_check() FROM apples, plums",
                  "1|3|ok");
      scratch_close(db);
    }
  }
}

static int abort_on_conflict(void *context, int kind, sqlite3_changeset_iter *change) {
  (void)context, (void)kind, (void)change;
  return SQLITE_CHANGESET_ABORT;
}

/* Commits to both kinds of table while a session records all tables, and then undoes that. */
static void record_and_undo(sqlite3 *db) {
  sqlite3_session *session;
  assert_int_equal(sqlite3session_create(db, "main", &session), SQLITE_OK);
  assert_int_equal(sqlite3session_attach(session, NULL), SQLITE_OK);
  for (int k = 10; k < 14; k++) {
    scratch_run(db, "BEGIN; INSERT INTO native VALUES (%d); INSERT INTO plums VALUES (%d); COMMIT",
                k, k);
  }
  int size, undo_size;
  void *changes, *undo;
  assert_int_equal(sqlite3session_changeset(session, &size, &changes), SQLITE_OK);
  sqlite3session_delete(session);
  assert_int_equal(sqlite3changeset_invert(size, changes, &undo_size, &undo), SQLITE_OK);
  assert_int_equal(sqlite3changeset_apply(db, undo_size, undo, NULL, abort_on_conflict, NULL),
                   SQLITE_OK);
  sqlite3_free(changes);
  sqlite3_free(undo);
}

static void a_changeset_holds_nothing_of_ours(void **state) {
  (void)state;
  for (const char *const *uri = databases; *uri; uri++) {
    sqlite3 *db = start_afresh(*uri);
    record_and_undo(db);
    db = reopen(db, *uri);
    assert_rows(db, "DELETE FROM apples; SELECT count(*), (SELECT count(*) FROM native) FROM plums",
                "5|0");
    scratch_close(db);
  }
}

static void repair_mends_a_shadow_table_of_the_first_release(void **state) {
  (void)state;
  sqlite3 *db = start_afresh("app.db");
  scratch_run(db,
              "CREATE TEMP TABLE rows AS SELECT * FROM coppice_store_catalog;"
              "DROP TABLE coppice_store_catalog; CREATE TABLE coppice_store_catalog(id INTEGER "
              "PRIMARY KEY, name TEXT COLLATE NOCASE, token BLOB);"
              "INSERT INTO coppice_store_catalog SELECT * FROM rows");
  record_and_undo(db);
  assert_refused(db, "DELETE FROM apples", "coppice_repair()");
  assert_refused(db, "SELECT coppice_repair() FROM native, apples UNION SELECT coppice_repair()",
                 "of its own");
  assert_rows(db, "SELECT 1 WHERE coppice_repair() LIKE '%follows%'; SELECT count(*) FROM plums",
              "1 5");
  scratch_run(db, "DELETE FROM plums");
  record_and_undo(db);
  assert_rows(db, "DELETE FROM apples; SELECT count(*) FROM plums", "4");
  scratch_close(db);
}

static void reset(sqlite3 *db) {
  sqlite3_db_config(db, SQLITE_DBCONFIG_RESET_DATABASE, 1, NULL);
  scratch_run(db, "VACUUM");
  sqlite3_db_config(db, SQLITE_DBCONFIG_RESET_DATABASE, 0, NULL);
}

static void a_reset_database_takes_new_tables(void **state) {
  (void)state;
  for (const char *const *uri = databases; *uri; uri++) {
    sqlite3 *db = start_afresh(*uri);
    sqlite3 *other = scratch_open("%s", *uri);
    scratch_run(other, "INSERT INTO plums VALUES (3)");
    for (int round = 0; round < 2; round++) {
      reset(db);
      assert_rows(db, TWO_TABLES BOTH_ROWS, "1|2");
      assert_rows(other, "SELECT count(*) FROM native; UPDATE plums SET k = 4;" BOTH_ROWS, "0 1|4");
    }
    scratch_close(other);
    if (uri == databases) {
      scratch_assert_contains(
          scratch_query(db, "SELECT coppice_salvage('app.db-coppice-old1', 'copy.db')"),
          "recovered 3 rows");
    }
    scratch_close(db);
  }
}

typedef struct Rule {
  int action, answer;
  const char *table; /* if set, the action is allowed on this table alone */
} Rule;

static int authorize(void *context, int action, const char *table, const char *column,
                     const char *schema, const char *trigger) {
  (void)column, (void)schema, (void)trigger;
  const Rule *rule = context;
  bool is_spared = rule->table && table && strcmp(table, rule->table) == 0;
  return action != rule->action || is_spared ? SQLITE_OK : rule->answer;
}

static void rows_need_no_more_rights_than_native_ones(void **state) {
  (void)state;
  Rule rules[] = {{SQLITE_PRAGMA, SQLITE_DENY, NULL},    {SQLITE_PRAGMA, SQLITE_IGNORE, NULL},
                  {SQLITE_FUNCTION, SQLITE_DENY, NULL},  {SQLITE_READ, SQLITE_IGNORE, "plums"},
                  {SQLITE_INSERT, SQLITE_DENY, "plums"}, {SQLITE_DELETE, SQLITE_DENY, NULL}};
  for (const char *const *uri = databases; *uri; uri++) {
    for (size_t i = 0; i < sizeof rules / sizeof *rules; i++) {
      sqlite3 *db = reopen(start_afresh(*uri), *uri);
      scratch_run(db, "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
      scratch_run(db, "EXPLAIN SELECT * FROM plums"); /* SQLite itself needs rights to connect it */
      sqlite3_set_authorizer(db, authorize, &rules[i]);
      assert_rows(db, "INSERT INTO plums VALUES (3); SELECT k FROM plums", "2 3");
      db = reopen(db, *uri);
      assert_rows(db, BOTH_ROWS, "1|2 1|3");
      scratch_close(db);
    }
  }
}

static void a_hidden_schema_is_not_taken_for_an_empty_one(void **state) {
  (void)state;
  sqlite3 *db = start_afresh("app.db");
  sqlite3_set_authorizer(db, authorize, &(Rule){SQLITE_READ, SQLITE_IGNORE, "coppice_dump"});
  assert_refused(db, "SELECT line FROM coppice_dump", "authorizer hides");
  scratch_close(db);
}

static int veto(void *context) {
  (void)context;
  return 1;
}

static const char *const token_losses[] = {"DELETE FROM coppice_store_catalog",
                                           "DROP TABLE coppice_store_catalog"};
#define WRITE_BOTH "BEGIN; INSERT INTO plums VALUES (3); INSERT INTO native VALUES (3);"
#define COUNT_BOTH "SELECT count(*), (SELECT count(*) FROM native) FROM plums"

static void a_refused_commit_stays_out_of_a_host_with_no_token(void **state) {
  (void)state;
  const char *modes[] = {"PRAGMA journal_mode = DELETE", "PRAGMA journal_mode = WAL",
                         "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = PERSIST"};
  for (const char *const *uri = databases; *uri; uri++) {
    for (int way = 0; way < 6; way++) {
      sqlite3 *db = start_afresh(*uri);
      scratch_run(db, "%s; %s", modes[way / 2], token_losses[way % 2]);
      for (int attempt = 0; attempt < 2; attempt++) {
        sqlite3_commit_hook(db, veto, NULL);
        assert_refused(db, "INSERT INTO plums VALUES (4)", "constraint failed");
        db = reopen(db, *uri);
        assert_rows(db, COUNT_BOTH, "1|0");
      }
      scratch_run(db, WRITE_BOTH "COMMIT");
      assert_null(strstr(scratch_files(), "token"));
      scratch_run(db, "%s", token_losses[way % 2]);
      db = reopen(db, *uri);
      assert_rows(db, "SELECT k, coppice_check() FROM plums", "2|ok 3|ok");
      scratch_close(db);
    }
  }
}

static void a_refused_commit_stays_out_if_the_token_goes_afterwards(void **state) {
  (void)state;
  for (int way = 0; way < 8; way++) {
    bool is_outdated = way & 4;
    sqlite3 *db = start_afresh("app.db");
    sqlite3_commit_hook(db, veto, NULL);
    assert_refused(db, "BEGIN; DROP TABLE apples; DELETE FROM plums; COMMIT", "constraint failed");
    sqlite3_commit_hook(db, NULL, NULL);
    if (is_outdated) {
      /* A writer of the first release leaves the file where it is. */
      shell("cp app.db-coppice-token kept");
      scratch_run(db, WRITE_BOTH "COMMIT");
      shell("mv kept app.db-coppice-token");
    }
    if (way & 2) db = reopen(db, "app.db");
    scratch_run(db, "%s", token_losses[way % 2]);
    assert_rows(db, BOTH_ROWS, is_outdated ? "1|2 1|3" : "1|2");
    scratch_run(db, "UPDATE apples SET k = 5");
    db = reopen(db, "app.db");
    assert_rows(db, BOTH_ROWS, is_outdated ? "5|2 5|3" : "5|2");
    assert_string_equal(scratch_files(), "app.db app.db-coppice");
    scratch_close(db);
  }
}

static void a_connection_to_a_deleted_host_leaves_its_successor_alone(void **state) {
  (void)state;
  const char *pasts[] = {"CREATE TABLE native(k)", TWO_TABLES,
                         TWO_TABLES "DELETE FROM coppice_store_catalog"};
  for (size_t i = 0; i < sizeof pasts / sizeof *pasts; i++) {
    shell("rm -f app.db*");
    sqlite3 *stale = scratch_open("app.db");
    scratch_run(stale, "PRAGMA journal_mode = WAL; %s", pasts[i]);
    sqlite3 *db = start_afresh("app.db");
    assert_refused(stale, "CREATE VIRTUAL TABLE pears USING coppice", "open it again");
    assert_refused(stale, "SELECT coppice_repair()", "open it again");
    if (i > 0) assert_refused(stale, BOTH_ROWS, "open it again");
    scratch_close(stale);
    db = reopen(db, "app.db");
    assert_rows(db, "UPDATE apples SET k = 5;" BOTH_ROWS, "5|2");
    scratch_close(db);
  }
}

static void a_reader_with_no_token_sees_no_commit_that_waits(void **state) {
  (void)state;
  for (int loss = 0; loss < 2; loss++) {
    sqlite3 *db = start_afresh("app.db");
    scratch_run(db, "%s", token_losses[loss]);
    sqlite3 *reader = scratch_open("app.db");
    assert_rows(reader, "BEGIN;" COUNT_BOTH, "1|0");
    sqlite3_busy_timeout(db, 0);
    assert_refused(db, WRITE_BOTH "COMMIT", "locked");
    assert_rows(reader, COUNT_BOTH "; COMMIT", "1|0");
    /* The copy is what a kill would leave. */
    shell("for f in app.db-coppice*; do cp $f copy.db${f#app.db}; done; cp app.db copy.db");
    scratch_run(db, "COMMIT");
    assert_rows(reader, COUNT_BOTH, "2|1");
    reader = reopen(reader, "copy.db");
    assert_rows(reader, COUNT_BOTH "; INSERT INTO plums VALUES (5); SELECT k FROM plums",
                "1|0 2 5");
    scratch_close(reader);
    scratch_close(db);
  }
}

static void a_reader_with_no_token_is_told_when_it_is_overtaken(void **state) {
  (void)state;
  sqlite3 *db = start_afresh("app.db");
  scratch_run(db, "PRAGMA journal_mode = WAL; DELETE FROM coppice_store_catalog");
  sqlite3 *reader = scratch_open("app.db");
  assert_rows(reader, "BEGIN;" COUNT_BOTH, "1|0");
  scratch_run(db, WRITE_BOTH "COMMIT");
  assert_refused(reader, COUNT_BOTH, "start it again");
  assert_rows(reader, "ROLLBACK; BEGIN;" COUNT_BOTH "; COMMIT", "2|1");
  scratch_close(reader);
  scratch_close(db);
}

static void a_spare_token_that_is_torn_or_foreign_is_passed_over(void **state) {
  (void)state;
  const char *makers[] = {"head -c 10 app.db", "head -c 128 app.db", "cat foreign"};
  sqlite3 *db = start_afresh("app.db");
  scratch_run(db, "DELETE FROM coppice_store_catalog");
  sqlite3_commit_hook(db, veto, NULL);
  assert_refused(db, "DELETE FROM plums", "constraint failed");
  scratch_close(db);
  shell("mv app.db-coppice-token foreign");
  for (size_t i = 0; i < sizeof makers / sizeof *makers; i++) {
    db = start_afresh("app.db");
    scratch_run(db, "DELETE FROM coppice_store_catalog");
    char command[64];
    shell(sqlite3_snprintf(sizeof command, command, "%s >app.db-coppice-token", makers[i]));
    assert_rows(db, COUNT_BOTH ";" WRITE_BOTH "COMMIT;" COUNT_BOTH, "1|0 2|1");
    assert_null(strstr(scratch_files(), "token"));
    scratch_close(db);
  }
}

/* It finds the token at rowid 0, and drops the tables that the shadow table does not list. */
static void a_write_of_rows_leaves_the_shadow_table_as_the_first_release_needs_it(void **state) {
  (void)state;
  sqlite3 *db = start_afresh("app.db");
  assert_rows(db,
              "VACUUM; BEGIN; INSERT INTO plums VALUES (3), (4); COMMIT;"
              "SELECT changes(), rowid FROM coppice_store_catalog WHERE id = 0",
              "2|0");
  scratch_run(db, "VACUUM; EXPLAIN SELECT * FROM plums");
  sqlite3_set_authorizer(db, authorize, &(Rule){SQLITE_UPDATE, SQLITE_DENY, NULL});
  assert_rows(db, "INSERT INTO plums VALUES (5); SELECT count(*) FROM plums", "4");
  scratch_close(db);
  for (const char *const *uri = databases; *uri; uri++) {
    db = start_afresh(*uri);
    assert_rows(db,
                "DROP TABLE coppice_store_catalog; INSERT INTO plums VALUES (3);"
                "SELECT name FROM coppice_store_catalog WHERE id ORDER BY name",
                "apples plums");
    scratch_close(db);
  }
}

static void pages_restored_from_the_vfs_do_not_take_the_rows_beside_them(void **state) {
  (void)state;
  sqlite3 *db = start_afresh("app.db");
  sqlite3 *source = scratch_open("%s", databases[1]);
  scratch_run(source, TWO_TABLES "DELETE FROM plums");
  sqlite3_backup *restore = sqlite3_backup_init(db, "main", source, "main");
  assert_int_equal(sqlite3_backup_step(restore, -1), SQLITE_DONE);
  assert_int_equal(sqlite3_backup_finish(restore), SQLITE_OK);
  assert_refused(db, BOTH_ROWS, "not their rows");
  assert_refused(db, "DELETE FROM apples", "not their rows");
  scratch_run(db, "SELECT coppice_repair()");
  assert_rows(db, BOTH_ROWS, "1|2");
  scratch_close(source);
  scratch_close(db);
}

static void an_index_on_the_token_is_refused_by_name(void **state) {
  (void)state;
  sqlite3 *db = start_afresh("app.db");
  scratch_run(db, "CREATE INDEX everything ON coppice_store_catalog(token)");
  assert_refused(db, "INSERT INTO plums VALUES (3)", "drop any index");
  assert_rows(db, "DROP INDEX everything; INSERT INTO plums VALUES (4); SELECT * FROM plums",
              "2 4");
  scratch_close(db);
}

static void want_of_a_descriptor_is_no_reason_to_drop_tables(void **state) {
  (void)state;
  sqlite3 *db = reopen(start_afresh("app.db"), "app.db");
  struct rlimit limit;
  assert_int_equal(getrlimit(RLIMIT_NOFILE, &limit), 0);
  assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, limit.rlim_max}), 0);
  const char *answer = scratch_query(db, BOTH_ROWS);
  assert_int_equal(setrlimit(RLIMIT_NOFILE, &limit), 0);
  scratch_assert_contains(answer, "Too many open files. Its rows are safe");
  assert_rows(db, BOTH_ROWS, "1|2");
  scratch_close(db);
}

static void a_function_reports_its_failed_commit_under_count_changes(void **state) {
  (void)state;
  for (const char *const *uri = databases; *uri; uri++) {
    sqlite3 *db = start_afresh(*uri);
    scratch_run(db, "PRAGMA count_changes = ON");
    sqlite3_commit_hook(db, veto, NULL);
    assert_refused(db, "SELECT coppice_snapshot('lost')", "constraint failed");
    assert_rows(db, "SELECT name FROM coppice_snapshots", "");
    scratch_close(db);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(every_table_can_be_emptied),
      SCRATCH_TEST(every_table_can_be_dropped_and_made_again),
      SCRATCH_TEST(rows_outlive_the_shadow_table),
      SCRATCH_TEST(a_table_that_left_the_schema_by_force_comes_back),
      SCRATCH_TEST(the_statements_of_the_schema_make_it_again),
      SCRATCH_TEST(a_changeset_holds_nothing_of_ours),
      SCRATCH_TEST(repair_mends_a_shadow_table_of_the_first_release),
      SCRATCH_TEST(a_reset_database_takes_new_tables),
      SCRATCH_TEST(rows_need_no_more_rights_than_native_ones),
      SCRATCH_TEST(a_hidden_schema_is_not_taken_for_an_empty_one),
      SCRATCH_TEST(a_refused_commit_stays_out_of_a_host_with_no_token),
      SCRATCH_TEST(a_refused_commit_stays_out_if_the_token_goes_afterwards),
      SCRATCH_TEST(a_connection_to_a_deleted_host_leaves_its_successor_alone),
      SCRATCH_TEST(a_reader_with_no_token_sees_no_commit_that_waits),
      SCRATCH_TEST(a_reader_with_no_token_is_told_when_it_is_overtaken),
      SCRATCH_TEST(a_spare_token_that_is_torn_or_foreign_is_passed_over),
      SCRATCH_TEST(a_write_of_rows_leaves_the_shadow_table_as_the_first_release_needs_it),
      SCRATCH_TEST(pages_restored_from_the_vfs_do_not_take_the_rows_beside_them),
      SCRATCH_TEST(an_index_on_the_token_is_refused_by_name),
      SCRATCH_TEST(want_of_a_descriptor_is_no_reason_to_drop_tables),
      SCRATCH_TEST(a_function_reports_its_failed_commit_under_count_changes)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
