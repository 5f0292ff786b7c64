/* Cuts a list into pages, and writes those that the file does not have yet. */
#include "log/paged_list.h"
#include "log/record.h"
#include "util/hash.h"

/* A page is smaller than any segment, so it lies in two at most. */
enum { MAX_NODE_BYTES = 3584, MAX_NUMBERS = 32, MAX_ENTRY_FRAME_BYTES = 2 * VARINT_MAX_BYTES };

void list_pages_free(ListPages *pages) {
  free(pages->items);
  *pages = (ListPages){0};
}

uint64_t list_pages_bytes(const ListPages *pages) {
  uint64_t bytes = 0;
  for (size_t i = 0; i < pages->count; i++) bytes += pages->items[i].size;
  return bytes;
}

int list_entries_add(ListEntries *entries, uint64_t key, Slice value) {
  ASSERT(key > entries->last_key && value.size <= LIST_MAX_VALUE_BYTES);
  TRY(buffer_append_varint(&entries->bytes, key - entries->last_key));
  TRY(buffer_append_varint(&entries->bytes, value.size));
  entries->last_key = key;
  entries->count++;
  return buffer_append(&entries->bytes, value);
}

int list_entries_add_numbers(ListEntries *entries, uint64_t key, const uint64_t *numbers,
                             size_t count) {
  ASSERT(count <= MAX_NUMBERS);
  uint8_t value[MAX_NUMBERS * VARINT_MAX_BYTES];
  uint8_t *at = value;
  for (size_t i = 0; i < count; i++) at = put_varint(at, numbers[i]);
  return list_entries_add(entries, key, slice_of(value, (size_t)(at - value)));
}

/* ---- Pages that serve again ---- */

/* The segment in which the page starts (0) or ends (1), if it is still in that slot. */
static Segment *segment_under(const Log *log, const SegmentList *segments, const ListPage *page,
                              int end) {
  uint64_t address = page->address + (end ? page->size - 1 : 0);
  Segment *segment = segment_list_find(segments, log_segment_of(log, address));
  return segment && segment->slot == page->slots[end] ? segment : NULL;
}

/* A long list fills segments of its own, which have no live bytes. Were they to die, all their
 * pages would be written again into new ones, and so on at every checkpoint. */
static int spare_full_segments(const Log *log, const ListPages *pages, SegmentList *segments,
                               uint64_t checkpoint) {
  uint32_t *filled = memory_zeroed(segments->count + 1, sizeof *filled);
  if (!filled) return FAIL_NO_MEMORY();
  for (size_t i = 0; i < pages->count; i++) {
    const ListPage *page = &pages->items[i];
    uint32_t first = (uint32_t)min_u64(page->size, log_room_in_segment(log, page->address));
    for (int end = 0; end < 2; end++) {
      Segment *segment = segment_under(log, segments, page, end);
      if (!segment || segment->died != checkpoint) continue;
      uint32_t *bytes = &filled[segment - segments->items];
      *bytes += end ? page->size - first : first;
      if (*bytes >= log->payload_bytes / 2) segment->died = SEGMENT_ALIVE;
    }
  }
  free(filled);
  return COPPICE_OK;
}

static int by_hash(const void *left, const void *right) {
  uint64_t a = ((const ListPage *)left)->hash;
  uint64_t b = ((const ListPage *)right)->hash;
  return (a > b) - (a < b);
}

static bool can_serve(const ListWriter *writer, const ListPage *page) {
  for (int end = 0; end < 2; end++) {
    const Segment *segment = segment_under(writer->side->log, writer->segments, page, end);
    if (!segment || segment->died != SEGMENT_ALIVE) return false;
  }
  return true;
}

int list_writer_start(ListWriter *writer, Appender *side, const ListPages *earlier,
                      SegmentList *segments, uint64_t checkpoint) {
  *writer = (ListWriter){.side = side, .segments = segments};
  if (earlier->count == 0) return COPPICE_OK;
  TRY(spare_full_segments(side->log, earlier, segments, checkpoint));
  ListPages *usable = &writer->earlier;
  TRY(array_reserve(&usable->items, &usable->capacity, earlier->count, sizeof(ListPage)));
  for (size_t i = 0; i < earlier->count; i++) {
    if (can_serve(writer, &earlier->items[i])) usable->items[usable->count++] = earlier->items[i];
  }
  qsort(usable->items, usable->count, sizeof(ListPage), by_hash);
  return COPPICE_OK;
}

