/* Copies a database's files under BEGIN IMMEDIATE, as slowly as can be: the store's header is read
 * first, and the rest only after upkeep has done all that it will. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/scratch_db.h"

enum { ROWS = 3000, ROW_BYTES = 1000, HEADER_BYTES = 12288, ROUNDS = 4 };

typedef struct Setup {
  const char *engine, *journal_mode; /* the second is NULL under the VFS */
  int threads;
} Setup;

static const Setup SETUPS[] = {{"hbtrie", "WAL", 1},    {"lsm", "DELETE", 1}, {"wbtree", "WAL", 0},
                               {"hbtrie", "DELETE", 0}, {"hbtrie", NULL, 1},  {"lsm", NULL, 1}};

static sqlite3 *open_named(const Setup *setup, const char *name) {
  sqlite3 *db = scratch_open("file:%s%s", name, setup->journal_mode ? "" : "?vfs=coppice");
  scratch_run(db, "PRAGMA synchronous = OFF");
  return db;
}

static sqlite3 *create(const Setup *setup) {
  sqlite3 *db = open_named(setup, "app.db");
  if (setup->journal_mode) scratch_run(db, "PRAGMA journal_mode = %s", setup->journal_mode);
  scratch_run(db,
              "SELECT coppice_config('threads', %d);"
              "CREATE VIRTUAL TABLE t USING coppice(k INTEGER PRIMARY KEY, n, v, engine=%s);"
              "WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s LIMIT %d) "
              "INSERT INTO t SELECT i, 0, randomblob(%d) FROM s",
              setup->threads, setup->engine, ROWS, ROW_BYTES);
  return db;
}

static void copy_bytes(FILE *from, FILE *to, size_t limit) {
  char bytes[HEADER_BYTES];
  for (size_t got; limit > 0 && (got = fread(bytes, 1, sizeof bytes, from)) > 0; limit -= got) {
    assert_int_equal(fwrite(bytes, 1, got, to), got);
  }
}

typedef struct Copy {
  FILE *from, *to;
} Copy;

static Copy start_copy(const char *suffix) {
  char name[64];
  (void)snprintf(name, sizeof name, "app.db%s", suffix);
  Copy copy = {fopen(name, "rb"), NULL};
  (void)snprintf(name, sizeof name, "copy.db%s", suffix);
  (void)remove(name);
  if (!copy.from) return copy;
  copy.to = fopen(name, "wb");
  assert_non_null(copy.to);
  assert_int_equal(setvbuf(copy.from, NULL, _IONBF, 0), 0);
  copy_bytes(copy.from, copy.to, HEADER_BYTES);
  return copy;
}

static void finish_copy(Copy copy) {
  if (!copy.from) return;
  copy_bytes(copy.from, copy.to, SIZE_MAX);
  assert_int_equal(fclose(copy.from) | fclose(copy.to), 0);
}

static void wait_for_upkeep(sqlite3 *db) {
  while (scratch_number(db, "SELECT value FROM coppice_stats WHERE name = 'upkeep_running'")) {
    usleep(1000);
  }
}

/* The writer either stays until its upkeep rests, or closes and so does what is overdue. */
static void copy_beside(const Setup *setup, sqlite3 *writer, bool closes) {
  sqlite3 *holder = open_named(setup, "app.db");
  scratch_run(holder, "BEGIN IMMEDIATE");
  Copy store = start_copy(setup->journal_mode ? "-coppice" : "");
  if (closes) {
    scratch_close(writer);
  } else if (setup->threads > 0) {
    wait_for_upkeep(writer);
  }
  finish_copy(store);
  if (setup->journal_mode) {
    finish_copy(start_copy("-wal"));
    finish_copy(start_copy(""));
  }
  scratch_close(holder);
}

static void assert_copy_has(const Setup *setup, int64_t rows, int64_t sum) {
  sqlite3 *copy = open_named(setup, "copy.db");
  assert_rows(copy, "SELECT coppice_check()", "ok");
  assert_int_equal(scratch_number(copy, "SELECT sum(length(v)) FROM t"), rows * ROW_BYTES);
  assert_int_equal(scratch_number(copy, "SELECT sum(n) FROM t"), sum);
  scratch_close(copy);
}

static void remove_files(void) {
  static const char *const names[] = {"app.db", "app.db-coppice", "copy.db", "copy.db-coppice"};
  for (size_t i = 0; i < sizeof names / sizeof *names; i++) (void)remove(names[i]);
}

static void a_copy_is_sound_while_upkeep_runs(void **state) {
  (void)state;
  for (const Setup *setup = SETUPS; setup < SETUPS + sizeof SETUPS / sizeof *SETUPS; setup++) {
    sqlite3 *db = create(setup);
    for (int round = 1; round <= ROUNDS; round++) {
      scratch_run(db, "UPDATE t SET n = n + 1, v = randomblob(%d) WHERE k %% 5 != %d", ROW_BYTES,
                  round);
      bool closes = round % 2 == 0;
      copy_beside(setup, db, closes);
      assert_copy_has(setup, ROWS, (int64_t)round * ROWS / 5 * 4);
      if (closes) db = open_named(setup, "app.db");
    }
    scratch_close(db);
    remove_files();
  }
}

static void a_close_shrinks_the_file_only_if_no_one_holds_the_lock(void **state) {
  (void)state;
  for (const Setup *setup = SETUPS; setup->journal_mode; setup++) {
    scratch_close(create(setup));
    sqlite3 *db = open_named(setup, "app.db");
    scratch_run(db, "DELETE FROM t WHERE k %% 10 != 0");
    copy_beside(setup, db, true);
    assert_copy_has(setup, ROWS / 10, 0);

    db = open_named(setup, "app.db");
    scratch_run(db, "DELETE FROM t WHERE k = 10");
    scratch_close(db);
    assert_in_range(scratch_size_of("app.db-coppice"), 1, ROWS * ROW_BYTES * 2 / 3);
    assert_null(strstr(scratch_files(), "-shm"));
    remove_files();
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(a_copy_is_sound_while_upkeep_runs),
      SCRATCH_TEST(a_close_shrinks_the_file_only_if_no_one_holds_the_lock)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
