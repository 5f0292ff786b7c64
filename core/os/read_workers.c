/* Reads a group on the pool's threads. The caller takes any read that no thread has started, so a
 * pool that is busy or has no threads only costs time. */
#include "os/condition.h"
#include "os/private.h"
#include "util/bytes.h"

static void read_one(ReadGroup *group) {
  ReadHelpers *helpers = &group->helpers;
  int index = __builtin_ctz(group->wanted);
  OsRead *read = &group->reads[index];
  group->wanted ^= 1U << index;
  group->in_flight ^= 1U << index;
  mutex_unlock(&helpers->mutex);
  ssize_t got = os_calls->read(helpers->descriptor, (char *)read->data + read->got,
                               read->size - read->got, (off_t)(read->offset + read->got));
  mutex_lock(&helpers->mutex);
  if (got > 0) read->got += (size_t)got;
  group->in_flight ^= 1U << index;
  pthread_cond_signal(&helpers->read_finished);
}

static void help(void *context) {
  ReadGroup *group = context;
  mutex_lock(&group->helpers.mutex);
  while (group->wanted) read_one(group);
  mutex_unlock(&group->helpers.mutex);
}

static bool start(OsFile *file, ReadGroup *group) {
  ReadHelpers *helpers = &group->helpers;
  group->wanted &= ~1U; /* the caller is about to read the first itself */
  size_t reads = (size_t)__builtin_popcount(group->wanted);
  helpers->count = min_size(min_size(reads, pool_size()), READ_HELPERS_MAX);
  if (helpers->count == 0) return false;
  helpers->descriptor = file->descriptor;
  mutex_init(&helpers->mutex);
  os_condition_init(&helpers->read_finished);
  for (size_t i = 0; i < helpers->count; i++) {
    helpers->jobs[i] = (Job){.run = help, .context = group, .is_urgent = true};
    (void)pool_submit(&helpers->jobs[i], 0);
  }
  return true;
}

/* Takes these reads away from the helpers. */
static void withdraw(ReadGroup *group, uint32_t reads) {
  ReadHelpers *helpers = &group->helpers;
  mutex_lock(&helpers->mutex);
  group->wanted &= ~reads;
  while (group->in_flight & reads) condition_wait(&helpers->read_finished, &helpers->mutex);
  mutex_unlock(&helpers->mutex);
}

static void wait_for(OsFile *file, ReadGroup *group, size_t index) {
  (void)file;
  withdraw(group, 1U << index);
}

static void finish(OsFile *file, ReadGroup *group) {
  (void)file;
  ReadHelpers *helpers = &group->helpers;
  withdraw(group, UINT32_MAX);
  for (size_t i = 0; i < helpers->count; i++) pool_cancel(&helpers->jobs[i]);
  pthread_cond_destroy(&helpers->read_finished);
  mutex_destroy(&helpers->mutex);
}

const ReadMethod read_by_workers = {start, wait_for, finish};
