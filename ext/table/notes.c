/* The definition in the store: arguments, a zero byte, and perhaps a flag byte and the ceiling. */
#include "table/notes.h"

#include "table/scratch.h"

enum { NOTES_BYTES = 9, NUMERIC_TEXT_BIT = 1, INTEGER_TEXT_BIT = 2 };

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
  *notes = (KeyNotes){.has_numeric_text = at[0] & NUMERIC_TEXT_BIT,
                      .has_integer_text = at[0] & INTEGER_TEXT_BIT,
                      .ceiling = (int64_t)ceiling};
  return SQLITE_OK;
}

int notes_write(coppice_txn *txn, coppice_table table, const char *name,
                const Definition *definition, const KeyNotes *notes, char **error) {
  uint8_t encoded[NOTES_BYTES] = {0};
  if (notes->has_numeric_text) encoded[0] |= NUMERIC_TEXT_BIT;
  if (notes->has_integer_text) encoded[0] |= INTEGER_TEXT_BIT;
  for (int i = 0; i < 8; i++) encoded[1 + i] = (uint8_t)((uint64_t)notes->ceiling >> (8 * i));
  Scratch stored = {0};
  int code = scratch_append(&stored, definition->arguments, strlen(definition->arguments) + 1);
  if (code == SQLITE_OK) code = scratch_append(&stored, encoded, sizeof encoded);
  if (code == SQLITE_OK) {
    code =
        status_from_core(coppice_describe_table(txn, table, name, scratch_bytes(&stored)), error);
  }
  scratch_free(&stored);
  return code;
}

/* A lookup for 5 tries '5' in a TEXT column, and only 5 itself in a column without a type. */
static bool add_text(KeyNotes *notes, const KeyPart *part, const Value *value) {
  if (value->type != SQLITE_TEXT || part->affinity >= AFFINITY_NUMERIC) return false;
  TextKind kind = value_text_kind(value);
  if (kind == TEXT_NOT_A_NUMBER) return false;
  bool is_tried = kind == TEXT_PLAIN_INTEGER && part->affinity == AFFINITY_TEXT;
  bool *note = is_tried ? &notes->has_integer_text : &notes->has_numeric_text;
  bool is_new = !*note;
  *note = true;
  return is_new;
}

bool notes_add(KeyNotes *notes, const Definition *definition, const Value *values) {
  const Index *key = definition_key(definition);
  bool has_changed = false;
  for (int i = 0; i < key->part_count && !notes->has_numeric_text; i++) {
    has_changed |= add_text(notes, &key->parts[i], &values[key->parts[i].column]);
  }
  const Value *first = &values[key->parts[0].column];
  if (!definition->numbers_itself || key->is_ordered || first->type != SQLITE_INTEGER ||
      first->integer <= notes->ceiling) {
    return has_changed;
  }
  notes->ceiling =
      first->integer < INT64_MAX - CEILING_SLACK ? first->integer + CEILING_SLACK : INT64_MAX;
  return true;
}
