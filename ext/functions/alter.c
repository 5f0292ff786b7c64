/* coppice_alter: changes an option of a Coppice table, in its store and in its schema. */
#include <string.h>

#include "functions/call.h"
#include "host/schema.h"
#include "settings.h"
#include "sql_text.h"
#include "table/parse.h"
#include "table/stored.h"
#include "table/versions.h"
#include "table/words.h"

#define OPTION "compress"
#define USAGE "ALTER TABLE name SET " OPTION "=value"

typedef struct Alter {
  sqlite3 *db;
  char *schema, *name; /* `schema` is NULL until it is known */
  coppice_compression compression;
  coppice_table table;
  char *sql; /* the table's statement, as it was last read */
} Alter;

/* ---- The statement ---- */

static bool take(const char **at, const char *keyword) {
  const char *rest = *at;
  Word word;
  if (!word_next(&rest, &word) || !word_is_bare(&word, keyword)) return false;
  *at = rest;
  return true;
}

static int refuse_at(const char *at, char **error) {
  at = words_skip_blanks(at);
  if (!*at) return REFUSE(error, SQLITE_ERROR, "coppice: the statement is cut short; write " USAGE);
  return REFUSE(error, SQLITE_ERROR,
                "coppice: coppice_alter does not support \"%.60s\"; it takes only " USAGE, at);
}

static int take_name(const char **at, char **name, char **error) {
  Word word;
  if (!word_next(at, &word)) return refuse_at(*at, error);
  *name = word_copy(&word);
  return *name ? SQLITE_OK : SQLITE_NOMEM;
}

static int take_compression(const char **at, Alter *alter, char **error) {
  char *value = NULL;
  char *message = NULL;
  RETURN_IF_FAILED(take_name(at, &value, error));
  bool is_known = settings_parse_compression(value, &alter->compression, &message);
  sqlite3_free(value);
  if (is_known) return SQLITE_OK;
  return message ? REFUSE(error, SQLITE_ERROR, "coppice: %z", message) : SQLITE_NOMEM;
}

static int take_options(const char **at, Alter *alter, char **error) {
  for (int count = 0; count == 0 || take(at, ","); count++) {
    Word name;
    const char *start = *at;
    if (!word_next(at, &name) || !take(at, "=")) return refuse_at(start, error);
    if (!word_spells(&name, OPTION)) {
      return REFUSE(error, SQLITE_ERROR,
                    "coppice: only " OPTION
                    " can be set after CREATE, not \"%.*s\"; copy the rows to a new table",
                    name.size, name.text);
    }
    if (count > 0) return REFUSE(error, SQLITE_ERROR, "coppice: option " OPTION " is given twice");
    RETURN_IF_FAILED(take_compression(at, alter, error));
  }
  return SQLITE_OK;
}

static int parse_statement(const char *at, Alter *alter, char **error) {
  const char *start = at;
  if (!take(&at, "ALTER") || !take(&at, "TABLE")) return refuse_at(start, error);
  RETURN_IF_FAILED(take_name(&at, &alter->name, error));
  if (take(&at, ".")) {
    alter->schema = alter->name;
    alter->name = NULL;
    RETURN_IF_FAILED(take_name(&at, &alter->name, error));
  }
  if (!take(&at, "SET")) return refuse_at(at, error);
  RETURN_IF_FAILED(take_options(&at, alter, error));
  take(&at, ";");
  return *words_skip_blanks(at) ? refuse_at(at, error) : SQLITE_OK;
}

/* ---- The table ---- */

/* SQLite looks in temp first, which is number 1, and then in the others in their order. */
static const char *schema_that_has(sqlite3 *db, const char *table) {
  const char *name;
  for (int i = 0; (name = sqlite3_db_name(db, i < 2 ? 1 - i : i)); i++) {
    Schema schema = schema_named(db, name);
    if (schema_has_table(&schema, table)) return name;
  }
  return "main";
}

static int choose_schema(const Call *call, Alter *alter, char **error) {
  if (!alter->schema) {
    alter->schema = sqlite3_mprintf(
        "%s", call->names_schema ? call->schema : schema_that_has(call->db, alter->name));
    return alter->schema ? SQLITE_OK : SQLITE_NOMEM;
  }
  if (call->names_schema && sqlite3_stricmp(call->schema, alter->schema) != 0) {
    return REFUSE(error, SQLITE_ERROR, "coppice: the statement is about %s, not %s", alter->schema,
                  call->schema);
  }
  if (sqlite3_txn_state(call->db, alter->schema) >= 0) return SQLITE_OK;
  return REFUSE(error, SQLITE_ERROR, "coppice: no such schema: %s", alter->schema);
}

