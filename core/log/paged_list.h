/* A sorted list of small entries that is written again and again, at the cost of what has changed.
 *
 * A *node* is a height and some entries, each a key and a value. A short list is one node of
 * height 0. A long one is cut into *pages*, which are nodes in records of the side stream, and the
 * entries of the level above point to them. The *top* node is the caller's to store.
 *
 * 1. The keys alone say where a page ends. So a page whose entries have not changed comes out with
 *    the same bytes, and its earlier record serves again.
 * 2. A pointer names the slots of its page, since the table of segments is itself such a list.
 * 3. A page serves again only while its segments are alive and have not moved. Pages do not count
 *    as live bytes: so writing one changes no entry, and upkeep need not know of them. */
#ifndef COPPICE_LOG_PAGED_LIST_H
#define COPPICE_LOG_PAGED_LIST_H

#include "log/appender.h"

/* A page has 2 to this power of entries at most. A value has at most LIST_MAX_VALUE_BYTES. */
enum { LIST_FANOUT_BITS = 6, LIST_MAX_VALUE_BYTES = 1024 };

typedef struct ListPage {
  uint64_t hash; /* of its node */
  uint64_t address;
  uint32_t size;     /* of its record */
  uint32_t slots[2]; /* in which the record starts and ends */
} ListPage;

/* The pages that some lists consist of. A zeroed one is empty. */
typedef struct ListPages {
  ListPage *items;
  size_t count, capacity;
} ListPages;

void list_pages_free(ListPages *pages);
uint64_t list_pages_bytes(const ListPages *pages);

/* ---- Writing ---- */

/* A zeroed one is empty. */
typedef struct ListEntries {
  Buffer bytes;
  size_t count;
  uint64_t last_key;
} ListEntries;

/* Keys are above 0, and rise. */
int list_entries_add(ListEntries *entries, uint64_t key, Slice value);
/* The same, for a value that is a few varints. */
int list_entries_add_numbers(ListEntries *entries, uint64_t key, const uint64_t *numbers,
                             size_t count);

typedef struct ListWriter {
  Appender *side;
  const SegmentList *segments; /* of the side stream, as they will be listed */
  ListPages earlier, pages;    /* that may serve again, in order of hash; that are in use */
  Buffer node, scratch;
} ListWriter;

/* Segments that are to die at `checkpoint`, but are largely filled by `earlier`, stay alive. */
int list_writer_start(ListWriter *writer, Appender *side, const ListPages *earlier,
                      SegmentList *segments, uint64_t checkpoint);
void list_writer_free(ListWriter *writer);

/* Gives the top node, and frees the entries. Keys that differ only in their lowest `leaf_bits`
 * share a page. */
int paged_list_write(ListWriter *writer, ListEntries *entries, unsigned leaf_bits, Buffer *top);
/* Likewise, but as one node however long it is. */
int paged_list_write_whole(ListEntries *entries, Buffer *top);

/* ---- Reading ---- */

typedef struct ListReader {
  Log *log;
  uint64_t address; /* of the record that holds the top, for messages */
  int (*visit)(void *context, uint64_t key, Slice value);
  void *context;
  ListPages *pages;    /* gets those that are read, unless it is NULL */
  bool may_have_moved; /* a page that is not in its slots is sought through the table of segments */
} ListReader;

bool paged_list_has_pages(Slice top);
/* Visits every entry in order. An empty `top` is an empty list. */
int paged_list_read(const ListReader *reader, Slice top);
/* Visits the entries of the one leaf that would hold `key`. */
int paged_list_read_near(const ListReader *reader, Slice top, uint64_t key);

#endif
