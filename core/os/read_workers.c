/* Reads a group on threads, which start when needed and end when the file closes. The caller
 * takes any read that no worker has, so a thread that fails to start only costs time. */
#include "os/file.h"
#include "util/error.h"
#include "util/memory.h"

enum { WORKERS_MAX = 8 };

struct ReadWorkers {
  int descriptor;
  pthread_mutex_t mutex; /* guards what follows, and the bits of queued groups */
  pthread_cond_t work_arrived, read_finished;
  ReadGroup *queue;
  bool stopping;
  int count;
  pthread_t threads[WORKERS_MAX];
};

static void read_one(ReadWorkers *workers, ReadGroup *group) {
  int index = __builtin_ctz(group->wanted);
  OsRead *read = &group->reads[index];
  group->wanted ^= 1U << index;
  group->in_flight ^= 1U << index;
  pthread_mutex_unlock(&workers->mutex);
  ssize_t got = os_calls->read(workers->descriptor, (char *)read->data + read->got,
                               read->size - read->got, (off_t)(read->offset + read->got));
  pthread_mutex_lock(&workers->mutex);
  if (got > 0) read->got += (size_t)got;
  group->in_flight ^= 1U << index;
  pthread_cond_broadcast(&workers->read_finished);
}

static void *work(void *argument) {
  ReadWorkers *workers = argument;
  pthread_mutex_lock(&workers->mutex);
  while (!workers->stopping) {
    ReadGroup *group = workers->queue;
    while (group && !group->wanted) group = group->next;
    if (group) {
      read_one(workers, group);
    } else {
      pthread_cond_wait(&workers->work_arrived, &workers->mutex);
    }
  }
  pthread_mutex_unlock(&workers->mutex);
  return NULL;
}

void read_workers_free(ReadWorkers *workers, bool disowned) {
  if (workers && !disowned) {
    pthread_mutex_lock(&workers->mutex);
    workers->stopping = true;
    pthread_cond_broadcast(&workers->work_arrived);
    pthread_mutex_unlock(&workers->mutex);
    for (int i = 0; i < workers->count; i++) pthread_join(workers->threads[i], NULL);
    pthread_cond_destroy(&workers->work_arrived);
    pthread_cond_destroy(&workers->read_finished);
    pthread_mutex_destroy(&workers->mutex);
  }
  free(workers);
}

static ReadWorkers *workers_of(OsFile *file) {
  ReadWorkers *existing = file->workers;
  if (existing) return existing;
  ReadWorkers *made = memory_zeroed(1, sizeof *made);
  if (!made) return NULL;
  made->descriptor = file->descriptor;
  pthread_mutex_init(&made->mutex, NULL);
  pthread_cond_init(&made->work_arrived, NULL);
  pthread_cond_init(&made->read_finished, NULL);
  if (atomic_compare_exchange_strong(&file->workers, &existing, made)) return made;
  read_workers_free(made, false);
  return existing;
}

static ReadGroup **link_to(ReadWorkers *workers, const ReadGroup *group) {
  ReadGroup **link = &workers->queue;
  while (*link != group) link = &(*link)->next;
  return link;
}

static bool start(OsFile *file, ReadGroup *group) {
  ReadWorkers *workers = file->descriptor < 0 ? NULL : workers_of(file);
  if (!workers) return false;
  group->wanted &= ~1U; /* the caller is about to read the first itself */
  int helpers = __builtin_popcount(group->wanted);
  pthread_mutex_lock(&workers->mutex);
  *link_to(workers, NULL) = group;
  while (workers->count < helpers && workers->count < WORKERS_MAX &&
         os_thread_start(&workers->threads[workers->count], work, workers) == COPPICE_OK) {
    workers->count++;
  }
  pthread_mutex_unlock(&workers->mutex);
  for (int i = 0; i < helpers; i++) pthread_cond_signal(&workers->work_arrived);
  return true;
}

/* Takes these reads away from the workers. Call with the mutex held. */
static void withdraw(ReadWorkers *workers, ReadGroup *group, uint32_t reads) {
  group->wanted &= ~reads;
  while (group->in_flight & reads) pthread_cond_wait(&workers->read_finished, &workers->mutex);
}

static void wait_for(OsFile *file, ReadGroup *group, size_t index) {
  ReadWorkers *workers = file->workers;
  pthread_mutex_lock(&workers->mutex);
  withdraw(workers, group, 1U << index);
  pthread_mutex_unlock(&workers->mutex);
}

static void finish(OsFile *file, ReadGroup *group) {
  ReadWorkers *workers = file->workers;
  pthread_mutex_lock(&workers->mutex);
  withdraw(workers, group, UINT32_MAX);
  *link_to(workers, group) = group->next;
  pthread_mutex_unlock(&workers->mutex);
}

const ReadMethod read_by_workers = {start, wait_for, finish};
