#include "log/segments.h"

/* Numbers rise by one at least, which narrows the search to as many places as the list has gaps. */
static size_t lower_bound(const SegmentList *list, uint64_t number) {
  size_t high = list->count;
  if (high == 0 || number <= list->items[0].number) return 0;
  uint64_t last = list->items[high - 1].number;
  if (number > last) return high;
  size_t low = high - 1 - (size_t)min_u64(last - number, high - 1);
  high = (size_t)min_u64(number - list->items[0].number, high);
  while (low < high) {
    size_t middle = low + (high - low) / 2;
    if (list->items[middle].number < number) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

Segment *segment_list_find(const SegmentList *list, uint64_t number) {
  size_t position = lower_bound(list, number);
  bool found = position < list->count && list->items[position].number == number;
  return found ? &list->items[position] : NULL;
}

bool segment_list_has_any(const SegmentList *list, uint64_t first, uint64_t last) {
  size_t position = lower_bound(list, first);
  return position < list->count && list->items[position].number <= last;
}

static int list_reserve(SegmentList *list, size_t extra) {
  return array_reserve(&list->items, &list->capacity, list->count + extra, sizeof(Segment));
}

int segment_list_add(SegmentList *list, Segment segment) {
  TRY(list_reserve(list, 1));
  list->items[list->count++] = segment;
  return COPPICE_OK;
}

void segment_set_free(SegmentSet *set) {
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) free(set->lists[kind].items);
  *set = (SegmentSet){0};
}

void segments_init(Segments *segments, uint64_t first_side_number) {
  *segments = (Segments){.first_side_number = first_side_number};
  mutex_init(&segments->mutex);
  mutex_init(&segments->taking);
}

void segments_destroy(Segments *segments) {
  segment_set_free(&segments->set);
  buffer_free(&segments->slot_taken);
  mutex_destroy(&segments->mutex);
  mutex_destroy(&segments->taking);
}

static SegmentList *stream_list(Segments *segments, uint64_t number) {
  return &segments->set.lists[segments_stream_of(segments, number)];
}

static int unlock_with(Segments *segments, int status) {
  mutex_unlock(&segments->mutex);
  return status;
}

/* ---- Slots ---- */

static bool is_taken(const Segments *segments, size_t slot) {
  return slot < segments->slot_taken.size && segments->slot_taken.data[slot];
}

static int make_room_for_slot(Segments *segments, size_t slot) {
  size_t known = segments->slot_taken.size;
  if (slot < known) return COPPICE_OK;
  if (slot >= MAX_SLOTS) return FAIL(COPPICE_FULL, "the store has reached its largest size");
  TRY(buffer_resize(&segments->slot_taken, slot + 1));
  memset(segments->slot_taken.data + known, 0, slot + 1 - known);
  return COPPICE_OK;
}

static uint32_t lowest_free_slot(Segments *segments) {
  while (is_taken(segments, segments->free_from)) segments->free_from++;
  return (uint32_t)segments->free_from;
}

static void free_slot(Segments *segments, uint32_t slot) {
  ASSERT_HELD(&segments->mutex);
  segments->slot_taken.data[slot] = 0;
  if (slot < segments->free_from) segments->free_from = slot;
}

static void remove_at(Segments *segments, SegmentList *list, size_t position) {
  free_slot(segments, list->items[position].slot);
  list->count--;
  memmove(&list->items[position], &list->items[position + 1],
          (list->count - position) * sizeof(Segment));
}

static void evict_owner(Segments *segments, uint32_t slot) {
  for (int kind = 0; kind < SEGMENT_KINDS && is_taken(segments, slot); kind++) {
    SegmentList *list = &segments->set.lists[kind];
    for (size_t i = 0; i < list->count; i++) {
      if (list->items[i].slot != slot) continue;
      remove_at(segments, list, i);
      break;
    }
  }
}

/* Cannot fail once the list and the slot have room. */
static void place(Segments *segments, Segment segment) {
  SegmentList *list = stream_list(segments, segment.number);
  evict_owner(segments, segment.slot);
  Segment *known = segment_list_find(list, segment.number);
  if (known) remove_at(segments, list, (size_t)(known - list->items));
  size_t position = lower_bound(list, segment.number);
  memmove(&list->items[position + 1], &list->items[position],
          (list->count - position) * sizeof(Segment));
  ASSERT(!is_taken(segments, segment.slot));
  list->items[position] = segment;
  list->count++;
  segments->slot_taken.data[segment.slot] = 1;
}

static int insert(Segments *segments, Segment segment) {
  TRY(make_room_for_slot(segments, segment.slot));
  TRY(list_reserve(stream_list(segments, segment.number), 1));
  place(segments, segment);
  return COPPICE_OK;
}

/* ---- The table ---- */

static void lock_to_take_slot(Segments *segments) {
  mutex_lock(&segments->taking);
  mutex_lock(&segments->mutex);
  mutex_unlock(&segments->taking);
}

bool segments_find(Segments *segments, uint64_t number, Segment *segment) {
  mutex_lock(&segments->mutex);
  const Segment *found = segment_list_find(stream_list(segments, number), number);
  if (found) *segment = *found;
  mutex_unlock(&segments->mutex);
  return found != NULL;
}

int segments_mark_alive(Segments *segments, Buffer *marks) {
  mutex_lock(&segments->mutex);
  int status = buffer_resize(marks, segments->slot_taken.size);
  if (status != COPPICE_OK) return unlock_with(segments, status);
  memset(marks->data, 0, marks->size);
  for (int kind = 0; kind < GHOSTS; kind++) {
    const SegmentList *list = &segments->set.lists[kind];
    for (size_t i = 0; i < list->count; i++) {
      marks->data[list->items[i].slot] = list->items[i].died == SEGMENT_ALIVE;
    }
  }
  return unlock_with(segments, COPPICE_OK);
}

size_t segments_count(Segments *segments) {
  size_t count = 0;
  mutex_lock(&segments->mutex);
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) count += segments->set.lists[kind].count;
  mutex_unlock(&segments->mutex);
  return count;
}

