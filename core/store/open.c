/* Opening and closing handles, and the process's list of open stores. */
#include "store/follow.h"
#include "store/locks.h"
#include "store/shutdown.h"
#include "store/txn.h"

enum { CREATION_WAIT_US = 10 * 1000 * 1000, KNOWN_OPEN_FLAGS = 31 };

static pthread_mutex_t registry_mutex = PTHREAD_MUTEX_INITIALIZER;
static Store *open_stores;

static void lock_registry(void) {
  pthread_mutex_lock(&registry_mutex);
}
static void unlock_registry(void) {
  pthread_mutex_unlock(&registry_mutex);
}

/* The child has none of the threads that may have held a store's mutexes. */
static void orphan_stores(void) {
  for (Store *store = open_stores; store; store = store->next_open) store->orphaned = true;
  open_stores = NULL;
  unlock_registry();
}

__attribute__((constructor)) static void watch_for_forks(void) {
  (void)pthread_atfork(lock_registry, unlock_registry, orphan_stores);
}

typedef struct Opening {
  const char *path;
  const coppice_open_options *options;
  OsFile *file;
  bool writable;
} Opening;

static int open_file(Opening *opening) {
  uint32_t flags = opening->options->flags;
  const char *permissions_from = opening->options->permissions_from;
  opening->writable = !(flags & COPPICE_OPEN_READ_ONLY) || !opening->path;
  if (!opening->path) return os_open_anonymous(opening->options->temporary_folder, &opening->file);
  unsigned reading = flags & COPPICE_OPEN_NO_LINK ? OS_OPEN_NO_LINK : 0;
  if (opening->writable) {
    unsigned how = reading | OS_OPEN_WRITE;
    if (flags & COPPICE_OPEN_CREATE) how |= OS_OPEN_CREATE;
    if (flags & COPPICE_OPEN_EXCLUSIVE) how |= OS_OPEN_EXCLUSIVE;
    int status = os_open(opening->path, how, permissions_from, &opening->file);
    if (status != COPPICE_READ_ONLY || (flags & COPPICE_OPEN_EXCLUSIVE)) return status;
    opening->writable = false;
    if (os_open(opening->path, reading, NULL, &opening->file) == COPPICE_OK) return COPPICE_OK;
    return flags & COPPICE_OPEN_CREATE
               ? FAIL(COPPICE_READ_ONLY, "cannot create %s: no permission to write", opening->path)
               : COPPICE_CANT_OPEN;
  }
  return os_open(opening->path, reading, NULL, &opening->file);
}

static int create_store(const Opening *opening, Header *header) {
  OsFile *file = opening->file;
  /* Another process may have been quicker. */
  int status = header_open(header, file);
  if (status != COPPICE_NOT_FOUND)
    return status == COPPICE_OK ? header_make_durable(header) : status;
  uint32_t segment_bytes = opening->options->segment_bytes;
  status = header_create(header, file, segment_bytes ? segment_bytes : DEFAULT_SEGMENT_BYTES);
  if (status == COPPICE_OK) status = header_make_durable(header);
  /* So that the next attempt flushes too. */
  if (status != COPPICE_OK) (void)os_truncate(file, 0);
  return status;
}

static int read_header(const Opening *opening, Header *header) {
  OsFile *file = opening->file;
  bool may_create =
      opening->writable && (!opening->path || (opening->options->flags & COPPICE_OPEN_CREATE));
  int status = header_open(header, file);
  if (status == COPPICE_OK && opening->writable) return header_make_durable(header);
  if (status != COPPICE_NOT_FOUND) return status;
  if (!may_create) return FAIL(COPPICE_CANT_OPEN, "%s is empty", os_path(file));
  TRY(lock_by(file, LOCK_LEASE, os_monotonic_us() + CREATION_WAIT_US));
  status = create_store(opening, header);
  (void)os_lock(file, LOCK_LEASE, 1, LOCK_MODE_NONE);
  return status;
}

/* A file that was replaced in place has the same inode, so the store's id must match too. */
static Store *find_open_store(const Opening *opening, const Header *header) {
  FileIdentity wanted = os_identity(opening->file);
  for (Store *store = open_stores; store && opening->path; store = store->next_open) {
    FileIdentity identity = os_identity(store->log.file);
    if (identity.device == wanted.device && identity.inode == wanted.inode &&
        store->log.header.salt == header->salt && (store->writable || !opening->writable) &&
        !store->log.guard.is_replaced) {
      return store;
    }
  }
  return NULL;
}

