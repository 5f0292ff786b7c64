/* A key that is no integer rules out all that start like it, up to its first wrong character. So
 * after '2024-01-05' the next seek is for '20240', and dates take one seek for each year. */
#include "vtab/integer_text.h"

#include "table/key.h"
#include "table/lookup.h"
#include "table/record.h"

enum { MOST_SEEKS = 100, LONGEST_INTEGER = 20 };

typedef struct Finder {
  VirtualTable *vtab;
  const IntegerTextQuery *query;
  coppice_cursor *cursor;
  Scratch key, text;
  Value *values;
  uint8_t candidate[LONGEST_INTEGER + 1];
} Finder;

/* `*found` becomes the part's least value from `from` on, or NULL. */
static int seek_text(Finder *finder, const Value *from, const Value **found) {
  const IntegerTextQuery *query = finder->query;
  const KeyPart *part = &query->index->parts[query->position];
  char **error = vtab_error(finder->vtab);
  *found = NULL;
  finder->key.size = 0;
  RETURN_IF_FAILED(scratch_append(&finder->key, query->prefix.data, query->prefix.size));
  RETURN_IF_FAILED(key_append_part(&finder->key, part, from));
  if (part->is_descending) RETURN_IF_FAILED(key_step_past(&finder->key, part));
  if (finder->key.size > COPPICE_MAX_KEY_BYTES) finder->key.size = COPPICE_MAX_KEY_BYTES;
  const coppice_row *row;
  coppice_seek_mode mode = part->is_descending ? COPPICE_BEFORE : COPPICE_AT_OR_AFTER;
  int status = coppice_seek(finder->cursor, mode, scratch_bytes(&finder->key), &row);
  RETURN_IF_FAILED(lookup_result(status, &row, error));
  if (!row || row->key.size < query->prefix.size ||
      bytes_order((coppice_bytes){row->key.data, query->prefix.size}, query->prefix) != 0) {
    return SQLITE_OK;
  }
  *found = &finder->values[part->column];
  int code = key_decode(query->index, row->key, &finder->text, finder->values);
  return record_explain(code, finder->vtab->table.name, error);
}

static bool is_digit(uint8_t byte) {
  return byte >= '0' && byte <= '9';
}

/* A text after `text`, with no integer between the two. `text` is none, and sorts before ':'. */
static Value next_candidate(Finder *finder, const Value *text) {
  size_t size = text->size > 0 && text->data[0] == '-';
  while (size < text->size && size < LONGEST_INTEGER && is_digit(text->data[size])) size++;
  memcpy(finder->candidate, text->data, size);
  uint8_t wrong = size < text->size ? text->data[size] : 0;
  if (wrong >= '0') {
    finder->candidate[size - 1]++;
  } else {
    uint8_t least = size == 0 && wrong < '-' ? '-' : '0';
    finder->candidate[size++] = least;
  }
  return (Value){.type = SQLITE_TEXT, .data = finder->candidate, .size = size};
}

/* Gives SQLITE_DONE if the seeks run out. */
static int find_from(Finder *finder, Value from, uint64_t seeks, bool *may_exist) {
  for (; seeks > 0; seeks--) {
    const Value *found;
    RETURN_IF_FAILED(seek_text(finder, &from, &found));
    *may_exist = found && found->type == SQLITE_TEXT && (found->size == 0 || found->data[0] <= '9');
    if (!*may_exist || value_text_kind(found) != TEXT_NOT_A_NUMBER) return SQLITE_OK;
    from = next_candidate(finder, found);
  }
  return SQLITE_DONE;
}

/* Keys such as hashes take many seeks, and a join asks once for each row. So the whole of the first
 * part is then searched, once for each state of the rows. The table's own writes are in its notes.
 */
static int find(Finder *finder, coppice_txn *txn, bool *may_exist) {
  IntegerTextVerdict *known = &finder->vtab->integer_text;
  IntegerTextVerdict now = {.epoch = bridge_epoch(finder->vtab->bridged.bridge),
                            .commit = coppice_txn_point(txn).id,
                            .is_from_writer = coppice_is_writer(txn) != 0};
  bool is_first = finder->query->position == 0;
  if (!is_first || known->epoch != now.epoch || known->commit != now.commit ||
      known->is_from_writer != now.is_from_writer) {
    int code = find_from(finder, *finder->query->least, MOST_SEEKS, may_exist);
    if (code != SQLITE_DONE) return code;
    if (!is_first) return SQLITE_OK;
    Value least = {.type = SQLITE_TEXT, .data = (const uint8_t *)""};
    RETURN_IF_FAILED(find_from(finder, least, UINT64_MAX, &now.may_exist));
    *known = now;
  }
  *may_exist = known->may_exist;
  return SQLITE_OK;
}

int integer_text_find(VirtualTable *vtab, coppice_txn *txn, const IntegerTextQuery *query,
                      bool *may_exist) {
  size_t column_count = (size_t)vtab->table.definition.column_count;
  Finder finder = {vtab, query, .values = sqlite3_malloc64(column_count * sizeof(Value))};
  if (!finder.values) return SQLITE_NOMEM;
  int code = lookup_bind(&finder.cursor, txn, vtab->id, vtab_error(vtab));
  if (code == SQLITE_OK) code = find(&finder, txn, may_exist);
  if (finder.cursor) coppice_cursor_close(finder.cursor);
  scratch_free(&finder.key);
  scratch_free(&finder.text);
  sqlite3_free(finder.values);
  return code;
}
