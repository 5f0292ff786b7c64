/* The writer lock and the lease, with every wait for them. */
#include "locks/private.h"

enum {
  FIRST_PAUSE_US = 50,
  MAX_PAUSE_US = 2000,
  CREATION_WAIT_US = 10 * 1000 * 1000,
  /* Without a transaction, the lease is held for one piece of upkeep at a time. */
  LEASE_WAIT_US = 60 * 1000 * 1000
};

int locks_new(OsFile *file, Locks **locks) {
  Locks *made = memory_zeroed(1, sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  made->file = file;
  mutex_init(&made->mutex);
  os_condition_init(&made->writer_left);
  *locks = made;
  return COPPICE_OK;
}

void locks_free(Locks *locks) {
  if (!locks) return;
  ASSERT(locks->writer == WRITER_LOCK_FREE);
  mutex_destroy(&locks->mutex);
  pthread_cond_destroy(&locks->writer_left);
  free(locks->pins.items);
  free(locks);
}

/* Takes a lock of the file, and waits for it until a time of os_monotonic_us. */
static int lock_by(OsFile *file, uint64_t lock, uint64_t deadline_us) {
  for (uint64_t pause_us = FIRST_PAUSE_US;; pause_us = min_u64(pause_us * 2, MAX_PAUSE_US)) {
    int status = os_lock(file, lock, 1, LOCK_MODE_EXCLUSIVE);
    if (status != COPPICE_BUSY || os_monotonic_us() >= deadline_us) return status;
    os_sleep_us(pause_us);
  }
}

/* ---- Opening ---- */

int locks_mark_present(OsFile *file) {
  return os_lock(file, LOCK_PRESENT, 1, LOCK_MODE_SHARED);
}

bool locks_others_are_present(Locks *locks) {
  return os_locked_elsewhere(locks->file, LOCK_OLD_PRESENT, 2);
}

bool locks_old_code_is_present(Locks *locks) {
  return os_locked_elsewhere(locks->file, LOCK_OLD_PRESENT, 1);
}

int locks_bar_old_code(Locks *locks) {
  return os_lock(locks->file, LOCK_OLD_PRESENT, 1, LOCK_MODE_EXCLUSIVE);
}

void locks_admit_old_code(Locks *locks) {
  unlock_bytes(locks->file, LOCK_OLD_PRESENT, 1);
}

int locks_begin_creation(OsFile *file) {
  return lock_by(file, LOCK_LEASE, os_monotonic_us() + CREATION_WAIT_US);
}

void locks_end_creation(OsFile *file) {
  unlock_bytes(file, LOCK_LEASE, 1);
}

/* ---- The writer lock ---- */

static int busy(const Locks *locks) {
  return FAIL(COPPICE_BUSY, "another writer has locked %s", os_path(locks->file));
}

static int wait_for_threads(Locks *locks, uint64_t deadline_us) {
  while (locks->writer != WRITER_LOCK_FREE) {
    uint64_t now_us = os_monotonic_us();
    if (now_us >= deadline_us) return busy(locks);
    uint32_t left_ms = (uint32_t)((deadline_us - now_us) / 1000 + 1);
    condition_wait_ms(&locks->writer_left, &locks->mutex, left_ms);
  }
  return COPPICE_OK;
}

static int wait_for_process(Locks *locks, uint64_t lock, uint64_t deadline_us) {
  mutex_unlock(&locks->mutex);
  int status = lock_by(locks->file, lock, deadline_us);
  mutex_lock(&locks->mutex);
  return status == COPPICE_BUSY ? busy(locks) : status;
}

/* The two bytes are neighbours, so with no one else about, one system call takes both. */
static int take_file_locks(Locks *locks, uint64_t deadline_us) {
  if (os_lock(locks->file, LOCK_WRITER, 2, LOCK_MODE_EXCLUSIVE) == COPPICE_OK) {
    locks->writer = WRITER_LOCK_HELD;
  } else {
    TRY(wait_for_process(locks, LOCK_WRITER, deadline_us));
    locks->writer = WRITER_LOCK_HELD;
    uint64_t patient_us = max_u64(deadline_us, os_monotonic_us() + LEASE_WAIT_US);
    if (!locks->has_lease) TRY(wait_for_process(locks, LOCK_LEASE, patient_us));
  }
  locks->has_lease = true;
  return COPPICE_OK;
}

static void release_writer(Locks *locks, bool keeps_lease) {
  ASSERT_HELD(&locks->mutex);
  if (locks->writer == WRITER_LOCK_HELD) {
    unlock_bytes(locks->file, LOCK_WRITER, keeps_lease ? 1 : 2);
    locks->has_lease = keeps_lease;
  }
  locks->writer = WRITER_LOCK_FREE;
  pthread_cond_broadcast(&locks->writer_left);
}

int locks_take_writer(Locks *locks, uint32_t wait_ms) {
  uint64_t deadline_us = wait_ms ? os_monotonic_us() + (uint64_t)wait_ms * 1000 : 0;
  mutex_lock(&locks->mutex);
  int status = wait_for_threads(locks, deadline_us);
  if (status == COPPICE_OK) {
    locks->writer = WRITER_LOCK_SOUGHT;
    status = take_file_locks(locks, deadline_us);
    if (status != COPPICE_OK) release_writer(locks, false);
  }
  mutex_unlock(&locks->mutex);
  return status;
}

void locks_release_writer(Locks *locks, bool keeps_lease) {
  mutex_lock(&locks->mutex);
  ASSERT(locks->writer == WRITER_LOCK_HELD && locks->has_lease);
  release_writer(locks, keeps_lease);
  mutex_unlock(&locks->mutex);
}

bool locks_writer_is_here(Locks *locks) {
  mutex_lock(&locks->mutex);
  bool is_here = locks->writer == WRITER_LOCK_HELD;
  mutex_unlock(&locks->mutex);
  return is_here;
}

bool locks_writer_is_elsewhere(Locks *locks) {
  return !locks_writer_is_here(locks) && os_locked_elsewhere(locks->file, LOCK_WRITER, 1);
}

/* ---- The lease alone ---- */

int locks_try_lease(Locks *locks) {
  mutex_lock(&locks->mutex);
  ASSERT(!locks->has_lease);
  int status = os_lock(locks->file, LOCK_LEASE, 1, LOCK_MODE_EXCLUSIVE);
  locks->has_lease = status == COPPICE_OK;
  mutex_unlock(&locks->mutex);
  return status;
}

bool locks_release_lease(Locks *locks) {
  mutex_lock(&locks->mutex);
  ASSERT(locks->has_lease);
  bool is_idle = locks->writer != WRITER_LOCK_HELD;
  if (is_idle) {
    unlock_bytes(locks->file, LOCK_LEASE, 1);
    locks->has_lease = false;
  }
  mutex_unlock(&locks->mutex);
  return is_idle;
}
