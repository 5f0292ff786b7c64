/* Sends the same random statements to a Coppice table and to a native twin, and compares rows,
 * order, types, error codes, messages and change counts. COPPICE_ROUNDS is the number of schemas.
 */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "tests/random_sql.h"
#include "tests/table_variants.h"

enum { STATEMENTS_PER_SCHEMA = 250 };

typedef struct Twins {
  const Variant *variant;
  sqlite3 *coppice, *native;
  sqlite3_value *parameters[RANDOM_PARAMETERS];
  RandomSchema schema;
  const char *encoding;
  int64_t rows_compared;
} Twins;

static void draw_parameters(Twins *twins) {
  for (int i = 0; i < RANDOM_PARAMETERS; i++) {
    char sql[80];
    snprintf(sql, sizeof sql, "SELECT %s", random_literal());
    sqlite3_stmt *select;
    assert_int_equal(sqlite3_prepare_v2(twins->native, sql, -1, &select, NULL), SQLITE_OK);
    assert_int_equal(sqlite3_step(select), SQLITE_ROW);
    sqlite3_value_free(twins->parameters[i]);
    twins->parameters[i] = sqlite3_value_dup(sqlite3_column_value(select, 0));
    sqlite3_finalize(select);
  }
}

static void describe_value(sqlite3_value *value, sqlite3_str *answer) {
  int type = sqlite3_value_type(value);
  if (type == SQLITE_FLOAT) {
    sqlite3_str_appendf(answer, " %!.17g", sqlite3_value_double(value));
    return;
  }
  const unsigned char *bytes =
      type == SQLITE_BLOB ? sqlite3_value_blob(value) : sqlite3_value_text(value);
  int size = sqlite3_value_bytes(value);
  sqlite3_str_appendf(answer, " %c:", "?irtbn"[type]);
  if (size > 100) sqlite3_str_appendf(answer, "(%d)", size);
  for (int i = size > 100 ? size - 20 : 0; i < size; i++) {
    sqlite3_str_appendf(answer, bytes[i] > ' ' && bytes[i] < 127 ? "%c" : "\\%02x", bytes[i]);
  }
}

static char *answer_of(Twins *twins, sqlite3 *db, const char *sql) {
  sqlite3_str *answer = sqlite3_str_new(NULL);
  int code = SQLITE_OK;
  for (const char *rest = sql; code == SQLITE_OK && *rest;) {
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(db, rest, -1, &statement, &rest) != SQLITE_OK) {
      fail_msg("%s\n%s: %s", twins->schema.columns, sql, sqlite3_errmsg(db));
    }
    for (int i = 0; i < sqlite3_bind_parameter_count(statement); i++) {
      sqlite3_bind_value(statement, i + 1, twins->parameters[i]);
    }
    while (sqlite3_step(statement) == SQLITE_ROW) {
      for (int i = 0; i < sqlite3_column_count(statement); i++) {
        describe_value(sqlite3_column_value(statement, i), answer);
      }
      sqlite3_str_appendall(answer, "\n");
      twins->rows_compared++;
    }
    code = sqlite3_finalize(statement);
  }
  sqlite3_str_appendf(answer, "%d %s; autocommit %d", sqlite3_extended_errcode(db),
                      sqlite3_errmsg(db), sqlite3_get_autocommit(db));
  if (code == SQLITE_OK && strchr("IUD", *sql)) {
    sqlite3_str_appendf(answer, "; %d changes", sqlite3_changes(db));
  }
  return sqlite3_str_finish(answer);
}

static void compare(Twins *twins, const char *sql) {
  char *expected = answer_of(twins, twins->native, sql);
  char *actual = answer_of(twins, twins->coppice, sql);
  if (strcmp(expected, actual) != 0) {
    sqlite3_str *bound = sqlite3_str_new(NULL);
    for (int i = 0; i < RANDOM_PARAMETERS; i++) describe_value(twins->parameters[i], bound);
    fprintf(stderr, "%s (%s%s)\n%s\nparameters:%s\nnative:\n%s\ncoppice:\n%s\n", twins->encoding,
            twins->schema.columns, twins->schema.meta, sql, sqlite3_str_value(bound), expected,
            actual);
    fail();
  }
  sqlite3_free(expected);
  sqlite3_free(actual);
}

static void compare_all_rows(Twins *twins) {
  compare(twins,
          "SELECT * FROM t ORDER BY +c0 COLLATE BINARY, c1 COLLATE BINARY, c2 COLLATE BINARY, c3 "
          "COLLATE BINARY, c4 COLLATE BINARY");
}

static void open_coppice(Twins *twins) {
  twins->coppice = variant_open(twins->variant);
  scratch_run(twins->coppice,
              "PRAGMA encoding = %Q; PRAGMA journal_mode = %s; PRAGMA automatic_index = OFF",
              twins->encoding, twins->variant->journal_mode);
}

static void reopen(Twins *twins) {
  if (!sqlite3_get_autocommit(twins->native)) scratch_run(twins->native, "ROLLBACK");
  scratch_close(twins->coppice);
  open_coppice(twins);
}

static void create_twins(Twins *twins) {
  twins->schema = random_schema();
  twins->encoding = scratch_random(6) ? "UTF-8" : "UTF-16le";
  twins->schema.scans_in_key_order =
      strcmp(twins->variant->engine, "wbtree") != 0 && strcmp(twins->encoding, "UTF-8") == 0;
  twins->native = scratch_open(":memory:");
  scratch_run(twins->native,
              "PRAGMA encoding = %Q; PRAGMA automatic_index = OFF; CREATE TABLE t(%s) WITHOUT "
              "ROWID;" RANDOM_JOINED_TABLE,
              twins->encoding, twins->schema.columns);
  open_coppice(twins);
  scratch_run(twins->coppice,
              "SELECT coppice_config('buffer_kb', %d); CREATE VIRTUAL TABLE t USING coppice(%s%s, "
              "engine=%s);" RANDOM_JOINED_TABLE,
              scratch_random(4) ? 4 : 1024, twins->schema.columns, twins->schema.meta,
              twins->variant->engine);
}

static void answers_as_a_native_table(void **state) {
  Twins twins = {.variant = *state};
  const Variant *variant = twins.variant;
  /* Each variant starts at another place in the seed's sequence, and so gets schemas of its own. */
  size_t skipped =
      7 * (size_t)variant->engine[0] + strlen(variant->uri) + strlen(variant->journal_mode);
  while (skipped-- > 0) scratch_random(2);
  for (uint64_t round = test_setting("COPPICE_ROUNDS", 4); round > 0; round--) {
    create_twins(&twins);
    for (int i = 0; i < STATEMENTS_PER_SCHEMA; i++) {
      draw_parameters(&twins);
      char *sql = random_statement(&twins.schema);
      compare(&twins, sql);
      if (*sql != 'S' && *sql != 'I') compare_all_rows(&twins);
      sqlite3_free(sql);
      if (scratch_random(60) == 0) reopen(&twins);
    }
    reopen(&twins);
    compare_all_rows(&twins);
    assert_rows(twins.coppice, "SELECT coppice_check()", "ok");
    scratch_close(twins.coppice);
    scratch_close(twins.native);
    unlink("app.db");
    unlink("app.db-coppice");
  }
  for (int i = 0; i < RANDOM_PARAMETERS; i++) sqlite3_value_free(twins.parameters[i]);
  assert_true(twins.rows_compared > 100);
}

int main(void) {
  const struct CMUnitTest tests[] = {VARIANT_TESTS(answers_as_a_native_table)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
