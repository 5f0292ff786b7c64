/* A search may give more rows than the constraints ask for, never fewer, and always in key order.
 *
 * The hard case is a number compared with a key that can be text. SQLite does not say where the
 * number came from. If from a numeric column, it converts the key, and 5 equals '05' and '5.0' as
 * well as '5'. So where the table's notes say that it has such keys, that key part and the later
 * ones are scanned. A bound parameter converts no key, and never needs that. */
#include "vtab/search.h"

#include <stdlib.h>

#include "vtab/key.h"

typedef struct Choice {
  size_t offset;       /* in `encoded`, which moves while it grows */
  coppice_bytes bytes; /* set once it is whole */
} Choice;

typedef enum Match { MATCH_VALUE, MATCH_NOTHING, MATCH_ANYTHING } Match;

typedef struct Builder {
  KeySearch *search;
  VirtualTable *table;
  coppice_txn *txn;
  char digits[24];
} Builder;

static int has_numeric_text(const Builder *builder, bool *has) {
  KeyNotes notes;
  int code = notes_read(builder->txn, builder->table->id, &notes, vtab_error(builder->table));
  *has = notes.has_numeric_text;
  return code;
}

/* The value that a key part is compared with. With MATCH_ANYTHING, it is the likeliest match. */
static int read_operand(Builder *builder, const KeyPart *part, sqlite3_value *source, bool is_bound,
                        Value *value, Match *match) {
  bool is_numeric = part->affinity >= AFFINITY_NUMERIC;
  RETURN_IF_FAILED(value_read(source, is_numeric ? AFFINITY_NUMERIC : AFFINITY_NONE, value));
  *match = value->type == SQLITE_NULL ? MATCH_NOTHING : MATCH_VALUE;
  if (is_bound && value->type == SQLITE_TEXT && builder->table->is_utf16 &&
      part->collation == COLLATION_BINARY) {
    *match = MATCH_ANYTHING;
  }
  if (is_numeric || !value_is_number(value)) return SQLITE_OK;

  bool is_text = part->affinity == AFFINITY_TEXT;
  bool is_parameter = sqlite3_value_frombind(source) != 0;
  bool is_ambiguous = is_bound && is_text && (!is_parameter || builder->table->is_utf16);
  if (!is_ambiguous && !is_parameter) RETURN_IF_FAILED(has_numeric_text(builder, &is_ambiguous));
  if (is_ambiguous) *match = MATCH_ANYTHING;
  if (!is_text) return SQLITE_OK;
  int64_t integer;
  if (is_ambiguous || is_parameter || !value_as_integer(value, &integer)) {
    return value_read(source, AFFINITY_TEXT, value);
  }
  sqlite3_snprintf(sizeof builder->digits, builder->digits, "%lld", (sqlite3_int64)integer);
  *value = (Value){.type = SQLITE_TEXT,
                   .data = (const uint8_t *)builder->digits,
                   .size = strlen(builder->digits)};
  return SQLITE_OK;
}

/* ---- Equality ---- */

static Choice *choices_of(const KeySearch *search) {
  return (Choice *)(void *)search->choices.data;
}
static Choices *parts_of(const KeySearch *search) {
  return (Choices *)(void *)search->parts.data;
}
static size_t choice_count(const KeySearch *search) {
  return search->choices.size / sizeof(Choice);
}

static int add_choice(Builder *builder, const KeyPart *part, sqlite3_value *source, bool *is_open) {
  KeySearch *search = builder->search;
  Value value;
  Match match;
  RETURN_IF_FAILED(read_operand(builder, part, source, false, &value, &match));
  if (match == MATCH_NOTHING) return SQLITE_OK;
  *is_open |= match == MATCH_ANYTHING;
  Choice choice = {.offset = search->encoded.size};
  RETURN_IF_FAILED(key_append_part(&search->encoded, part, &value));
  choice.bytes.size = search->encoded.size - choice.offset;
  return scratch_append(&search->choices, &choice, sizeof choice);
}

