/* Tells a few kinds of statement by their words, and changes an option among a table's arguments.
 * SQLite has parsed each text already. */
#ifndef COPPICE_EXT_SQL_TEXT_H
#define COPPICE_EXT_SQL_TEXT_H

#include <stdbool.h>

bool sql_creates_coppice_table(const char *sql);

/* Each gives the text with `name=value` in place of that option, or added, from sqlite3_malloc. The
 * first takes a table's arguments, joined by a comma and a space, and the second its statement. */
char *sql_arguments_with_option(const char *arguments, const char *name, const char *value);
char *sql_statement_with_option(const char *sql, const char *name, const char *value);

/* Whether one list of arguments can have come from the other by setting that option. */
bool sql_arguments_agree_except(const char *left, const char *right, const char *name);

typedef enum CheckScope {
  CHECKS_NOTHING, /* it is no PRAGMA integrity_check or quick_check */
  CHECKS_ONE_TABLE,
  CHECKS_EVERY_TABLE
} CheckScope;

CheckScope sql_check_scope(const char *sql);

#endif
