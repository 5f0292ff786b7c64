/* Random schemas and statements for a table `t`, drawn with scratch_random. They keep to what a
 * Coppice table and a native WITHOUT ROWID table must answer alike.
 *
 * Where the two need other words, a statement has `{for Coppice|for the native table}`. */
#ifndef COPPICE_EXT_TESTS_RANDOM_SQL_H
#define COPPICE_EXT_TESTS_RANDOM_SQL_H

#include "tests/scratch_db.h"

/* The columns are c0, c1 and so on. Statements may use the parameters ?1 to ?3. */
enum { RANDOM_COLUMNS = 5, RANDOM_PARAMETERS = 3 };

/* A native table that statements join with, and a view. */
#define RANDOM_JOINED_TABLE                                                                \
  "CREATE TABLE n(i INTEGER, x TEXT, b);"                                                  \
  "INSERT INTO n VALUES (5, '5', 5), (1, 'a', '1'), (2.5, 'A', 1.0), (NULL, '05', x'00')," \
  " (-1, 'a ', 'ab'), ('!', '2.5', NULL);"                                                 \
  "CREATE VIEW v AS SELECT * FROM t"

typedef struct RandomSchema {
  char columns[400];
  char meta[40]; /* the option, or empty */
  int key[RANDOM_COLUMNS];
  int key_count;
  bool numbers_itself;
  bool scans_in_key_order; /* set by the caller: an UPDATE meets rows in the native order */
} RandomSchema;

RandomSchema random_schema(void);
const char *random_literal(void);

/* Free it with sqlite3_free. */
char *random_statement(const RandomSchema *schema);

/* A query with joins, subqueries, windows or points in time. */
typedef struct RandomQuery {
  char *sql;           /* free it with sqlite3_free */
  bool is_ordered;     /* else its rows may come in any order */
  bool may_be_refused; /* for a point that SQLite keeps from the table */
} RandomQuery;

/* It may read the snapshots p0 and p1, whose native twins are the tables of those names. */
RandomQuery random_query(const RandomSchema *schema);

#endif