static int add_list(Builder *builder, const KeyPart *part, sqlite3_value *list, bool *is_open) {
  sqlite3_value *item;
  int code = sqlite3_vtab_in_first(list, &item);
  for (; code == SQLITE_OK; code = sqlite3_vtab_in_next(list, &item)) {
    RETURN_IF_FAILED(add_choice(builder, part, item, is_open));
  }
  return code == SQLITE_DONE ? SQLITE_OK : code;
}

static int compare_choices(const void *left, const void *right) {
  return bytes_order(((const Choice *)left)->bytes, ((const Choice *)right)->bytes);
}

/* SQLite's own order of a list ignores DESC, and the conversions made here. */
static void sort_choices(KeySearch *search, Choices *part) {
  Choice *choices = choices_of(search) + part->first;
  for (size_t i = 0; i < part->count; i++)
    choices[i].bytes.data = search->encoded.data + choices[i].offset;
  if (part->count < 2) return;
  qsort(choices, part->count, sizeof *choices, compare_choices);
  size_t kept = 1;
  for (size_t i = 1; i < part->count; i++) {
    if (compare_choices(&choices[i], &choices[kept - 1]) != 0) choices[kept++] = choices[i];
  }
  part->count = kept;
}

/* Sets part_count to the number of leading parts that narrow the search. */
static int collect_choices(Builder *builder, Plan plan, sqlite3_value **arguments) {
  KeySearch *search = builder->search;
  int count = (int)plan.equal_count;
  search->encoded.size = search->choices.size = search->parts.size = 0;
  search->part_count = count;
  for (int i = 0; i < count; i++) {
    Choices part = {.first = choice_count(search)};
    bool is_open = false;
    RETURN_IF_FAILED((plan_lists(plan, i) ? add_list : add_choice)(
        builder, &search->definition->key[i], arguments[i], &is_open));
    part.count = choice_count(search) - part.first;
    if (part.count == 0) search->has_more = false;
    if (is_open && i < search->part_count) search->part_count = i;
    RETURN_IF_FAILED(scratch_append(&search->parts, &part, sizeof part));
  }
  for (int i = 0; search->has_more && i < count; i++) sort_choices(search, &parts_of(search)[i]);
  if (search->part_count < count && !definition_is_ordered(search->definition))
    search->part_count = 0;
  return SQLITE_OK;
}

static int put_choices(const KeySearch *search, int count, Scratch *key) {
  key->size = 0;
  for (int i = 0; i < count; i++) {
    const Choices *part = &parts_of(search)[i];
    size_t index = search->is_reversed ? part->count - 1 - part->taken : part->taken;
    coppice_bytes bytes = choices_of(search)[part->first + index].bytes;
    RETURN_IF_FAILED(scratch_append(key, bytes.data, bytes.size));
  }
  return SQLITE_OK;
}

/* Counts through the choices like an odometer. */
static bool turn_choices(KeySearch *search) {
  for (int i = search->part_count - 1; i >= 0; i--) {
    Choices *part = &parts_of(search)[i];
    if (++part->taken < part->count) return true;
    part->taken = 0;
  }
  return false;
}

/* ---- Ranges ---- */

static int read_bound(Builder *builder, sqlite3_value *source, unsigned kind, bool is_upper) {
  KeySearch *search = builder->search;
  const KeyPart *part = &search->definition->key[search->part_count];
  Value value;
  Match match;
  RETURN_IF_FAILED(read_operand(builder, part, source, true, &value, &match));
  if (match == MATCH_NOTHING) search->has_more = false;
  if (match != MATCH_VALUE) return SQLITE_OK;
  bool is_end = is_upper != part->is_descending;
  *(is_end ? &search->to_bound : &search->from_bound) = kind;
  Scratch *encoded = is_end ? &search->to : &search->from;
  encoded->size = 0;
  return key_append_part(encoded, part, &value);
}