int segments_copy(Segments *segments, SegmentSet *copy) {
  *copy = (SegmentSet){0};
  mutex_lock(&segments->mutex);
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) {
    const SegmentList *from = &segments->set.lists[kind];
    int status = list_reserve(&copy->lists[kind], from->count);
    if (status != COPPICE_OK) {
      segment_set_free(copy);
      return unlock_with(segments, status);
    }
    if (from->count) memcpy(copy->lists[kind].items, from->items, from->count * sizeof(Segment));
    copy->lists[kind].count = from->count;
  }
  return unlock_with(segments, COPPICE_OK);
}

int segments_allocate(Segments *segments, uint64_t number, uint64_t born, Segment *segment) {
  lock_to_take_slot(segments);
  *segment = (Segment){number, born, SEGMENT_ALIVE, lowest_free_slot(segments), 0};
  return unlock_with(segments, insert(segments, *segment));
}

int segments_adopt(Segments *segments, Segment segment) {
  mutex_lock(&segments->mutex);
  return unlock_with(segments, insert(segments, segment));
}

void segments_trim_after(Segments *segments, uint64_t number) {
  mutex_lock(&segments->mutex);
  SegmentList *list = stream_list(segments, number);
  while (list->count > 0 && list->items[list->count - 1].number > number) {
    remove_at(segments, list, list->count - 1);
  }
  mutex_unlock(&segments->mutex);
}

static size_t first_after(const SegmentList *known, const SegmentList *listed) {
  if (listed->count == 0) return known->count;
  return lower_bound(known, listed->items[listed->count - 1].number + 1);
}

static int make_room_for_set(Segments *segments, SegmentSet *set) {
  TRY(make_room_for_slot(segments, 0));
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) {
    SegmentList *listed = &set->lists[kind];
    const SegmentList *known = &segments->set.lists[kind];
    for (size_t i = 0; i < listed->count; i++) {
      TRY(make_room_for_slot(segments, listed->items[i].slot));
    }
    if (kind != GHOSTS) TRY(list_reserve(listed, known->count - first_after(known, listed)));
  }
  return COPPICE_OK;
}

