/* Lets SQLite parse the column definitions: they become a table in a sandbox, whose pragmas then
 * describe them. */
#include "vtab/definition.h"

#include <string.h>

#include "host/query.h"
#include "vtab/arguments.h"

const char *const hidden_column_names[HIDDEN_COUNT] = {"_as_of", "_since", "_seq", "_deleted",
                                                       "_key"};
const char *const collation_names[COLLATION_RTRIM + 1] = {"BINARY", "NOCASE", "RTRIM"};

static int compare_nothing(void *context, int left_size, const void *left, int right_size,
                           const void *right) {
  (void)context, (void)left_size, (void)left, (void)right_size, (void)right;
  return 0;
}

/* The application's collations are not in the sandbox, and only their names matter there. */
static void invent_collation(void *context, sqlite3 *sandbox, int encoding, const char *name) {
  (void)context;
  sqlite3_create_collation(sandbox, name, encoding, NULL, compare_nothing);
}

int definition_open_sandbox(sqlite3 **sandbox, char **error) {
  int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_PRIVATECACHE;
  int code = sqlite3_open_v2(":memory:", sandbox, flags, NULL);
  RETURN_IF_FAILED(status_from_host(*sandbox, code, error));
  return sqlite3_db_config(*sandbox, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
}

static char *finish_text(sqlite3_str *text) {
  bool is_whole = sqlite3_str_errcode(text) == SQLITE_OK;
  char *finished = sqlite3_str_finish(text);
  return finished || !is_whole ? finished : sqlite3_mprintf("%s", "");
}

static char *join_arguments(int count, const char *const *arguments, bool with_options) {
  sqlite3_str *joined = sqlite3_str_new(NULL);
  for (int i = 0; i < count; i++) {
    if (!with_options && argument_is_option(arguments[i])) continue;
    sqlite3_str_appendf(joined, "%s%s", sqlite3_str_length(joined) ? ", " : "", arguments[i]);
  }
  return finish_text(joined);
}

static int create_in_sandbox(sqlite3 *sandbox, int count, const char *const *arguments,
                             char **error) {
  for (int i = 0; i < count; i++) {
    if (!argument_is_option(arguments[i])) {
      RETURN_IF_FAILED(argument_check_column(arguments[i], error));
    }
  }
  char *columns = join_arguments(count, arguments, false);
  if (!columns) return SQLITE_NOMEM;
  sqlite3_collation_needed(sandbox, NULL, invent_collation);
  int code = query_run(sandbox, NULL, error, "CREATE TABLE coppice(%s) WITHOUT ROWID",
                       *columns ? columns : "key PRIMARY KEY, value");
  sqlite3_free(columns);
  if (code != SQLITE_ERROR || !*error) return code;
  if (strstr(*error, "PRIMARY KEY missing")) {
    return REFUSE(error, code,
                  "coppice: the table has no PRIMARY KEY; name one, or add id INTEGER PRIMARY KEY");
  }
  return REFUSE(error, code, "coppice: in the column definitions: %s", *error);
}

static char *copy_text(sqlite3_stmt *row, int column) {
  const unsigned char *text = sqlite3_column_text(row, column);
  return text ? sqlite3_mprintf("%s", text) : NULL;
}

static int check_column(const Column *column, char **error) {
  for (int i = 0; i < HIDDEN_COUNT; i++) {
    if (sqlite3_stricmp(column->name, hidden_column_names[i]) != 0) continue;
    return REFUSE(error, SQLITE_ERROR, "coppice: %s is a hidden column; choose another name",
                  column->name);
  }
  if (sqlite3_strlike("%hidden%", column->type, 0) == 0) {
    return REFUSE(error, SQLITE_ERROR, "coppice: column %s cannot be HIDDEN; hide it with a view",
                  column->name);
  }
  if (column->default_sql && !column->is_required) {
    return REFUSE(error, SQLITE_ERROR,
                  "coppice: DEFAULT on nullable column %s is not supported, since an omitted value "
                  "arrives as NULL; write NOT NULL DEFAULT",
                  column->name);
  }
  return SQLITE_OK;
}

/* `row` is one of PRAGMA table_info. */
static int add_column(sqlite3_stmt *row, Definition *definition, char **error) {
  enum { NAME = 1, TYPE, NOT_NULL, DEFAULT };
  Column *column = &definition->columns[definition->column_count++];
  *column = (Column){.name = copy_text(row, NAME),
                     .type = copy_text(row, TYPE),
                     .is_required = sqlite3_column_int(row, NOT_NULL) != 0};
  if (!column->name || !column->type) return SQLITE_NOMEM;
  column->affinity = affinity_of_type(column->type);
  if (sqlite3_column_type(row, DEFAULT) != SQLITE_NULL &&
      sqlite3_stricmp((const char *)sqlite3_column_text(row, DEFAULT), "NULL") != 0) {
    column->default_sql = copy_text(row, DEFAULT);
    if (!column->default_sql) return SQLITE_NOMEM;
  }
  const char *collation;
  RETURN_IF_FAILED(sqlite3_table_column_metadata(sqlite3_db_handle(row), NULL, "coppice",
                                                 column->name, NULL, &collation, NULL, NULL, NULL));
  column->collation = sqlite3_mprintf("%s", collation);
  return column->collation ? check_column(column, error) : SQLITE_NOMEM;
}

/* `row` is one of PRAGMA index_xinfo. */
static int add_key_part(sqlite3_stmt *row, Definition *definition, char **error) {
  enum { COLUMN = 1, DESCENDING = 3, COLLATION, IS_KEY };
  if (!sqlite3_column_int(row, IS_KEY)) return SQLITE_OK;
  int index = sqlite3_column_int(row, COLUMN);
  Column *column = &definition->columns[index];
  if (column->section == SECTION_KEY) {
    return REFUSE(error, SQLITE_ERROR, "coppice: name %s only once in the key", column->name);
  }
  column->section = SECTION_KEY;
  const char *name = (const char *)sqlite3_column_text(row, COLLATION);
  if (!name) return SQLITE_NOMEM;
  for (Collation collation = COLLATION_BINARY; collation <= COLLATION_RTRIM; collation++) {
    if (sqlite3_stricmp(name, collation_names[collation]) != 0) continue;
    definition->key[definition->key_count++] =
        (KeyPart){.column = index,
                  .affinity = column->affinity,
                  .collation = collation,
                  .is_descending = sqlite3_column_int(row, DESCENDING) != 0};
    return SQLITE_OK;
  }
  return REFUSE(error, SQLITE_ERROR,
                "coppice: key column %s cannot have COLLATE %s; write BINARY, NOCASE or RTRIM",
                column->name, name);
}

static int add_each(sqlite3 *sandbox, const char *pragma,
                    int (*add)(sqlite3_stmt *, Definition *, char **), Definition *definition,
                    char **error) {
  sqlite3_stmt *rows;
  RETURN_IF_FAILED(query_prepare(sandbox, &rows, error, "PRAGMA %s(coppice)", pragma));
  int code = SQLITE_OK;
  while (code == SQLITE_OK && sqlite3_step(rows) == SQLITE_ROW) code = add(rows, definition, error);
  int last_code = sqlite3_finalize(rows);
  return code != SQLITE_OK ? code : last_code;
}

static int describe_columns(sqlite3 *sandbox, Definition *definition, char **error) {
  RETURN_IF_FAILED(add_each(sandbox, "table_info", add_column, definition, error));
  RETURN_IF_FAILED(add_each(sandbox, "index_xinfo", add_key_part, definition, error));
  if (definition->key_count == 0)
    return REFUSE(error, SQLITE_ERROR, "coppice: cannot read the key");
  KeyPart *last = &definition->key[definition->key_count - 1];
  last->is_open_ended = !last->is_descending;
  const Column *column = &definition->columns[last->column];
  definition->numbers_itself = definition->key_count == 1 && !column->default_sql &&
                               sqlite3_stricmp(column->type, "INTEGER") == 0;
  return SQLITE_OK;
}

int definition_parse(int count, const char *const *arguments, Definition *definition,
                     char **error) {
  size_t most_columns = (size_t)count + 2;
  *definition = (Definition){.arguments = join_arguments(count, arguments, true),
                             .columns = sqlite3_malloc64(most_columns * sizeof(Column)),
                             .key = sqlite3_malloc64(most_columns * sizeof(KeyPart))};
  if (!definition->arguments || !definition->columns || !definition->key) return SQLITE_NOMEM;
  sqlite3 *sandbox;
  int code = definition_open_sandbox(&sandbox, error);
  if (code == SQLITE_OK) code = create_in_sandbox(sandbox, count, arguments, error);
  if (code == SQLITE_OK) code = describe_columns(sandbox, definition, error);
  sqlite3_close(sandbox);
  return code != SQLITE_OK ? code : arguments_apply_options(count, arguments, definition, error);
}

int definition_parse_joined(const char *joined, Definition *definition, char **error) {
  *definition = (Definition){0};
  size_t most = 1;
  for (const char *at = joined; *at; at++) most += *at == ',';
  char *text = sqlite3_mprintf("%s", joined);
  const char **arguments = (const char **)sqlite3_malloc64(most * sizeof *arguments);
  int code = text && arguments
                 ? definition_parse(arguments_split(text, arguments), arguments, definition, error)
                 : SQLITE_NOMEM;
  sqlite3_free((void *)arguments);
  sqlite3_free(text);
  return code;
}

void definition_free(Definition *definition) {
  for (int i = 0; i < definition->column_count; i++) {
    Column *column = &definition->columns[i];
    sqlite3_free(column->name);
    sqlite3_free(column->type);
    sqlite3_free(column->collation);
    sqlite3_free(column->default_sql);
  }
  sqlite3_free(definition->arguments);
  sqlite3_free(definition->columns);
  sqlite3_free(definition->key);
}

/* NOT NULL is left out: SQLite would trust it, and a deletion in the feed has NULLs. */
char *definition_declaration(const Definition *definition) {
  sqlite3_str *sql = sqlite3_str_new(NULL);
  sqlite3_str_appendall(
      sql,
      "CREATE TABLE x(_as_of BLOB HIDDEN, _since BLOB HIDDEN, _seq INTEGER HIDDEN,"
      " _deleted INTEGER HIDDEN, _key BLOB HIDDEN PRIMARY KEY");
  for (int i = 0; i < definition->column_count; i++) {
    const Column *column = &definition->columns[i];
    sqlite3_str_appendf(sql, ", \"%w\"", column->name);
    if (*column->type) sqlite3_str_appendf(sql, " \"%w\"", column->type);
    sqlite3_str_appendf(sql, " COLLATE \"%w\"", column->collation);
  }
  sqlite3_str_appendall(sql, ") WITHOUT ROWID");
  return finish_text(sql);
}