static int note_statement(void *context, const char *name, const char *sql, char **error) {
  (void)error;
  Alter *alter = context;
  if (alter->sql || sqlite3_stricmp(name, alter->name) != 0) return SQLITE_OK;
  memcpy(alter->name, name, strlen(name)); /* which differs at most in the case of its letters */
  alter->sql = sqlite3_mprintf("%s", sql);
  return alter->sql ? SQLITE_OK : SQLITE_NOMEM;
}

static int read_statement(Alter *alter, char **error) {
  Schema schema = schema_named(alter->db, alter->schema);
  sqlite3_free(alter->sql);
  alter->sql = NULL;
  RETURN_IF_FAILED(schema_visit_coppice_tables(&schema, note_statement, alter, error));
  if (alter->sql) return SQLITE_OK;
  return REFUSE(error, SQLITE_ERROR, "coppice: no such Coppice table: %s.%s", alter->schema,
                alter->name);
}

static int note_id(void *context, const HostTable *table, char **error) {
  (void)error;
  Alter *alter = context;
  if (strcmp(table->name, alter->name) == 0) alter->table = table->table;
  return SQLITE_OK;
}

/* ---- The change ---- */

static int change_statement(Alter *alter, char **error) {
  Schema schema = schema_named(alter->db, alter->schema);
  char *sql = sql_statement_with_option(alter->sql, OPTION, compression_names[alter->compression]);
  if (!sql) return SQLITE_NOMEM;
  int rc = schema_reword_table(&schema, alter->name, sql, error);
  if (rc == SQLITE_OK) rc = read_statement(alter, error);
  if (rc == SQLITE_OK && strcmp(sql, alter->sql) != 0) {
    rc = REFUSE(error, SQLITE_AUTH, "coppice: the authorizer keeps %s.sqlite_schema from changing",
                alter->schema);
  }
  sqlite3_free(sql);
  return rc;
}

static int change_definition(const Alter *alter, coppice_txn *txn, char **error) {
  StoredDefinition stored;
  RETURN_IF_FAILED(stored_read(txn, alter->table, &stored, error));
  if (!stored.arguments) {
    return REFUSE(error, SQLITE_ERROR, "coppice: the store has no definition of %s", alter->name);
  }
  char *arguments =
      sql_arguments_with_option(stored.arguments, OPTION, compression_names[alter->compression]);
  if (!arguments) return SQLITE_NOMEM;
  Definition old = {0};
  Definition altered = {0};
  int rc = parse_joined(stored.arguments, &old, error);
  if (rc == SQLITE_OK) rc = parse_joined(arguments, &altered, error);
  if (rc == SQLITE_OK) rc = versions_load(txn, alter->table, &old, error);
  if (rc == SQLITE_OK) {
    Alteration alteration = {.kind = KEEPS_COLUMNS};
    rc = versions_alter(txn, alter->table, &old, &altered, &alteration, error);
  }
  definition_free(&old);
  definition_free(&altered);
  sqlite3_free(arguments);
  return rc;
}

/* The upgrade cannot be undone, so it comes after whatever may be refused. */
static int alter_table(void *context, coppice_txn *txn, char **error) {
  Alter *alter = context;
  RETURN_IF_FAILED(read_statement(alter, error));
  RETURN_IF_FAILED(host_list_tables(alter->db, alter->schema, note_id, alter, error));
  RETURN_IF_FAILED(change_definition(alter, txn, error));
  RETURN_IF_FAILED(change_statement(alter, error));
  RETURN_IF_FAILED(status_from_core(coppice_upgrade_format(txn), error));
  return status_from_core(coppice_set_compression(txn, alter->table, alter->compression), error);
}

int call_alter(Call *call, char **error) {
  const char *statement;
  RETURN_IF_FAILED(call_text(call->arguments[0], "statement", &statement, error));
  Alter alter = {.db = call->db};
  int rc = parse_statement(statement, &alter, error);
  if (rc == SQLITE_OK) rc = choose_schema(call, &alter, error);
  /* A write would make a store for a schema that has none. */
  if (rc == SQLITE_OK) rc = read_statement(&alter, error);
  if (rc == SQLITE_OK) rc = host_write(call->db, alter.schema, alter_table, &alter, error);
  if (rc == SQLITE_OK) sqlite3_result_text(call->context, alter.sql, -1, SQLITE_TRANSIENT);
  sqlite3_free(alter.schema);
  sqlite3_free(alter.name);
  sqlite3_free(alter.sql);
  return rc;
}
