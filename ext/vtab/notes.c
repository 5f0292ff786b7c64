/* The definition in the store: arguments, a zero byte, and perhaps a flag byte and the ceiling. */
#include "vtab/notes.h"

#include "vtab/key.h"
#include "vtab/scratch.h"

enum { NOTES_BYTES = 9 };

int notes_read(coppice_txn *txn, coppice_table table, KeyNotes *notes, char **error) {
  *notes = (KeyNotes){0};
  coppice_table_info info;
  int status = coppice_get_table(txn, table, &info);
  if (status == COPPICE_NOT_FOUND) return SQLITE_OK;
  RETURN_IF_FAILED(status_from_core(status, error));
  if (info.definition.size <= NOTES_BYTES) return SQLITE_OK;
  const uint8_t *at = (const uint8_t *)info.definition.data + info.definition.size - NOTES_BYTES;
  if (at[-1] != 0) return SQLITE_OK;
  uint64_t ceiling = 0;
  for (int i = 8; i > 0; i--) ceiling = ceiling << 8 | at[i];
  *notes = (KeyNotes){.has_numeric_text = at[0] & 1, .ceiling = (int64_t)ceiling};
  return SQLITE_OK;
}

static int write_notes(coppice_txn *txn, coppice_table table, const char *name,
                       const char *arguments, KeyNotes notes, char **error) {
  uint8_t encoded[NOTES_BYTES] = {notes.has_numeric_text};
  for (int i = 0; i < 8; i++) encoded[1 + i] = (uint8_t)((uint64_t)notes.ceiling >> (8 * i));
  Scratch definition = {0};
  int code = scratch_append(&definition, arguments, strlen(arguments) + 1);
  if (code == SQLITE_OK) code = scratch_append(&definition, encoded, sizeof encoded);
  if (code == SQLITE_OK) {
    code = status_from_core(coppice_describe_table(txn, table, name, scratch_bytes(&definition)),
                            error);
  }
  scratch_free(&definition);
  return code;
}

/* A lookup for 5 tries '5' in a TEXT column, and only 5 itself in a column without a type. */
static bool is_numeric_text(const KeyPart *part, const Value *value) {
  if (value->type != SQLITE_TEXT || part->affinity >= AFFINITY_NUMERIC) return false;
  TextKind kind = value_text_kind(value);
  return kind == TEXT_OTHER_NUMBER ||
         (kind == TEXT_PLAIN_INTEGER && part->affinity == AFFINITY_NONE);
}

int notes_record(coppice_txn *txn, coppice_table table, const char *name,
                 const Definition *definition, const Value *values, KeyNotes *notes, char **error) {
  KeyNotes next = *notes;
  for (int i = 0; i < definition->key_count && !next.has_numeric_text; i++) {
    next.has_numeric_text =
        is_numeric_text(&definition->key[i], &values[definition->key[i].column]);
  }
  const Value *first = &values[definition->key[0].column];
  if (definition->numbers_itself && !definition_is_ordered(definition) &&
      first->type == SQLITE_INTEGER && first->integer > next.ceiling) {
    next.ceiling =
        first->integer < INT64_MAX - CEILING_SLACK ? first->integer + CEILING_SLACK : INT64_MAX;
  }
  if (next.has_numeric_text == notes->has_numeric_text && next.ceiling == notes->ceiling) {
    return SQLITE_OK;
  }
  RETURN_IF_FAILED(write_notes(txn, table, name, definition->arguments, next, error));
  *notes = next;
  return SQLITE_OK;
}

typedef struct Rebuild {
  coppice_txn *txn;
  coppice_table table;
  const coppice_progress *progress;
  char *name;
  Definition definition;
  coppice_cursor *cursor;
  Value *values;
  Scratch text;
} Rebuild;

static int note_every_key(Rebuild *rebuild, char **error) {
  const Definition *definition = &rebuild->definition;
  KeyNotes notes = {0};
  const coppice_row *row;
  int status = coppice_seek(rebuild->cursor, COPPICE_FIRST, (coppice_bytes){0}, &row);
  for (; status == COPPICE_OK; status = coppice_next(rebuild->cursor, &row)) {
    if (rebuild->progress->interrupted(rebuild->progress->context)) return SQLITE_INTERRUPT;
    int code = key_decode(definition, row->key, &rebuild->text, rebuild->values);
    if (code == SQLITE_CORRUPT) continue; /* whoever reads that row is told */
    RETURN_IF_FAILED(code);
    RETURN_IF_FAILED(notes_record(rebuild->txn, rebuild->table, rebuild->name, definition,
                                  rebuild->values, &notes, error));
  }
  return status_from_core(status == COPPICE_NOT_FOUND ? COPPICE_OK : status, error);
}

static int rebuild_notes(Rebuild *rebuild, char **error) {
  coppice_table_info info;
  RETURN_IF_FAILED(status_from_core(coppice_get_table(rebuild->txn, rebuild->table, &info), error));
  RETURN_IF_FAILED(definition_parse_joined(info.definition.data, &rebuild->definition, error));
  rebuild->name = sqlite3_mprintf("%s", info.name);
  rebuild->values = sqlite3_malloc64((size_t)rebuild->definition.column_count * sizeof(Value));
  if (!rebuild->name || !rebuild->values) return SQLITE_NOMEM;
  RETURN_IF_FAILED(
      status_from_core(coppice_cursor_open(rebuild->txn, rebuild->table, &rebuild->cursor), error));
  return note_every_key(rebuild, error);
}

int notes_rebuild(coppice_txn *txn, coppice_table table, const coppice_progress *progress,
                  char **error) {
  Rebuild rebuild = {.txn = txn, .table = table, .progress = progress};
  int code = rebuild_notes(&rebuild, error);
  coppice_cursor_close(rebuild.cursor);
  definition_free(&rebuild.definition);
  scratch_free(&rebuild.text);
  sqlite3_free(rebuild.values);
  sqlite3_free(rebuild.name);
  return code;
}
