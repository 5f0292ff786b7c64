/* Fails each of SQLite's allocations in turn, ours among them, while a table is used. */
#include "tests/table_variants.h"

static sqlite3_mem_methods real_memory;
static _Thread_local int allocations_left = -1; /* negative: none fails */

static bool is_refused(void) {
  return allocations_left >= 0 && allocations_left-- == 0;
}

static void *failing_malloc(int bytes) {
  return is_refused() ? NULL : real_memory.xMalloc(bytes);
}

static void *failing_realloc(void *memory, int bytes) {
  return is_refused() ? NULL : real_memory.xRealloc(memory, bytes);
}

typedef struct Step {
  const char *sql;
  const char *probe; /* its answer before, and after */
  const char *before, *after;
} Step;

#define ROWS "SELECT group_concat(a || b || v) FROM (SELECT * FROM u ORDER BY a, b)"
#define TABLES "SELECT group_concat(name) FROM sqlite_schema WHERE name IN ('u', 'w')"

static const Step steps[] = {
    {"CREATE VIRTUAL TABLE u USING coppice(a TEXT COLLATE NOCASE, b INT, v NOT NULL DEFAULT 7, "
     "PRIMARY KEY(a, b DESC), meta=v)",
     TABLES, "NULL", "u"},
    {"INSERT INTO u(a, b) VALUES ('A', 1), ('05', 2)", ROWS, "NULL", "0527,A17"},
    {"UPDATE u SET b = 3 WHERE a IN ('a', 'z') AND b > 0", ROWS, "0527,A17", "0527,A37"},
    {"DELETE FROM u WHERE a IN (SELECT a FROM u(1e9) WHERE _since = 0 AND b = 2)", ROWS, "0527,A37",
     "A37"},
    {"ALTER TABLE u RENAME TO w", TABLES, "u", "w"},
    {"DROP TABLE w", TABLES, "w", "NULL"},
};

static void a_statement_without_memory_changes_nothing(void **state) {
  scratch_close(variant_create(*state, "k PRIMARY KEY"));
  for (const Step *step = steps; step < steps + sizeof steps / sizeof *steps; step++) {
    int failures = 0;
    for (bool is_done = false; !is_done; failures++) {
      sqlite3 *db = variant_open(*state);
      scratch_run(db, "BEGIN; SELECT * FROM sqlite_schema");
      allocations_left = failures;
      int code = sqlite3_exec(db, step->sql, NULL, NULL, NULL);
      is_done = allocations_left >= 0;
      allocations_left = -1;
      /* SQLite survives some failures. Such a run is undone, so that the later ones are tried. */
      if (code == SQLITE_OK) assert_rows(db, step->probe, step->after);
      if (!sqlite3_get_autocommit(db))
        scratch_run(db, code == SQLITE_OK && !is_done ? "ROLLBACK" : "COMMIT");
      assert_rows(db, step->probe, is_done ? step->after : step->before);
      scratch_close(db);
    }
    assert_true(failures > 100);
  }
}

int main(void) {
  sqlite3_config(SQLITE_CONFIG_GETMALLOC, &real_memory);
  sqlite3_mem_methods failing = real_memory;
  failing.xMalloc = failing_malloc;
  failing.xRealloc = failing_realloc;
  sqlite3_config(SQLITE_CONFIG_MALLOC, &failing);
  const struct CMUnitTest tests[] = {VARIANT_TEST(a_statement_without_memory_changes_nothing,
                                                  "hbtrie", "app.db", "delete", "delete")};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
