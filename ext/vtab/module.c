/* The life of a table (create, connect, rename, drop), and the list of callbacks. */
#include "vtab/module.h"

#include "host/query.h"
#include "vtab/table.h"

enum { SCHEMA_ARGUMENT = 1, NAME_ARGUMENT = 2, FIRST_ARGUMENT = 3 };

static int vtab_disconnect(sqlite3_vtab *vtab) {
  VirtualTable *table = (VirtualTable *)vtab;
  TableWriter *writer = &table->writer;
  vtab_free_cursors(table);
  if (writer->probe) coppice_cursor_close(writer->probe);
  for (int i = 0; writer->defaults && i < table->definition.column_count; i++) {
    default_free(&writer->defaults[i]);
  }
  sqlite3_free(writer->defaults);
  sqlite3_free(writer->values);
  scratch_free(&writer->key);
  scratch_free(&writer->meta);
  scratch_free(&writer->body);
  scratch_free(&writer->key_text);
  definition_free(&table->definition);
  link_release(table->linked.link);
  sqlite3_free(table->name);
  sqlite3_free(vtab->zErrMsg);
  sqlite3_free(table);
  return SQLITE_OK;
}

static int allocate_writer(TableWriter *writer, size_t column_count) {
  writer->values = sqlite3_malloc64(2 * column_count * sizeof(Value));
  if (!writer->values) return SQLITE_NOMEM;
  writer->old_values = writer->values + column_count;
  writer->defaults = sqlite3_malloc64(column_count * sizeof(Default));
  if (!writer->defaults) return SQLITE_NOMEM;
  memset(writer->defaults, 0, column_count * sizeof(Default));
  return SQLITE_OK;
}

static int declare(VirtualTable *table, char **error) {
  char *declaration = definition_declaration(&table->definition);
  if (!declaration) return SQLITE_NOMEM;
  int code = sqlite3_declare_vtab(table->db, declaration);
  sqlite3_free(declaration);
  RETURN_IF_FAILED(status_from_host(table->db, code, error));
  RETURN_IF_FAILED(sqlite3_vtab_config(table->db, SQLITE_VTAB_CONSTRAINT_SUPPORT, 1));
  return sqlite3_vtab_config(table->db, SQLITE_VTAB_INNOCUOUS);
}

static int set_up(VirtualTable *table, int argc, const char *const *argv, char **error) {
  table->name = sqlite3_mprintf("%s", argv[NAME_ARGUMENT]);
  if (!table->name) return SQLITE_NOMEM;
  RETURN_IF_FAILED(
      definition_parse(argc - FIRST_ARGUMENT, argv + FIRST_ARGUMENT, &table->definition, error));
  RETURN_IF_FAILED(allocate_writer(&table->writer, (size_t)table->definition.column_count));
  sqlite3_int64 is_utf16;
  RETURN_IF_FAILED(query_run(table->db, &is_utf16, error, "SELECT CAST('a' AS BLOB) <> x'61'"));
  table->is_utf16 = is_utf16 != 0;
  RETURN_IF_FAILED(declare(table, error));
  return link_acquire(table->db, argv[SCHEMA_ARGUMENT], &table->linked.link, error);
}

static int vtab_connect(sqlite3 *db, void *context, int argc, const char *const *argv,
                        sqlite3_vtab **vtab, char **error) {
  (void)context;
  VirtualTable *table = sqlite3_malloc(sizeof *table);
  if (!table) return SQLITE_NOMEM;
  *table = (VirtualTable){.db = db};
  int code = set_up(table, argc, argv, error);
  if (code == SQLITE_OK) {
    *vtab = &table->linked.base;
  } else {
    vtab_disconnect(&table->linked.base);
  }
  return code;
}

static int create_in_store(VirtualTable *table, char **error) {
  const Definition *definition = &table->definition;
  for (int i = 0; i < definition->column_count; i++) {
    if (!definition->columns[i].default_sql) continue;
    Value trial;
    RETURN_IF_FAILED(
        default_evaluate(&table->writer.defaults[i], &definition->columns[i], &trial, error));
  }
  return link_create_table(table->linked.link, table->name, definition->arguments,
                           &definition->options, error);
}

static int vtab_create(sqlite3 *db, void *context, int argc, const char *const *argv,
                       sqlite3_vtab **vtab, char **error) {
  sqlite3_vtab *made;
  RETURN_IF_FAILED(vtab_connect(db, context, argc, argv, &made, error));
  int code = create_in_store((VirtualTable *)made, error);
  if (code == SQLITE_OK) {
    *vtab = made;
  } else {
    vtab_disconnect(made);
  }
  return code;
}

static int vtab_destroy(sqlite3_vtab *vtab) {
  VirtualTable *table = (VirtualTable *)vtab;
  RETURN_IF_FAILED(link_drop_table(table->linked.link, table->name, &vtab->zErrMsg));
  return vtab_disconnect(vtab);
}

/* SQLite connects the table anew afterwards, under whichever name survives. */
static int vtab_rename(sqlite3_vtab *vtab, const char *name) {
  VirtualTable *table = (VirtualTable *)vtab;
  return link_rename_table(table->linked.link, table->name, name, &vtab->zErrMsg);
}

static const sqlite3_module module = {
    .iVersion = 2,
    .xCreate = vtab_create,
    .xConnect = vtab_connect,
    .xBestIndex = vtab_best_index,
    .xDisconnect = vtab_disconnect,
    .xDestroy = vtab_destroy,
    .xOpen = vtab_open,
    .xClose = vtab_close,
    .xFilter = vtab_filter,
    .xNext = vtab_next,
    .xEof = vtab_eof,
    .xColumn = vtab_column,
    .xUpdate = vtab_update,
    .xBegin = linked_begin,
    .xRename = vtab_rename,
    LINKED_CALLBACKS,
};

int module_register(sqlite3 *db) {
  return sqlite3_create_module(db, "coppice", &module, NULL);
}
