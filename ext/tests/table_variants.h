/* Runs a test of Coppice tables once for each engine, beside a plain database and under the VFS. */
#ifndef COPPICE_EXT_TESTS_TABLE_VARIANTS_H
#define COPPICE_EXT_TESTS_TABLE_VARIANTS_H

#include <stdlib.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "tests/scratch_db.h"

/* It is the test's `*state`. */
typedef struct Variant {
  const char *engine;
  const char *uri;
  const char *journal_mode;
} Variant;

/* Tiny buffers make the store flush thousands of times, which is quick only in memory. */
static inline int variant_enter(void **state) {
  struct statvfs memory;
  if (access("/dev/shm", W_OK) == 0 && statvfs("/dev/shm", &memory) == 0 &&
      (uint64_t)memory.f_bavail * memory.f_frsize > 1U << 30) {
    setenv("TMPDIR", "/dev/shm", 0);
  }
  return scratch_enter(state);
}

#define VARIANT_TEST(test, engine, uri, mode, label)                             \
  {                                                                              \
#test " " engine " " label, test, variant_enter, scratch_leave, &(Variant) { \
      engine, uri, mode                                                          \
    }                                                                            \
  }

#define ENGINE_TESTS(test, engine)                          \
  VARIANT_TEST(test, engine, "app.db", "delete", "delete"), \
      VARIANT_TEST(test, engine, "app.db", "wal", "wal"),   \
      VARIANT_TEST(test, engine, SCRATCH_VFS, "delete", "vfs")

#define VARIANT_TESTS(test) \
  ENGINE_TESTS(test, "hbtrie"), ENGINE_TESTS(test, "lsm"), ENGINE_TESTS(test, "wbtree")

/* Each engine once, and each mode once, for a test that is slow. */
#define DIAGONAL_TESTS(test)                                   \
  VARIANT_TEST(test, "hbtrie", "app.db", "wal", "wal"),        \
      VARIANT_TEST(test, "lsm", SCRATCH_VFS, "delete", "vfs"), \
      VARIANT_TEST(test, "wbtree", "app.db", "delete", "delete")

/* These tests lose no power, so they need no flush. */
static inline sqlite3 *variant_open(const Variant *variant) {
  sqlite3 *db = scratch_open("%s", variant->uri);
  sqlite3_busy_timeout(db, 60000);
  scratch_run(db, "PRAGMA synchronous = OFF");
  return db;
}

static inline sqlite3 *variant_create(const Variant *variant, const char *columns) {
  sqlite3 *db = variant_open(variant);
  scratch_run(db, "PRAGMA journal_mode = %s; CREATE VIRTUAL TABLE t USING coppice(%s, engine=%s)",
              variant->journal_mode, columns, variant->engine);
  return db;
}

#endif