/* Takes over the file if it makes a new store. */
static int share_store(Opening *opening, Store **store) {
  Header header;
  TRY(read_header(opening, &header));
  opening->writable &= header.identity.writable;
  const char *model = opening->options->permissions_from;
  if (opening->writable && opening->path && model) os_follow_permissions(opening->file, model);
  /* Before the log is read: a writer that misses this lock has a commit that we will find. */
  TRY(os_lock(opening->file, LOCK_PRESENT, 1, LOCK_MODE_SHARED));
  int status = COPPICE_OK;
  lock_registry();
  *store = find_open_store(opening, &header);
  if (!*store) {
    status = store_new(header, opening->writable, !opening->path, store);
    if (status == COPPICE_OK) {
      opening->file = NULL;
      (*store)->next_open = open_stores;
      open_stores = *store;
    }
  }
  if (status == COPPICE_OK) (*store)->handles++;
  unlock_registry();
  return status;
}

static int load_store(Store *store, const coppice_open_options *options) {
  for (size_t i = 0; i < options->comparator_count; i++) {
    if (options->comparators[i]) store->comparators[i] = options->comparators[i];
  }
  (void)store_boot_id(store); /* while there are descriptors to spare */
  HeaderStart start;
  TRY(store_read_start(store, &start));
  store_lock(store);
  int status = store->is_loaded ? store_check_file(store, &start, true) : store_recover(store);
  store_unlock(store);
  return status;
}

static int check_options(const coppice_open_options *options) {
  if (options->flags > KNOWN_OPEN_FLAGS) return FAIL(COPPICE_INVALID, "an unknown flag");
  if (options->segment_bytes && !segment_size_is_valid(options->segment_bytes)) {
    return FAIL(COPPICE_INVALID, "a segment is a power of two from 4 KiB to 64 MiB");
  }
  if (options->comparator_count > COPPICE_MAX_COMPARATORS) {
    return FAIL(COPPICE_INVALID, "a store has at most %d comparators", COPPICE_MAX_COMPARATORS);
  }
  return COPPICE_OK;
}

/* True for the last handle, which takes the store off the list for later handles to miss. */
static bool leave_store(Store *store) {
  lock_registry();
  bool is_last = --store->handles == 0;
  for (Store **link = &open_stores; is_last && *link; link = &(*link)->next_open) {
    if (*link != store) continue;
    *link = store->next_open;
    break;
  }
  unlock_registry();
  return is_last;
}

static int release_store(coppice_db *db) {
  Store *store = db->store;
  int status = COPPICE_OK;
  if (store && !store->orphaned && leave_store(store)) {
    status = store_shut_down(db);
    store_free(store);
  }
  db->store = NULL;
  return status;
}

/* Gives the handle its store, or none. */
static int attach_once(coppice_db *db, const char *path, const coppice_open_options *options) {
  Opening opening = {.path = path, .options = options};
  int status = open_file(&opening);
  uint32_t making = COPPICE_OPEN_CREATE | COPPICE_OPEN_EXCLUSIVE;
  bool made_file =
      status == COPPICE_OK && path && opening.writable && (options->flags & making) == making;
  if (status == COPPICE_OK) status = share_store(&opening, &db->store);
  os_close(opening.file);
  db->read_only = !opening.writable;
  if (status == COPPICE_OK) status = load_store(db->store, options);
  if (status == COPPICE_OK) return COPPICE_OK;
  SavedError saved;
  error_save(&saved, status);
  (void)release_store(db);
  /* A file that is left behind would make the next exclusive attempt fail too. */
  if (made_file) (void)os_remove(path);
  return error_restore(&saved);
}

/* The first attempt may share a store that turns out to have read an earlier file. */
static int attach(coppice_db *db, const char *path, const coppice_open_options *options) {
  int status = attach_once(db, path, options);
  return status == COPPICE_REPLACED ? attach_once(db, path, options) : status;
}

static void take_options(coppice_db *db, const coppice_open_options *options) {
  db->has_named_feeds = (options->flags & COPPICE_OPEN_NAMED_FEEDS) != 0;
  db->flush_host = options->flush_host;
  db->host_context = options->host_context;
}

