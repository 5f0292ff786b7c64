#include "store/settings.h"

#include <inttypes.h>
#include <stdio.h>

#include "store/catalog.h"

typedef enum SettingId {
  CACHE_MB,
  BUFFER_MB,
  BUFFER_KB,
  DIRECT_IO,
  THREADS,
  AUTO_COMPACT,
  STALE_PERCENT,
  HISTORY_SECONDS,
  TOMBSTONE_SECONDS,
  IO_URING,
  SETTING_COUNT
} SettingId;

#define CENTURY_SECONDS INT64_C(3155760000)
enum { MAX_MB = 1 << 20, BY_CORE_COUNT = -1 };

static const coppice_setting settings[SETTING_COUNT] = {
    [CACHE_MB] = {"cache_mb", 0, MAX_MB, 0, 0},
    [BUFFER_MB] = {"buffer_mb", 1, MAX_MB / 256, 0, 0},
    [BUFFER_KB] = {"buffer_kb", 4, MAX_MB * 4, 0, 0},
    [DIRECT_IO] = {"direct_io", 0, 1, 1, 0},
    [THREADS] = {"threads", 0, 256, 0, 0},
    [AUTO_COMPACT] = {"auto_compact", 0, 1, 1, 1},
    [STALE_PERCENT] = {"stale_percent", 1, 99, 0, 1},
    [HISTORY_SECONDS] = {"history_seconds", 0, CENTURY_SECONDS, 0, 1},
    [TOMBSTONE_SECONDS] = {"tombstone_seconds", 0, CENTURY_SECONDS, 0, 1},
    [IO_URING] = {"io_uring", 0, 1, 1, 0},
};

/* The process's values, and the defaults for a file. BUFFER_MB is kept as BUFFER_KB. */
static _Atomic int64_t values[SETTING_COUNT] = {
    [CACHE_MB] = 64,    [BUFFER_KB] = 64 << 10, [THREADS] = BY_CORE_COUNT,
    [AUTO_COMPACT] = 1, [STALE_PERCENT] = 30,   [TOMBSTONE_SECONDS] = 259200};

size_t settings_buffer_bytes(void) {
  return (size_t)atomic_load_explicit(&values[BUFFER_KB], memory_order_relaxed) << 10;
}

int64_t settings_threads(void) {
  int64_t threads = values[THREADS];
  if (threads != BY_CORE_COUNT) return threads;
  int64_t chosen = os_core_count() > 1 ? (int64_t)min_u64(os_core_count() - 1, 256) : 1;
  return atomic_compare_exchange_strong(&values[THREADS], &threads, chosen) ? chosen : threads;
}

const coppice_setting *coppice_setting_at(size_t index) {
  return index < SETTING_COUNT ? &settings[index] : NULL;
}

static int find_setting(const char *name, SettingId *id) {
  char names[256] = "";
  size_t length = 0;
  for (int i = 0; i < SETTING_COUNT; i++) {
    *id = (SettingId)i;
    if (strcmp(name, settings[i].name) == 0) return COPPICE_OK;
    length += (size_t)snprintf(names + length, sizeof names - length, "%s%s", i ? ", " : "",
                               settings[i].name);
  }
  return FAIL(COPPICE_INVALID, "no setting is named '%.100s'; the settings are %s", name, names);
}

static bool is_in_range(SettingId id, int64_t value) {
  return value >= settings[id].minimum && value <= settings[id].maximum;
}

static int read_file_setting(coppice_txn *txn, SettingId id, int64_t *value) {
  uint64_t stored = 0;
  int status = catalog_get_numbers(txn, CATALOG_SETTING, settings[id].name, &stored, 1);
  *value = status == COPPICE_OK && is_in_range(id, (int64_t)stored) ? (int64_t)stored : values[id];
  return ok_at_end(status);
}

int settings_read(coppice_txn *txn, FileSettings *file) {
  TRY(read_file_setting(txn, AUTO_COMPACT, &file->auto_compact));
  TRY(read_file_setting(txn, STALE_PERCENT, &file->stale_percent));
  TRY(read_file_setting(txn, HISTORY_SECONDS, &file->history_seconds));
  return read_file_setting(txn, TOMBSTONE_SECONDS, &file->tombstone_seconds);
}

int coppice_get_setting(coppice_txn *txn, const char *name, int64_t *value) {
  SettingId id;
  TRY(find_setting(name, &id));
  if (settings[id].kept_in_file && txn) return read_file_setting(txn, id, value);
  if (id == BUFFER_MB) {
    *value = (values[BUFFER_KB] + 1023) >> 10;
  } else {
    *value = id == THREADS ? settings_threads() : values[id];
  }
  return COPPICE_OK;
}

int coppice_set_setting(coppice_txn *txn, const char *name, int64_t value) {
  SettingId id;
  TRY(find_setting(name, &id));
  if (!is_in_range(id, value)) {
    if (settings[id].is_switch) return FAIL(COPPICE_INVALID, "%s is on or off", name);
    return FAIL(COPPICE_INVALID, "%s is a whole number from %" PRId64 " to %" PRId64, name,
                settings[id].minimum, settings[id].maximum);
  }
  if (settings[id].kept_in_file) {
    if (!txn) return FAIL(COPPICE_INVALID, "%s is kept in a file, so it takes a writer", name);
    uint64_t stored = (uint64_t)value;
    return catalog_put_numbers(txn, CATALOG_SETTING, name, &stored, 1);
  }
  if (id == DIRECT_IO) os_set_direct_io(value != 0);
  if (id == IO_URING) os_allow_io_uring(value != 0);
  if (id == CACHE_MB) cache_set_capacity((size_t)min_u64((uint64_t)value << 20, SIZE_MAX));
  values[id == BUFFER_MB ? BUFFER_KB : id] = id == BUFFER_MB ? value << 10 : value;
  return COPPICE_OK;
}
