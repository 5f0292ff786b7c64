/* One open file, shared by all its handles in the process.
 *
 * 1. The state is a checkpoint, then the `frozen` tail while it moves into the indexes, then the
 *    `active` tail. `mutex` guards them and every plain field below it.
 * 2. Only the process with the *lease* changes the file. It takes the lease with the writer lock
 *    and keeps it while upkeep runs. All others follow the file.
 * 3. The commit appender belongs to the write transaction. The side appender and the freeing of
 *    segments belong to the one thread that has claimed upkeep (`working`).
 * 4. A hosted commit counts only once a transaction starts from it or its writer says so. Nothing
 *    is frozen, and no upkeep starts, on a commit that is not decided.
 * 5. A reader pins its checkpoint's number and then checks that it is still kept. Upkeep publishes
 *    what it keeps and then looks for pins. So one of the two always sees the other.
 * 6. After a failed flush nothing is written until the state has been read anew from the disk. */
#ifndef COPPICE_STORE_STORE_H
#define COPPICE_STORE_STORE_H

#include "log/log_reader.h"
#include "store/view.h"

/* Numbers of the bytes that are locked. They lie past any real offset. */
#define LOCK_WRITER (UINT64_C(1) << 60)
#define LOCK_LEASE (LOCK_WRITER + 1)
#define LOCK_PRESENT (LOCK_WRITER + 3) /* shared, by every process that has the file open */
#define LOCK_PINS (LOCK_WRITER + 16)   /* plus a checkpoint's number; shared */

typedef struct Pin {
  uint64_t checkpoint;
  size_t holders; /* 0: the lock lingers for the next reader, until the worker drops it */
} Pin;

typedef struct Pins {
  Pin *items;
  size_t count, capacity;
  uint64_t last_unlock_us;
  unsigned burst; /* readers in quick succession */
  bool used_lately;
} Pins;

/* A past checkpoint with the commits that followed it, kept for the next reader of that time. */
typedef struct Era {
  Checkpoint *checkpoint;
  Tail tail;
  uint64_t lineage;
} Era;

enum { KEPT_ERAS = 2 };

typedef struct Upkeep {
  pthread_t thread;
  pthread_cond_t wake;
  bool has_thread, stopping, ticking;
  bool due, working;
  unsigned claimants; /* threads that wait to claim it; the worker gives way */
  SavedError error;   /* of background work, for the next writer to report */
  _Atomic uint64_t bytes_moved, bytes_to_move;
} Upkeep;

typedef struct Writer Writer;

typedef struct Store {
  Log log;
  struct Store *next_open; /* these two are under the registry's lock */
  size_t handles;
  bool writable;
  bool orphaned; /* inherited through fork */
  _Atomic(coppice_compare) comparators[COPPICE_MAX_COMPARATORS];
  Appender commits, side;
  Writer *writer;
  _Atomic uint64_t boot_id; /* 0 until it is asked for */

  _Atomic uint64_t lineage; /* rises when what has been read may be of another copy of the store */

  pthread_mutex_t eras_mutex; /* taken before `mutex` */
  Era eras[KEPT_ERAS];

  pthread_mutex_t mutex;
  pthread_cond_t changed;
  bool is_loaded;
  bool has_erased_rest; /* of the commit stream, since the file was last read afresh */
  Checkpoint *checkpoint;
  Tail frozen, active;
  uint64_t anchored; /* the checkpoint in the anchor; one less while a commit brings its own */
  uint64_t durable;  /* the commit stream is flushed up to here */
  uint64_t decided;  /* the `last_record` at which the last commit was known to count */
  bool writing;      /* a thread has the writer lock, or is asking the system for it */
  bool holds_writer, leased;
  uint64_t checked_us; /* when the file was last found to be the one that was read */
  uint64_t newest_seq; /* the highest that a transaction here has seen committed */
  bool has_written, has_host;
  bool was_left_open; /* when it was recovered; its host may not have flushed what it holds */
  Pins pins;
  Upkeep upkeep;
} Store;

static inline void store_lock(Store *store) {
  pthread_mutex_lock(&store->mutex);
}
static inline void store_unlock(Store *store) {
  pthread_mutex_unlock(&store->mutex);
}
static inline const char *store_path(const Store *store) {
  return os_path(store->log.file);
}

/* For a transaction that goes on: the child of a fork shares no lock or thread with its parent. */
static inline int store_require_own(Store *store) {
  if (!store->orphaned) return guard_status(&store->log.guard);
  return FAIL(COPPICE_INVALID, "this transaction on %s began before a fork; begin a new one",
              store_path(store));
}

static inline uint64_t store_boot_id(Store *store) {
  if (!store->boot_id) store->boot_id = os_boot_id();
  return store->boot_id;
}

static inline Slice slice_from(coppice_bytes bytes) {
  return slice_of(bytes.data, bytes.size);
}
static inline coppice_bytes bytes_from(Slice slice) {
  return (coppice_bytes){slice.data, slice.size};
}

/* A table's index in a checkpoint, or an empty one if `state` is NULL. */
int store_index(Store *store, coppice_table table, const TableState *state, LogReader *reader,
                Index *index);

/* Takes over the file. The store is read at its first use. */
int store_new(Header header, bool writable, bool is_anonymous, Store **store);
void store_free(Store *store);

static inline int check_progress(const coppice_progress *progress) {
  bool stop = progress && progress->interrupted && progress->interrupted(progress->context);
  return stop ? FAIL(COPPICE_INTERRUPTED, "interrupted") : COPPICE_OK;
}

/* For work in many small steps, which it counts. */
static inline int poll_progress(const coppice_progress *progress, uint64_t *steps) {
  enum { STEPS_PER_CHECK = 256 };
  return ++*steps % STEPS_PER_CHECK ? COPPICE_OK : check_progress(progress);
}

#endif