static int put_range(KeySearch *search) {
  const KeyPart *part = &search->definition->key[search->part_count];
  search->high.size = 0;
  RETURN_IF_FAILED(scratch_append(&search->high, search->low.data, search->low.size));
  if (search->from_bound) {
    RETURN_IF_FAILED(scratch_append(&search->low, search->from.data, search->from.size));
    if (search->from_bound == BOUND_EXCLUSIVE) RETURN_IF_FAILED(key_step_past(&search->low, part));
  }
  if (search->to_bound) {
    RETURN_IF_FAILED(scratch_append(&search->high, search->to.data, search->to.size));
    return search->to_bound == BOUND_INCLUSIVE ? key_step_past(&search->high, part) : SQLITE_OK;
  }
  return search->part_count > 0 ? key_step_past(&search->high, part - 1) : SQLITE_OK;
}

/* Stored keys are all shorter than the core's limit, so a longer one can be cut there. */
static void cut_to_limit(Scratch *key) {
  if (key->size > COPPICE_MAX_KEY_BYTES) key->size = COPPICE_MAX_KEY_BYTES;
}

int search_advance(KeySearch *search, bool *found) {
  *found = search->has_more;
  if (!*found) return SQLITE_OK;
  int key_count = search->definition->key_count;
  int count = search->visits_ahead ? key_count : search->part_count;
  search->is_lookup = count == key_count;
  RETURN_IF_FAILED(put_choices(search, count, &search->low));
  if (!search->is_lookup) RETURN_IF_FAILED(put_range(search));
  cut_to_limit(&search->low);
  cut_to_limit(&search->high);
  if (search->visits_ahead) {
    search->visits_ahead = false;
    return put_choices(search, count, &search->visited);
  }
  search->has_more = turn_choices(search);
  return SQLITE_OK;
}

/* The common case, with no copy: one value for each part of the key. */
static int try_single_key(Builder *builder, sqlite3_value **arguments, Match *match) {
  KeySearch *search = builder->search;
  search->low.size = 0;
  *match = MATCH_VALUE;
  for (int i = 0; i < search->definition->key_count; i++) {
    const KeyPart *part = &search->definition->key[i];
    Value value;
    RETURN_IF_FAILED(read_operand(builder, part, arguments[i], false, &value, match));
    if (*match != MATCH_VALUE) return SQLITE_OK;
    RETURN_IF_FAILED(key_append_part(&search->low, part, &value));
  }
  cut_to_limit(&search->low);
  return SQLITE_OK;
}

int search_start(KeySearch *search, VirtualTable *table, coppice_txn *txn, Plan plan,
                 sqlite3_value **arguments, bool *found) {
  Builder builder = {.search = search, .table = table, .txn = txn};
  search->definition = &table->definition;
  search->visited.size = 0;
  if (plan.is_unique) {
    Match match;
    RETURN_IF_FAILED(try_single_key(&builder, arguments, &match));
    search->is_lookup = true;
    search->has_more = false;
    *found = match == MATCH_VALUE;
    if (match != MATCH_ANYTHING) return SQLITE_OK;
  }
  search->has_more = true;
  search->is_reversed = plan.is_reversed;
  /* A one-row UPDATE or DELETE looks at the first row only, so the likeliest comes first. */
  search->visits_ahead = plan.is_unique;
  search->from_bound = search->to_bound = BOUND_NONE;
  RETURN_IF_FAILED(collect_choices(&builder, plan, arguments));
  if (search->part_count == (int)plan.equal_count) {
    arguments += plan.equal_count;
    if (plan.lower) RETURN_IF_FAILED(read_bound(&builder, *arguments++, plan.lower, false));
    if (plan.upper) RETURN_IF_FAILED(read_bound(&builder, *arguments, plan.upper, true));
  }
  return search_advance(search, found);
}

size_t search_footprint(const KeySearch *search) {
  return search->low.capacity + search->high.capacity + search->encoded.capacity +
         search->choices.capacity;
}

void search_free(KeySearch *search) {
  Scratch *buffers[] = {&search->low, &search->high,    &search->visited, &search->from,
                        &search->to,  &search->encoded, &search->choices, &search->parts};
  for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) scratch_free(buffers[i]);
}
