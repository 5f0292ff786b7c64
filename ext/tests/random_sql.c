/* The schemas, the statements that write, and simple queries. */
#include "tests/random_sql.h"

#include <stdio.h>
#include <string.h>

#include "tests/random_terms.h"

RandomSchema random_schema(void) {
  RandomSchema schema = {.key_count = 1 + (int)scratch_random(3)};
  int first = (int)scratch_random(RANDOM_COLUMNS);
  for (int i = 0; i < RANDOM_COLUMNS; i++) schema.key[i] = (first + 2 * i) % RANDOM_COLUMNS;
  sqlite3_str *text = sqlite3_str_new(NULL);
  for (int i = 0; i < RANDOM_COLUMNS; i++) {
    const char *type = PICK("", "INTEGER", "INT", "TEXT", "VARCHAR(9)", "REAL", "NUMERIC", "BLOB");
    if (i == first) schema.numbers_itself = schema.key_count == 1 && strcmp(type, "INTEGER") == 0;
    const char *collation = PICK("", "", "", " COLLATE NOCASE", " COLLATE RTRIM");
    sqlite3_str_appendf(text, "c%d %s%s%s, ", i, type, collation, one_in(5) ? " NOT NULL" : "");
  }
  for (int i = 0; i < schema.key_count; i++) {
    const char *collation = one_in(12) ? PICK(" COLLATE NOCASE", " COLLATE BINARY") : "";
    sqlite3_str_appendf(text, "%sc%d%s%s", i ? ", " : "PRIMARY KEY(", schema.key[i], collation,
                        one_in(3) ? " DESC" : "");
  }
  snprintf(schema.columns, sizeof schema.columns, "%s)", sqlite3_str_value(text));
  sqlite3_free(sqlite3_str_finish(text));
  if (one_in(2))
    snprintf(schema.meta, sizeof schema.meta, ", meta=c%d", schema.key[RANDOM_COLUMNS - 1]);
  return schema;
}

/* Ends with terms that leave no ties, unless the key alone does so. */
static void put_order(Writer writer) {
  const RandomSchema *schema = writer.schema;
  const char *direction = PICK("", " DESC");
  bool is_key_only = !strstr(strstr(schema->columns, "PRIMARY"), "COLLATE");
  int first = one_in(4) ? (int)scratch_random((uint64_t)schema->key_count) : 0;
  PUT(" ORDER BY ");
  for (int i = 0; i < schema->key_count; i++) {
    PUT("%s" ORDER_TERM "%s", i ? ", " : "", schema->key[(first + i) % schema->key_count],
        one_in(3) ? PICK("", " DESC") : direction);
  }
  for (int i = 0; !is_key_only && i < schema->key_count; i++)
    PUT(", " ORDER_TERM " COLLATE BINARY", schema->key[i]);
}

/* Only counts, since any of several equal values may stand for its group. */
static void put_grouping(Writer writer) {
  int column = any_column(writer);
  bool is_distinct = one_in(2);
  PUT(is_distinct ? "SELECT count(*) FROM (SELECT DISTINCT " ORDER_TERM " FROM t"
                  : "SELECT count(c%d) FROM t",
      column);
  put_where(writer);
  PUT(is_distinct ? ")" : " GROUP BY " ORDER_TERM " ORDER BY " ORDER_TERM "%s", column, column,
      PICK("", " DESC"));
}

static void put_select(Writer writer) {
  if (one_in(5)) {
    PUT("SELECT n.rowid, t.* FROM n %s JOIN t ON c%d %s %s", PICK("CROSS", "LEFT"),
        writer.schema->key[0], PICK("=", "=", "=", "<", ">="), PICK("i", "x", "b"));
    if (one_in(2)) put_where(writer);
    put_order(writer);
    PUT(", n.rowid");
    return;
  }
  PUT("SELECT %s FROM t", PICK("*", "*", "c4, c0", "c2"));
  if (!one_in(8)) put_where(writer);
  put_order(writer);
  if (one_in(4)) PUT(" LIMIT 3 OFFSET %d", (int)scratch_random(3));
}

static const char *conflict_clause(void) {
  return one_in(25) ? "OR ROLLBACK"
                    : PICK("", "OR ABORT", "OR FAIL", "OR IGNORE", "OR REPLACE", "OR REPLACE");
}

static void put_insert(Writer writer) {
  PUT("INSERT %s INTO t VALUES ", conflict_clause());
  for (uint64_t rows = one_in(2) ? 1 : 1 + scratch_random(12); rows > 0; rows--) {
    for (int i = 0; i < RANDOM_COLUMNS; i++) {
      bool is_numbered = writer.schema->numbers_itself && i == writer.schema->key[0];
      PUT("%s%s", i ? ", " : "(", is_numbered ? random_literal() : operand(writer));
    }
    PUT(rows > 1 ? "), " : ")");
  }
}

/* Which of several moving rows meets a conflict depends on the order in which they move. */
static void put_update(Writer writer) {
  const RandomSchema *schema = writer.schema;
  int position = (int)scratch_random(RANDOM_COLUMNS);
  int column = schema->key[position];
  if (position >= schema->key_count) {
    PUT("UPDATE %s t SET c%d = %s", conflict_clause(), column,
        one_in(4) ? "+c0 IS NULL" : operand(writer));
    put_where(writer);
  } else if (schema->scans_in_key_order && one_in(6)) {
    PUT("UPDATE %s t SET c%d = c%d || 'k'", PICK("", "OR IGNORE", "OR FAIL"), column, column);
  } else {
    PUT("UPDATE %s t SET c%d = %s WHERE (", conflict_clause(), column, operand(writer));
    for (int i = 0; i < RANDOM_COLUMNS; i++) PUT("quote(c%d) || ", i);
    PUT("'') = (SELECT quote(c0) || quote(c1) || quote(c2) || quote(c3) || quote(c4) FROM t");
    put_order(writer);
    PUT(" LIMIT 1 OFFSET %d)", (int)scratch_random(9));
  }
}

char *random_statement(const RandomSchema *schema) {
  Writer writer = {.schema = schema, .sql = sqlite3_str_new(NULL)};
  uint64_t kind = scratch_random(100);
  if (kind < 30) {
    put_insert(writer);
  } else if (kind < 35) {
    put_grouping(writer);
  } else if (kind < 70) {
    put_select(writer);
  } else if (kind < 80) {
    put_update(writer);
  } else if (kind < 83) {
    PUT("DELETE FROM t");
    put_where(writer);
  } else if (kind < 98) {
    PUT("%s", PICK("BEGIN", "COMMIT", "COMMIT", "ROLLBACK", "SAVEPOINT a", "SAVEPOINT b",
                   "RELEASE a", "RELEASE b", "ROLLBACK TO a", "ROLLBACK TO b"));
  } else {
    PUT("%s", PICK("ALTER TABLE t RENAME TO u; ALTER TABLE u RENAME TO t",
                   "SAVEPOINT d; DELETE FROM t; DROP TABLE t; ROLLBACK TO d; RELEASE d", "VACUUM"));
  }
  return sqlite3_str_finish(writer.sql);
}
