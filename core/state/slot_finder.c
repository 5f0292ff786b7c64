#include "state/slot_finder.h"

enum { LEAF_SEGMENTS = 1 << LIST_FANOUT_BITS, MAX_ATTEMPTS = 1000 };

/* The segments that share one page. */
typedef struct Leaf {
  uint64_t first;
  uint32_t slots[LEAF_SEGMENTS]; /* each plus one; 0 where there is no segment */
  uint64_t died[LEAF_SEGMENTS];
} Leaf;

struct SlotFinder {
  Log *log;
  atomic_size_t unread_count;
  Mutex mutex; /* guards what follows */
  UnreadLists lists;
  Leaf *leaves; /* in order */
  size_t leaf_count, leaf_capacity;
};

int slot_finder_new(Log *log, SlotFinder **finder) {
  *finder = memory_zeroed(1, sizeof **finder);
  if (!*finder) return FAIL_NO_MEMORY();
  (*finder)->log = log;
  mutex_init(&(*finder)->mutex);
  return COPPICE_OK;
}

static void replace_lists(SlotFinder *finder, UnreadLists *lists) {
  unread_lists_free(&finder->lists);
  free(finder->leaves);
  finder->leaves = NULL;
  finder->leaf_count = finder->leaf_capacity = 0;
  finder->lists = *lists;
  *lists = (UnreadLists){0};
}

void slot_finder_free(SlotFinder *finder) {
  replace_lists(finder, &(UnreadLists){0});
  mutex_destroy(&finder->mutex);
  free(finder);
}

void slot_finder_use(SlotFinder *finder, UnreadLists *lists) {
  mutex_lock(&finder->mutex);
  finder->unread_count = lists->count;
  replace_lists(finder, lists);
  mutex_unlock(&finder->mutex);
}

size_t slot_finder_unread_count(const SlotFinder *finder) {
  return finder->unread_count;
}

/* ---- Leaves ---- */

static bool has_leaf(const SlotFinder *finder, uint64_t first, size_t *position) {
  ASSERT_HELD(&finder->mutex);
  size_t low = 0;
  for (size_t high = finder->leaf_count; low < high;) {
    size_t middle = low + (high - low) / 2;
    if (finder->leaves[middle].first < first) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  *position = low;
  return low < finder->leaf_count && finder->leaves[low].first == first;
}

static int keep_leaf(SlotFinder *finder, const Leaf *leaf) {
  size_t position = 0;
  if (has_leaf(finder, leaf->first, &position)) return COPPICE_OK;
  TRY(array_reserve(&finder->leaves, &finder->leaf_capacity, finder->leaf_count + 1, sizeof *leaf));
  memmove(&finder->leaves[position + 1], &finder->leaves[position],
          (finder->leaf_count++ - position) * sizeof *leaf);
  finder->leaves[position] = *leaf;
  return COPPICE_OK;
}

static int note_slot(void *context, uint64_t number, Slice value) {
  Leaf *leaf = context;
  Reader reader = reader_of(value);
  uint64_t slot = read_varint(&reader);
  (void)read_varint(&reader); /* its live bytes */
  (void)read_varint(&reader); /* when it was born */
  uint64_t died = read_varint(&reader) - 1;
  if (number - leaf->first < LEAF_SEGMENTS && !reader.failed && slot < MAX_SLOTS) {
    leaf->slots[number - leaf->first] = (uint32_t)slot + 1;
    leaf->died[number - leaf->first] = died;
  }
  return COPPICE_OK;
}

/* It lets go of the mutex while it reads, so the lists may be others when it returns. */
static int read_leaf(SlotFinder *finder, SegmentKind stream, Leaf *leaf) {
  ListReader reader = {
      .log = finder->log, .address = finder->lists.address, .visit = note_slot, .context = leaf};
  Buffer top = {0};
  TRY(buffer_assign(&top, buffer_slice(&finder->lists.tops[stream])));
  mutex_unlock(&finder->mutex);
  int status = paged_list_read_near(&reader, buffer_slice(&top), leaf->first + LEAF_SEGMENTS - 1);
  buffer_free(&top);
  mutex_lock(&finder->mutex);
  return status;
}

/* ---- Lists that have been reclaimed ---- */

/* It reads through a log of its own, since the store's is in step with an older checkpoint. */
static int read_lists(OsFile *file, Anchor anchor, UnreadLists *lists) {
  Header header;
  Log log = {0};
  TRY(header_open(&header, file));
  log_init(&log, header, false);
  int status = checkpoint_locate(&log, anchor);
  if (status == COPPICE_OK) status = checkpoint_read_lists(&log, anchor.address, lists);
  log_destroy(&log);
  return status;
}

/* A reader pins checkpoint 5, and the process goes on to 7 for another reader, which then ends. No
 * one pins 7, so the writer's process can reclaim its pages while the first reader still has
 * segments to find. That shows as damage, and the file's newest lists then serve instead. */
static int move_on(SlotFinder *finder, int damage) {
  SavedError saved;
  error_save(&saved, damage);
  uint64_t tried = finder->lists.checkpoint;
  uint64_t known = tried;
  UnreadLists lists = {0};
  int status = damage;
  mutex_unlock(&finder->mutex);
  for (int attempts = 0; attempts < MAX_ATTEMPTS && status == COPPICE_CORRUPT; attempts++) {
    Anchor anchor;
    status = header_read_anchor(&finder->log->header, &anchor);
    if (status != COPPICE_OK) break;
    if (anchor.checkpoint <= tried) {
      status = error_restore(&saved);
      break;
    }
    tried = anchor.checkpoint;
    status = read_lists(finder->log->file, anchor, &lists);
  }
  mutex_lock(&finder->mutex);
  if (status == COPPICE_OK && finder->lists.checkpoint == known) replace_lists(finder, &lists);
  unread_lists_free(&lists);
  return status;
}

/* ---- Finding ---- */

static int find(SlotFinder *finder, uint64_t number, bool may_read, SegmentPlace *place) {
  SegmentKind stream = segments_stream_of(&finder->log->segments, number);
  uint64_t first = number - number % LEAF_SEGMENTS;
  size_t position = 0;
  for (int attempts = 0; !has_leaf(finder, first, &position); attempts++) {
    if (!may_read || number > finder->lists.last[stream]) return COPPICE_NOT_FOUND;
    if (attempts == MAX_ATTEMPTS) {
      return FAIL(COPPICE_BUSY, "%s changes faster than it can be read",
                  os_path(finder->log->file));
    }
    uint64_t checkpoint = finder->lists.checkpoint;
    Leaf leaf = {.first = first};
    int status = read_leaf(finder, stream, &leaf);
    if (finder->lists.checkpoint != checkpoint) continue;
    if (status == COPPICE_OK) status = keep_leaf(finder, &leaf);
    TRY(status == COPPICE_CORRUPT ? move_on(finder, status) : status);
  }
  uint32_t found = finder->leaves[position].slots[number - first];
  *place = (SegmentPlace){finder->leaves[position].died[number - first], found - 1};
  return found ? COPPICE_OK : COPPICE_NOT_FOUND;
}

int slot_finder_find(void *context, uint64_t number, bool may_read, SegmentPlace *place) {
  SlotFinder *finder = context;
  if (finder->unread_count == 0) return COPPICE_NOT_FOUND;
  mutex_lock(&finder->mutex);
  int status = find(finder, number, may_read, place);
  mutex_unlock(&finder->mutex);
  return status;
}