int coppice_open(const char *path, const coppice_open_options *options, coppice_db **db) {
  static const coppice_open_options defaults;
  *db = NULL;
  if (!options) options = &defaults;
  TRY(check_options(options));
  coppice_db *handle = memory_zeroed(1, sizeof *handle);
  if (!handle) return FAIL_NO_MEMORY();
  handle->references = 1;
  take_options(handle, options);
  int status = attach(handle, path, options);
  if (status == COPPICE_OK) {
    *db = handle;
  } else {
    free(handle);
  }
  return status;
}

int coppice_open_again(coppice_db *db, const coppice_open_options *options, coppice_db **other) {
  *other = NULL;
  if (options) TRY(check_options(options));
  TRY(db_use_own_store(db));
  coppice_db *handle = memory_zeroed(1, sizeof *handle);
  if (!handle) return FAIL_NO_MEMORY();
  *handle = (coppice_db){.store = db->store, .references = 1, .read_only = db->read_only};
  if (options) {
    handle->read_only |= (options->flags & COPPICE_OPEN_READ_ONLY) != 0;
    take_options(handle, options);
  }
  lock_registry();
  db->store->handles++;
  unlock_registry();
  *other = handle;
  return COPPICE_OK;
}

static void drop_spare(coppice_db *db) {
  if (db->spare) txn_return(db->spare);
  free(db->spare);
  db->spare = NULL;
}

/* The inherited store is never freed: another thread may have been changing it at the fork. */
int db_use_own_store(coppice_db *db) {
  Store *inherited = db->store;
  if (!inherited->orphaned) return COPPICE_OK;
  if (inherited->log.is_anonymous) {
    return FAIL(COPPICE_INVALID,
                "a temporary store stays with the process that made it, and this "
                "one was made before a fork");
  }
  coppice_compare comparators[COPPICE_MAX_COMPARATORS];
  for (int i = 0; i < COPPICE_MAX_COMPARATORS; i++) comparators[i] = inherited->comparators[i];
  coppice_open_options options = {.flags = db->read_only ? COPPICE_OPEN_READ_ONLY : 0,
                                  .comparators = comparators,
                                  .comparator_count = COPPICE_MAX_COMPARATORS};
  coppice_db reopened = {0};
  TRY(attach(&reopened, os_full_path(inherited->log.file), &options));
  if (reopened.store->log.header.salt != inherited->log.header.salt) {
    (void)release_store(&reopened);
    return guard_trip(&inherited->log.guard, "replaced by another store");
  }
  drop_spare(db);
  db->store = reopened.store;
  db->read_only = reopened.read_only;
  return COPPICE_OK;
}

int db_release(coppice_db *db) {
  if (--db->references > 0) return COPPICE_OK;
  int status = release_store(db);
  drop_spare(db);
  gaps_free(&db->gaps);
  free(db);
  return status;
}

int coppice_close(coppice_db *db) {
  if (!db) return COPPICE_OK;
  /* The rest happens when its last transaction ends, and by then the host may be gone. */
  if (db->references > 1) db->host_is_gone = true;
  return db_release(db);
}

int db_flush_host(coppice_db *db) {
  if (!db->flush_host) return COPPICE_OK;
  int status = db->host_is_gone ? COPPICE_INVALID : db->flush_host(db->host_context);
  if (status == COPPICE_OK) return COPPICE_OK;
  return FAIL(status, "cannot flush the database that %s belongs to", store_path(db->store));
}

void coppice_allow_mapping(coppice_db *db, uint64_t bytes) {
  db->mapped_bytes = bytes;
}

void coppice_set_interrupt(coppice_db *db, int (*interrupted)(void *context), void *context) {
  db->interrupt = (coppice_progress){interrupted, context};
}

int coppice_is_read_only(const coppice_db *db) {
  return db->read_only;
}

int coppice_has_writer(coppice_db *db) {
  if (db_use_own_store(db) != COPPICE_OK) return 0;
  Store *store = db->store;
  store_lock(store);
  bool is_here = store->holds_writer;
  store_unlock(store);
  return is_here || os_locked_elsewhere(store->log.file, LOCK_WRITER, 1);
}