int segments_install(Segments *segments, SegmentSet *set) {
  mutex_lock(&segments->mutex);
  int status = make_room_for_set(segments, set);
  if (status != COPPICE_OK) return unlock_with(segments, status);

  SegmentSet old = segments->set;
  size_t later[GHOSTS];
  for (int kind = 0; kind < GHOSTS; kind++) {
    later[kind] = first_after(&old.lists[kind], &set->lists[kind]);
  }
  segments->set = *set;
  *set = (SegmentSet){0};
  memset(segments->slot_taken.data, 0, segments->slot_taken.size);
  segments->free_from = 0;
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) {
    const SegmentList *list = &segments->set.lists[kind];
    for (size_t i = 0; i < list->count; i++) segments->slot_taken.data[list->items[i].slot] = 1;
  }
  for (int kind = 0; kind < GHOSTS; kind++) {
    const SegmentList *list = &old.lists[kind];
    for (size_t i = later[kind]; i < list->count; i++) place(segments, list->items[i]);
  }
  segment_set_free(&old);
  return unlock_with(segments, COPPICE_OK);
}

void segments_reclaim(Segments *segments,
                      bool (*is_needed)(void *context, SegmentKind kind, const Segment *segment),
                      void *context) {
  mutex_lock(&segments->mutex);
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) {
    SegmentList *list = &segments->set.lists[kind];
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
      Segment segment = list->items[i];
      if (segment.died == SEGMENT_ALIVE || is_needed(context, (SegmentKind)kind, &segment)) {
        list->items[kept++] = segment;
      } else {
        free_slot(segments, segment.slot);
      }
    }
    list->count = kept;
  }
  mutex_unlock(&segments->mutex);
}

size_t segments_count_free_below(Segments *segments, uint32_t slot) {
  mutex_lock(&segments->mutex);
  size_t count = 0;
  for (size_t i = segments->free_from; i < slot; i++) count += !is_taken(segments, i);
  mutex_unlock(&segments->mutex);
  return count;
}

int segments_reserve_slot(Segments *segments, uint32_t below, uint32_t *slot) {
  lock_to_take_slot(segments);
  *slot = lowest_free_slot(segments);
  if (*slot >= below) return unlock_with(segments, COPPICE_NOT_FOUND);
  int status = make_room_for_slot(segments, *slot);
  /* No checkpoint needs this ghost, so a move that fails leaves nothing behind for long. */
  if (status == COPPICE_OK) {
    status = segment_list_add(&segments->set.lists[GHOSTS], (Segment){.slot = *slot});
  }
  if (status == COPPICE_OK) segments->slot_taken.data[*slot] = 1;
  return unlock_with(segments, status);
}

void segments_move(Segments *segments, uint64_t number, uint32_t slot, uint64_t died) {
  mutex_lock(&segments->mutex);
  Segment *segment = segment_list_find(stream_list(segments, number), number);
  SegmentList *ghosts = &segments->set.lists[GHOSTS];
  for (size_t i = ghosts->count; segment && i-- > 0;) {
    if (ghosts->items[i].slot != slot) continue;
    ghosts->items[i] = (Segment){.born = segment->born, .died = died, .slot = segment->slot};
    segment->slot = slot;
    break;
  }
  mutex_unlock(&segments->mutex);
}

int segments_with_last(Segments *segments, uint64_t ignored,
                       int (*action)(void *context, const Segment *last), void *context) {
  mutex_lock(&segments->taking);
  mutex_lock(&segments->mutex);
  const Segment *last = NULL;
  for (int kind = 0; kind < SEGMENT_KINDS; kind++) {
    const SegmentList *list = &segments->set.lists[kind];
    for (size_t i = 0; i < list->count; i++) {
      const Segment *segment = &list->items[i];
      if (kind != GHOSTS && segment->number == ignored) continue;
      if (!last || segment->slot > last->slot) last = segment;
    }
  }
  Segment copy = last ? *last : (Segment){0};
  mutex_unlock(&segments->mutex);
  int status = action(context, last ? &copy : NULL);
  mutex_unlock(&segments->taking);
  return status;
}
