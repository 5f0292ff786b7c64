/* Reads a group through io_uring. A file has one ring, made at its first use, and a thread that
 * finds it taken uses the pool. */
#include "os/private.h"

static atomic_bool is_allowed;

void os_allow_io_uring(bool allowed) {
  is_allowed = allowed;
}

#ifdef HAVE_LIBURING

#include <liburing.h>
#include <unistd.h>

#include "util/bytes.h"
#include "util/memory.h"

struct ReadRing {
  struct io_uring queues;
  bool jammed; /* it holds requests that were never submitted, and must never be */
};

void read_ring_free(ReadRing *ring, bool is_inherited) {
  if (ring && !is_inherited) io_uring_queue_exit(&ring->queues);
  free(ring);
}

static ReadRing *ring_new(void) {
  ReadRing *ring = memory_zeroed(1, sizeof *ring);
  if (!ring || io_uring_queue_init(READ_GROUP_MAX, &ring->queues, 0) < 0) {
    free(ring);
    return NULL;
  }
  if (ring->queues.ring_fd > STDERR_FILENO && io_uring_ring_dontfork(&ring->queues) == 0) {
    return ring;
  }
  read_ring_free(ring, false);
  return NULL;
}

static bool start(OsFile *file, ReadGroup *group) {
  if (!is_allowed || !os_calls->allows_ring || file->descriptor < 0) return false;
  if (atomic_exchange(&file->ring_taken, true)) return false;
  if (!file->ring) file->ring = ring_new();
  if (!file->ring) return false;
  for (size_t i = 0; i < group->count; i++) {
    if (!(group->wanted & 1U << i)) continue;
    const OsRead *read = &group->reads[i];
    struct io_uring_sqe *request = io_uring_get_sqe(&file->ring->queues);
    unsigned size = (unsigned)min_size(read->size - read->got, INT32_MAX);
    io_uring_prep_read(request, file->descriptor, (char *)read->data + read->got, size,
                       read->offset + read->got);
    request->user_data = i;
  }
  for (int submitted = io_uring_submit(&file->ring->queues); submitted > 0; submitted--) {
    uint32_t lowest = group->wanted & -group->wanted;
    group->wanted ^= lowest;
    group->in_flight |= lowest;
  }
  file->ring->jammed = group->wanted != 0;
  return true;
}

/* Nothing cuts this short: the kernel owns a buffer until its read completes. */
static void wait_for_all(OsFile *file, ReadGroup *group, uint32_t reads) {
  while (group->in_flight & reads) {
    struct io_uring_cqe *completion;
    if (io_uring_wait_cqe(&file->ring->queues, &completion) < 0) continue;
    if (completion->res > 0) group->reads[completion->user_data].got += (size_t)completion->res;
    group->in_flight &= ~(1U << completion->user_data);
    io_uring_cqe_seen(&file->ring->queues, completion);
  }
}

static void wait_for(OsFile *file, ReadGroup *group, size_t index) {
  wait_for_all(file, group, 1U << index);
}

static void finish(OsFile *file, ReadGroup *group) {
  wait_for_all(file, group, UINT32_MAX);
  file->ring_taken = file->ring->jammed;
}

const ReadMethod read_by_ring = {start, wait_for, finish};

#else

void read_ring_free(ReadRing *ring, bool is_inherited) {
  (void)ring, (void)is_inherited;
}

static bool start(OsFile *file, ReadGroup *group) {
  (void)file, (void)group;
  return false;
}

const ReadMethod read_by_ring = {.start = start};

#endif
