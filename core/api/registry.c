/* The process's list of open stores. */
#include "api/private.h"
#include "util/mutex.h"

/* Guards the list, and each store's count of handles. No other mutex is held when it is taken. */
static Mutex registry_mutex = MUTEX_INITIALIZER;
static Store *open_stores;

static void lock_registry(void) {
  mutex_lock(&registry_mutex);
}
static void unlock_registry(void) {
  mutex_unlock(&registry_mutex);
}

/* The child has none of the threads that may have held a store's mutexes. */
static void orphan_stores(void) {
  for (Store *store = open_stores; store; store = store->next_open) state_orphan(store->state);
  open_stores = NULL;
  unlock_registry();
}

__attribute__((constructor)) static void watch_for_forks(void) {
  (void)pthread_atfork(lock_registry, unlock_registry, orphan_stores);
}

void store_free(Store *store) {
  writer_free(store->writer);
  upkeep_free(store->upkeep);
  history_free(store->history);
  state_free(store->state);
  free(store);
}

/* If it sets `*store`, that has the file, and is to be freed even after a failure. */
static int store_new(Header header, bool is_anonymous, Store **store) {
  Store *made = memory_zeroed(1, sizeof *made);
  if (!made) return FAIL_NO_MEMORY();
  int status = state_new(header, is_anonymous, &made->state);
  if (status != COPPICE_OK) {
    free(made);
    return status;
  }
  *store = made;
  store_init_timers(made);
  TRY(history_new(made->state, &made->history));
  TRY(upkeep_new(made->state, &made->upkeep));
  return writer_new(made->state, made->upkeep, &made->writer);
}

/* A file that was replaced in place has the same inode, so the store's id must match too. */
static Store *find_open_store(const Header *header, bool is_writable) {
  ASSERT_HELD(&registry_mutex);
  FileIdentity wanted = os_identity(header->file);
  for (Store *store = open_stores; store; store = store->next_open) {
    const Log *log = state_log(store->state);
    FileIdentity identity = os_identity(log->file);
    if (identity.device == wanted.device && identity.inode == wanted.inode &&
        log->header.salt == header->salt && (store->is_writable || !is_writable) &&
        !log->guard.is_replaced) {
      return store;
    }
  }
  return NULL;
}

int store_share(Header header, bool is_writable, bool is_anonymous, Store **store,
                bool *took_file) {
  lock_registry();
  Store *found = is_anonymous ? NULL : find_open_store(&header, is_writable);
  Store *made = NULL;
  int status = found ? COPPICE_OK : store_new(header, is_anonymous, &made);
  *took_file = made != NULL;
  if (status == COPPICE_OK && made) {
    made->is_writable = is_writable;
    made->next_open = open_stores;
    found = open_stores = made;
  }
  if (found) found->handles++;
  unlock_registry();
  if (status != COPPICE_OK && made) store_free(made);
  *store = found;
  return status;
}

bool stores_are_all_closed(void) {
  lock_registry();
  bool are_closed = !open_stores;
  unlock_registry();
  return are_closed;
}

void store_add_handle(Store *store) {
  lock_registry();
  store->handles++;
  unlock_registry();
}

bool store_remove_handle(Store *store) {
  lock_registry();
  ASSERT(store->handles > 0);
  bool is_last = --store->handles == 0;
  for (Store **at = &open_stores; is_last && *at; at = &(*at)->next_open) {
    if (*at != store) continue;
    *at = store->next_open;
    break;
  }
  unlock_registry();
  return is_last;
}
