/* Reads a paged list: all of it, or the way down to one leaf. */
#include <inttypes.h>

#include "log/paged_list.h"
#include "log/record.h"
#include "util/hash.h"

enum { MAX_HEIGHT = 15, MAX_PAGE_BYTES = MIN_SEGMENT_BYTES - LABEL_BYTES - LINK_BYTES };

/* A node that is being read. */
typedef struct Level {
  Buffer bytes;
  Reader entries;
  uint64_t key;
} Level;

typedef struct Descent {
  const ListReader *reader;
  Level levels[MAX_HEIGHT + 1]; /* by height */
  uint64_t height, top_height;
  uint64_t last_key; /* of any leaf; that keys rise is what bounds the work on a hostile file */
} Descent;

static int malformed(const Descent *descent) {
  return log_damaged(descent->reader->log, descent->reader->address, "a malformed checkpoint");
}

static bool holds_page(const Log *log, const Buffer *bytes, const ListPage *page, Record *record) {
  return bytes->size == page->size &&
         record_parse_prefix(buffer_slice(bytes), page->address, record) &&
         record->kind == RECORD_BLOCK && record->size == page->size &&
         record_verify_head(log, bytes->data, record) &&
         record_verify_body(log, bytes->data, record);
}

static int read_from_slots(Log *log, const ListPage *page, Buffer *bytes) {
  TRY(buffer_resize(bytes, page->size));
  size_t first = (size_t)min_u64(page->size, log_room_in_segment(log, page->address));
  TRY(log_read_file(log, log_file_offset(log, page->slots[0], page->address), bytes->data, first,
                    &bytes->size));
  if (bytes->size < first || first == page->size) return COPPICE_OK;
  size_t rest = 0;
  TRY(log_read_file(log, log_file_offset(log, page->slots[1], 0), bytes->data + first,
                    page->size - first, &rest));
  bytes->size += rest;
  return COPPICE_OK;
}

static int read_page(const ListReader *reader, const ListPage *page, Buffer *bytes, Slice *node) {
  Log *log = reader->log;
  Record record;
  TRY(read_from_slots(log, page, bytes));
  bool is_found = holds_page(log, bytes, page, &record);
  if (!is_found && reader->may_have_moved) {
    TRY(log_read_some(log, page->address, bytes->data, page->size, &bytes->size));
    is_found = holds_page(log, bytes, page, &record);
  }
  if (!is_found) {
    return FAIL(COPPICE_CORRUPT, "%s is damaged at offset %" PRIu64 ": %s", os_path(log->file),
                log_file_offset(log, page->slots[0], page->address),
                "a page of a checkpoint fails its checksum");
  }
  *node = record.body;
  return COPPICE_OK;
}

static bool decode_pointer(Slice value, ListPage *page) {
  Reader reader = reader_of(value);
  uint64_t f[4];
  for (int i = 0; i < 4; i++) f[i] = read_varint(&reader);
  *page = (ListPage){0, f[0], (uint32_t)f[1], {(uint32_t)f[2], (uint32_t)f[3]}};
  return !reader.failed && f[0] < ADDRESS_LIMIT && f[1] > 0 && f[1] <= MAX_PAGE_BYTES &&
         f[2] < MAX_SLOTS && f[3] < MAX_SLOTS;
}

static int step_down(Descent *descent, Slice pointer) {
  Level *level = &descent->levels[--descent->height];
  ListPage page;
  Slice node;
  if (!decode_pointer(pointer, &page)) return malformed(descent);
  TRY(read_page(descent->reader, &page, &level->bytes, &node));
  level->entries = reader_of(node);
  level->key = 0;
  if (read_varint(&level->entries) != descent->height || level->entries.left == 0) {
    return malformed(descent);
  }
  ListPages *pages = descent->reader->pages;
  if (!pages) return COPPICE_OK;
  TRY(array_reserve(&pages->items, &pages->capacity, pages->count + 1, sizeof page));
  page.hash = hash_bytes(node, 0);
  pages->items[pages->count++] = page;
  return COPPICE_OK;
}

static int next_entry(Descent *descent, Slice *value) {
  Level *level = &descent->levels[descent->height];
  level->key += read_varint(&level->entries);
  *value = read_sized(&level->entries);
  return level->entries.failed ? malformed(descent) : COPPICE_OK;
}

static int visit_leaf(Descent *descent) {
  Level *leaf = &descent->levels[0];
  while (leaf->entries.left > 0) {
    Slice value;
    TRY(next_entry(descent, &value));
    if (leaf->key <= descent->last_key) return malformed(descent);
    descent->last_key = leaf->key;
    TRY(descent->reader->visit(descent->reader->context, leaf->key, value));
  }
  return COPPICE_OK;
}

static int visit_all(Descent *descent) {
  while (descent->height <= descent->top_height) {
    Slice pointer;
    if (descent->height == 0) TRY(visit_leaf(descent));
    if (descent->levels[descent->height].entries.left == 0) {
      descent->height++;
      continue;
    }
    TRY(next_entry(descent, &pointer));
    TRY(step_down(descent, pointer));
  }
  return COPPICE_OK;
}

static int visit_near(Descent *descent, uint64_t key) {
  while (descent->height > 0) {
    const Level *level = &descent->levels[descent->height];
    Slice chosen = {0};
    while (level->entries.left > 0) {
      Slice pointer;
      TRY(next_entry(descent, &pointer));
      if (level->key > key) break;
      chosen = pointer;
    }
    if (chosen.size == 0) return COPPICE_OK;
    TRY(step_down(descent, chosen));
  }
  return visit_leaf(descent);
}

/* With a NULL `key`, it reads all. */
static int descend(const ListReader *reader, Slice top, const uint64_t *key) {
  if (top.size == 0) return COPPICE_OK;
  Descent descent = {.reader = reader};
  Reader entries = reader_of(top);
  descent.height = descent.top_height = read_varint(&entries);
  if (entries.failed || descent.height > MAX_HEIGHT) return malformed(&descent);
  descent.levels[descent.height].entries = entries;
  int status = key ? visit_near(&descent, *key) : visit_all(&descent);
  for (size_t i = 0; i < descent.top_height; i++) buffer_free(&descent.levels[i].bytes);
  return status;
}

bool paged_list_has_pages(Slice top) {
  return top.size > 0 && top.data[0] != 0;
}

int paged_list_read(const ListReader *reader, Slice top) {
  return descend(reader, top, NULL);
}

int paged_list_read_near(const ListReader *reader, Slice top, uint64_t key) {
  return descend(reader, top, &key);
}
