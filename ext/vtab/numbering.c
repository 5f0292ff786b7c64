/* Finds the number for an INTEGER PRIMARY KEY that was given NULL. */
#include "vtab/key.h"
#include "vtab/table.h"

static int encode_integer(VirtualTable *table, int64_t integer) {
  table->writer.key.size = 0;
  Value value = {.type = SQLITE_INTEGER, .integer = integer};
  return key_append_part(&table->writer.key, table->definition.key, &value);
}

static int consider(VirtualTable *table, const coppice_row *row) {
  TableWriter *writer = &table->writer;
  int code = key_decode(&table->definition, row->key, &writer->key_text, writer->old_values);
  RETURN_IF_FAILED(vtab_decoded(table, code));
  const Value *key = &writer->old_values[table->definition.key[0].column];
  if (key->type == SQLITE_INTEGER && (!writer->has_integers || key->integer > writer->largest)) {
    writer->has_integers = true;
    writer->largest = key->integer;
  }
  return SQLITE_OK;
}

/* In key order the first integer on the way down is the largest. Without one, it reads them all. */
static int walk_keys(VirtualTable *table) {
  TableWriter *writer = &table->writer;
  bool is_ordered = definition_is_ordered(&table->definition);
  bool goes_back = is_ordered && !table->definition.key[0].is_descending;
  coppice_seek_mode mode = goes_back ? COPPICE_AT_OR_BEFORE : COPPICE_AT_OR_AFTER;
  RETURN_IF_FAILED(encode_integer(table, INT64_MAX));
  const coppice_row *row;
  int status = coppice_seek(writer->probe, is_ordered ? mode : COPPICE_FIRST,
                            scratch_bytes(&writer->key), &row);
  for (;;) {
    RETURN_IF_FAILED(vtab_found(table, status, &row));
    if (!row) return SQLITE_OK;
    RETURN_IF_FAILED(consider(table, row));
    if (is_ordered && writer->has_integers) return SQLITE_OK;
    status = goes_back ? coppice_previous(writer->probe, &row) : coppice_next(writer->probe, &row);
  }
}

/* The largest key is just under the ceiling, unless many of the largest were deleted. */
static int probe_under_ceiling(VirtualTable *table) {
  enum { MOST_PROBES = 4 * CEILING_SLACK };
  TableWriter *writer = &table->writer;
  int64_t ceiling = writer->notes.ceiling;
  for (int64_t number = ceiling; number > 0 && ceiling - number < MOST_PROBES; number--) {
    RETURN_IF_FAILED(encode_integer(table, number));
    const coppice_row *row;
    RETURN_IF_FAILED(
        vtab_found(table, coppice_get(writer->probe, scratch_bytes(&writer->key), &row), &row));
    if (row) return consider(table, row);
  }
  return SQLITE_OK;
}

int vtab_next_number(VirtualTable *table, int64_t *number) {
  TableWriter *writer = &table->writer;
  if (!writer->knows_largest) {
    writer->has_integers = false;
    if (!definition_is_ordered(&table->definition)) RETURN_IF_FAILED(probe_under_ceiling(table));
    if (!writer->has_integers) RETURN_IF_FAILED(walk_keys(table));
    writer->knows_largest = true;
  }
  if (writer->has_integers && writer->largest == INT64_MAX) {
    return REFUSE(vtab_error(table), SQLITE_FULL,
                  "coppice: table %s holds the largest integer; give the key yourself",
                  table->name);
  }
  *number = writer->has_integers ? writer->largest + 1 : 1;
  return SQLITE_OK;
}
