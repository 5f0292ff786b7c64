#include "txn/backlog.h"

#include <stdatomic.h>

#include "os/file.h"
#include "settings/settings.h"
#include "util/hash.h"

/* Waking a thread costs as much as compressing a few rows. */
enum { ROWS_TO_WAKE_FOR = 16 };

typedef struct Place {
  Document document;
  Slice body, stored;
  Codec codec;
  Buffer copy, compressed;
  atomic_bool is_pending; /* `stored`, `codec` and `compressed` are for its claimant to write */
} Place;

/* Rows are numbered as they come: removed <= claimed <= added. */
struct Backlog {
  Place places[BACKLOG_ROWS];
  uint64_t key_hashes[BACKLOG_ROWS];
  uint64_t removed;
  _Atomic uint64_t added, claimed;

  pthread_mutex_t mutex; /* guards the helper's falling asleep, and `is_stopping` */
  pthread_cond_t wake;
  pthread_t helper;
  atomic_bool is_awake;
  bool has_helper, is_stopping;
};

int backlog_new(Backlog **backlog) {
  *backlog = memory_zeroed(1, sizeof **backlog);
  if (!*backlog) return FAIL_NO_MEMORY();
  pthread_mutex_init(&(*backlog)->mutex, NULL);
  pthread_cond_init(&(*backlog)->wake, NULL);
  return COPPICE_OK;
}

void backlog_free(Backlog *backlog) {
  if (!backlog) return;
  pthread_mutex_lock(&backlog->mutex);
  backlog->is_stopping = true;
  pthread_cond_signal(&backlog->wake);
  pthread_mutex_unlock(&backlog->mutex);
  if (backlog->has_helper) pthread_join(backlog->helper, NULL);
  pthread_cond_destroy(&backlog->wake);
  pthread_mutex_destroy(&backlog->mutex);
  for (size_t i = 0; i < BACKLOG_ROWS; i++) {
    buffer_free(&backlog->places[i].copy);
    buffer_free(&backlog->places[i].compressed);
  }
  free(backlog);
}

/* ---- Compressing, on either thread ---- */

static Place *claim_next(Backlog *backlog) {
  uint64_t number = backlog->claimed;
  while (number < backlog->added) {
    if (atomic_compare_exchange_weak(&backlog->claimed, &number, number + 1)) {
      return &backlog->places[number % BACKLOG_ROWS];
    }
  }
  return NULL;
}

static bool compress_next(Backlog *backlog) {
  Place *place = claim_next(backlog);
  if (!place) return false;
  place->stored = place->body;
  /* It cannot fail: backlog_add made the room. */
  (void)codec_compress((Encoding){CODEC_SNAPPY, NULL}, &place->stored, &place->compressed,
                       &place->codec);
  atomic_store_explicit(&place->is_pending, false, memory_order_release);
  return true;
}

static void *run_helper(void *argument) {
  Backlog *backlog = argument;
  for (bool is_stopping = false; !is_stopping;) {
    while (compress_next(backlog)) continue;
    pthread_mutex_lock(&backlog->mutex);
    backlog->is_awake = false;
    while (!backlog->is_awake && !backlog->is_stopping) {
      pthread_cond_wait(&backlog->wake, &backlog->mutex);
    }
    is_stopping = backlog->is_stopping;
    pthread_mutex_unlock(&backlog->mutex);
  }
  return NULL;
}

/* A helper that cannot start stays "awake", so that it is not tried for every row. */
static void wake_helper(Backlog *backlog) {
  if (backlog->is_awake || settings_threads() == 0) return;
  pthread_mutex_lock(&backlog->mutex);
  backlog->is_awake = true;
  pthread_mutex_unlock(&backlog->mutex);
  if (backlog->has_helper) {
    pthread_cond_signal(&backlog->wake);
  } else if (os_core_count() > 1) {
    backlog->has_helper = os_thread_start(&backlog->helper, run_helper, backlog) == COPPICE_OK;
  }
}

/* ---- The writer's side ---- */

size_t backlog_count(const Backlog *backlog) {
  return (size_t)(backlog->added - backlog->removed);
}

size_t backlog_count_in_table(const Backlog *backlog, coppice_table table) {
  size_t count = 0;
  for (uint64_t i = backlog->removed, end = backlog->added; i < end; i++) {
    count += backlog->places[i % BACKLOG_ROWS].document.table == table;
  }
  return count;
}

bool backlog_may_hold(const Backlog *backlog, coppice_table table, Slice key) {
  if (backlog_count(backlog) == 0) return false;
  uint64_t hash = hash_bytes(key, table);
  for (uint64_t i = backlog->removed, end = backlog->added; i < end; i++) {
    if (backlog->key_hashes[i % BACKLOG_ROWS] == hash) return true;
  }
  return false;
}

bool backlog_has_room(const Backlog *backlog) {
  return backlog_count(backlog) < BACKLOG_ROWS &&
         !backlog->places[backlog->added % BACKLOG_ROWS].is_pending;
}

static Slice copy_to(uint8_t **at, Slice bytes) {
  Slice copy = slice_of(*at, bytes.size);
  *at = put_slice(*at, bytes);
  return copy;
}

int backlog_add(Backlog *backlog, const Document *document, Slice body) {
  uint64_t number = backlog->added;
  Place *place = &backlog->places[number % BACKLOG_ROWS];
  TRY(buffer_resize(&place->copy, document->key.size + document->meta.size + body.size));
  TRY(codec_reserve(body.size, &place->compressed));
  uint8_t *at = place->copy.data;
  place->document = *document;
  place->document.key = copy_to(&at, document->key);
  place->document.meta = copy_to(&at, document->meta);
  place->body = copy_to(&at, body);
  backlog->key_hashes[number % BACKLOG_ROWS] = hash_bytes(document->key, document->table);
  atomic_store_explicit(&place->is_pending, true, memory_order_relaxed);
  atomic_store_explicit(&backlog->added, number + 1, memory_order_release);
  if (number + 1 - backlog->claimed >= ROWS_TO_WAKE_FOR) wake_helper(backlog);
  return COPPICE_OK;
}

int backlog_oldest(Backlog *backlog, Buffer *scratch, Document *document, Slice *stored) {
  const Place *place = &backlog->places[backlog->removed % BACKLOG_ROWS];
  while (place->is_pending && compress_next(backlog)) continue;
  *document = place->document;
  *stored = place->body;
  /* The helper has it, and may have lost its core. */
  if (place->is_pending)
    return codec_compress((Encoding){CODEC_SNAPPY, NULL}, stored, scratch, &document->codec);
  *stored = place->stored;
  document->codec = place->codec;
  return COPPICE_OK;
}

void backlog_remove_oldest(Backlog *backlog) {
  backlog->removed++;
}

void backlog_clear(Backlog *backlog) {
  for (Place *place; (place = claim_next(backlog));) place->is_pending = false;
  backlog->removed = backlog->added;
}
