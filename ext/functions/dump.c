/* coppice_dump: the statements that recreate a schema's Coppice tables, made a row at a time.
 * A savepoint wraps them, so they run inside a transaction or outside, and a dump that is cut
 * short restores nothing. */
#include "functions/literal.h"
#include "functions/system_table.h"
#include "host/query.h"
#include "table/arguments.h"
#include "table/parse.h"
#include "table/scratch.h"
#include "table/stored.h"

typedef struct DumpedTable {
  struct DumpedTable *next;
  char *name, *sql;
} DumpedTable;

typedef struct Dump {
  coppice_txn *txn;    /* while the tables are listed */
  DumpedTable *tables; /* those still to finish */
  DumpedTable **tail;
  sqlite3_stmt *rows; /* of the first of them, once its CREATE is out */
  LiteralWriter literals;
  bool is_open; /* SAVEPOINT is out, and RELEASE is not */
  char *line;
} Dump;

static int write_create(coppice_txn *txn, const HostTable *table, char **sql, char **error) {
  StoredDefinition stored;
  RETURN_IF_FAILED(stored_read(txn, table->table, &stored, error));
  Definition definition;
  int rc = parse_joined(stored.arguments ? stored.arguments : "", &definition, error);
  sqlite3_str *text = sqlite3_str_new(NULL);
  if (rc == SQLITE_OK) rc = arguments_append_statement(text, table->sql, &definition);
  definition_free(&definition);
  *sql = text_finish(text);
  return rc == SQLITE_OK && !*sql ? SQLITE_NOMEM : rc;
}

static int add_table(void *context, const HostTable *table, char **error) {
  Dump *dump = context;
  DumpedTable *added = sqlite3_malloc64(sizeof *added);
  if (!added) return SQLITE_NOMEM;
  *added = (DumpedTable){.name = sqlite3_mprintf("%s", table->name)};
  *dump->tail = added;
  dump->tail = &added->next;
  return added->name ? write_create(dump->txn, table, &added->sql, error) : SQLITE_NOMEM;
}

static void finish_table(Dump *dump) {
  DumpedTable *table = dump->tables;
  sqlite3_finalize(dump->rows);
  dump->rows = NULL;
  dump->tables = table->next;
  sqlite3_free(table->name);
  sqlite3_free(table->sql);
  sqlite3_free(table);
}

static int start_dump(SystemScan *scan, char **error) {
  Dump *dump = scan->state;
  dump->tail = &dump->tables;
  if (!scan->txn) return SQLITE_OK;
  dump->txn = scan->txn;
  RETURN_IF_FAILED(literal_writer_open(&dump->literals, scan->db, error));
  return host_list_tables(scan->db, scan->schema, add_table, dump, error);
}

static int start_table(SystemScan *scan, sqlite3_str *line, char **error) {
  Dump *dump = scan->state;
  sqlite3_str_appendf(line, "%s;", dump->tables->sql);
  return query_prepare(scan->db, &dump->rows, error, "SELECT * FROM \"%w\".\"%w\"", scan->schema,
                       dump->tables->name);
}

static int append_insert(Dump *dump, sqlite3_str *line) {
  sqlite3_str_appendf(line, "INSERT INTO \"%w\" VALUES(", dump->tables->name);
  for (int i = 0; i < sqlite3_column_count(dump->rows); i++) {
    if (i > 0) sqlite3_str_appendall(line, ",");
    RETURN_IF_FAILED(literal_append(&dump->literals, line, dump->rows, i));
  }
  sqlite3_str_appendall(line, ");");
  return SQLITE_OK;
}

static int append_statement(SystemScan *scan, sqlite3_str *line, char **error) {
  Dump *dump = scan->state;
  if (dump->rows) {
    int rc = sqlite3_step(dump->rows);
    if (rc == SQLITE_ROW) return append_insert(dump, line);
    RETURN_IF_FAILED(status_from_host(scan->db, rc, error));
    finish_table(dump);
  }
  if (dump->is_open && dump->tables) return start_table(scan, line, error);
  if (!dump->is_open && !dump->tables) return SQLITE_DONE;
  dump->is_open = !dump->is_open;
  sqlite3_str_appendf(line, "%s coppice_dump;", dump->is_open ? "SAVEPOINT" : "RELEASE");
  return SQLITE_OK;
}

static int step_dump(SystemScan *scan, char **error) {
  Dump *dump = scan->state;
  sqlite3_str *line = sqlite3_str_new(scan->db);
  int rc = append_statement(scan, line, error);
  if (rc == SQLITE_OK) rc = sqlite3_str_errcode(line);
  sqlite3_free(dump->line);
  dump->line = sqlite3_str_finish(line);
  if (rc != SQLITE_TOOBIG || !dump->tables) return rc;
  return REFUSE(error, rc, "coppice: a row of %s is too long for one statement; use coppice_backup",
                dump->tables->name);
}

static void dump_column(SystemScan *scan, sqlite3_context *context, int column) {
  (void)column;
  sqlite3_result_text(context, ((Dump *)scan->state)->line, -1, SQLITE_TRANSIENT);
}

static void finish_dump(SystemScan *scan) {
  Dump *dump = scan->state;
  while (dump->tables) finish_table(dump);
  literal_writer_close(&dump->literals);
  sqlite3_free(dump->line);
}

const SystemTable DUMP_TABLE = {
    .name = "coppice_dump",
    .declaration = "CREATE TABLE x(line TEXT, schema HIDDEN)",
    .schema_column = 1,
    .state_bytes = sizeof(Dump),
    .start = start_dump,
    .step = step_dump,
    .column = dump_column,
    .finish = finish_dump,
};