void list_writer_free(ListWriter *writer) {
  list_pages_free(&writer->earlier);
  list_pages_free(&writer->pages);
  buffer_free(&writer->node);
  buffer_free(&writer->scratch);
}

/* ---- Writing ---- */

static int append_page(ListWriter *writer, ListPage *page) {
  static const uint8_t stored_as_it_is = 0;
  Log *log = writer->side->log;
  Slice head = slice_of(&stored_as_it_is, 1);
  Record record;
  TRY(record_append(writer->side, RECORD_BLOCK, &head, 1, buffer_slice(&writer->node),
                    &writer->scratch, &record));
  page->address = record.address;
  page->size = (uint32_t)record.size;
  for (int end = 0; end < 2; end++) {
    uint64_t address = record.address + (end ? record.size - 1 : 0);
    Segment segment;
    if (!segments_find(&log->segments, log_segment_of(log, address), &segment)) {
      return log_damaged(log, address, "the end of the log has no segment");
    }
    page->slots[end] = segment.slot;
  }
  return COPPICE_OK;
}

/* Makes a page of the writer's node, and points to it from the level above. */
static int end_page(ListWriter *writer, uint64_t first_key, ListEntries *above) {
  ListPages *pages = &writer->pages;
  ListPage page = {.hash = hash_bytes(buffer_slice(&writer->node), 0)};
  const ListPage *earlier =
      writer->earlier.count
          ? bsearch(&page, writer->earlier.items, writer->earlier.count, sizeof page, by_hash)
          : NULL;
  if (earlier) {
    page = *earlier;
  } else {
    TRY(append_page(writer, &page));
  }
  writer->node.size = 0;
  TRY(array_reserve(&pages->items, &pages->capacity, pages->count + 1, sizeof page));
  pages->items[pages->count++] = page;
  uint64_t pointer[] = {page.address, page.size, page.slots[0], page.slots[1]};
  return list_entries_add_numbers(above, first_key, pointer, sizeof pointer / sizeof *pointer);
}

static int write_level(ListWriter *writer, const ListEntries *entries, unsigned height,
                       unsigned bits, ListEntries *above) {
  Reader reader = reader_of(buffer_slice(&entries->bytes));
  Buffer *node = &writer->node;
  uint64_t key = 0;
  uint64_t first_key = 0;
  node->size = 0;
  while (reader.left > 0) {
    uint64_t step = read_varint(&reader);
    Slice value = read_sized(&reader);
    key += step;
    bool is_full = node->size + value.size + MAX_ENTRY_FRAME_BYTES > MAX_NODE_BYTES;
    if (node->size && (is_full || key >> bits != first_key >> bits)) {
      TRY(end_page(writer, first_key, above));
    }
    if (node->size == 0) {
      first_key = step = key;
      TRY(buffer_append_varint(node, height));
    }
    TRY(buffer_append_varint(node, step));
    TRY(buffer_append_varint(node, value.size));
    TRY(buffer_append(node, value));
  }
  return end_page(writer, first_key, above);
}

static int make_top(int status, ListEntries *entries, unsigned height, Buffer *top) {
  top->size = 0;
  if (status == COPPICE_OK && entries->count) status = buffer_append_varint(top, height);
  if (status == COPPICE_OK) status = buffer_append(top, buffer_slice(&entries->bytes));
  buffer_free(&entries->bytes);
  *entries = (ListEntries){0};
  return status;
}

int paged_list_write(ListWriter *writer, ListEntries *entries, unsigned leaf_bits, Buffer *top) {
  unsigned height = 0;
  int status = COPPICE_OK;
  for (; status == COPPICE_OK && entries->count > 1 << LIST_FANOUT_BITS; height++) {
    ListEntries above = {0};
    unsigned bits = (unsigned)min_u64(leaf_bits + height * LIST_FANOUT_BITS, 63);
    status = write_level(writer, entries, height, bits, &above);
    buffer_free(&entries->bytes);
    *entries = above;
  }
  return make_top(status, entries, height, top);
}

int paged_list_write_whole(ListEntries *entries, Buffer *top) {
  return make_top(COPPICE_OK, entries, 0, top);
}
