/* Random work through the VFS. SQL is compared with a plain database, and bytes with an array. */
#include <stdlib.h>
#include <string.h>

#include "tests/scratch_db.h"

#define PICK(array) (array)[scratch_random(sizeof(array) / sizeof *(array))]

/* ---- SQL ----------------------------------------------------------------------------------- */

typedef struct Twins {
  sqlite3 *vfs, *plain;
  sqlite3 *reader; /* of the VFS's file; it lives through every reopening of `vfs` */
  const char *journal_mode, *locking_mode;
  bool has_savepoints;
} Twins;

static const char CONTENTS[] =
    "SELECT id, length(v), substr(v, 1, 9), substr(v, -9) FROM native ORDER BY id;"
    "SELECT k, v FROM kv ORDER BY k; SELECT name FROM sqlite_schema WHERE name GLOB 'x*' ORDER BY "
    "1";

static void on_both(Twins *twins, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  char *sql = sqlite3_vmprintf(format, arguments);
  va_end(arguments);
  const char *expected = scratch_query(twins->plain, "%s", sql);
  const char *got = scratch_query(twins->vfs, "%s", sql);
  if (strcmp(expected, got) != 0) {
    fail_msg("%s, %s: %s\nplain: %.400s\nvfs: %.400s\n%s", twins->journal_mode, twins->locking_mode,
             sql, expected, got, scratch_log());
  }
  sqlite3_free(sql);
}

static void reopen(Twins *twins) {
  scratch_close(twins->vfs);
  twins->vfs = scratch_open(SCRATCH_VFS);
  scratch_run(twins->vfs,
              "PRAGMA locking_mode=%s; PRAGMA journal_mode=%s; PRAGMA cache_size=%d;"
              "PRAGMA synchronous=OFF; PRAGMA mmap_size=%d",
              twins->locking_mode, twins->journal_mode, scratch_random(2) ? 5 : 500,
              scratch_random(2) ? 0 : 1 << 20);
}

static void change_something(Twins *twins) {
  int id = (int)scratch_random(300);
  int span = (int)scratch_random(40);
  int size = (int)scratch_random(scratch_random(4) ? 200 : 9000);
  switch (scratch_random(9)) {
    case 0:
    case 1:
      on_both(twins,
              "WITH n(i) AS (SELECT %d UNION ALL SELECT i + 1 FROM n WHERE i < %d) "
              "REPLACE INTO native SELECT i, printf('%%d%%.*c%%d', i, %d, 'v', %d) FROM n",
              id, id + span, size, size);
      break;
    case 2:
      on_both(twins, "DELETE FROM native WHERE id BETWEEN %d AND %d", id, id + 2 * span);
      break;
    case 3: /* It often fails half-way, on a duplicate. */
      if (twins->has_savepoints) on_both(twins, "UPDATE native SET id = id + 7 WHERE id > %d", id);
      break;
    case 4:
      on_both(twins, "DELETE FROM kv WHERE k = %d", span);
      break;
    case 5:
      on_both(twins,
              scratch_random(2) ? "CREATE TABLE IF NOT EXISTS x%d AS SELECT * FROM native"
                                : "DROP TABLE IF EXISTS x%d",
              span % 3);
      break;
    default:
      on_both(twins, "REPLACE INTO kv VALUES(%d, %d)", span, size);
  }
}

static void run_transaction(Twins *twins) {
  on_both(twins, scratch_random(2) ? "BEGIN" : "BEGIN IMMEDIATE");
  for (uint64_t steps = scratch_random(scratch_random(2) ? 2 : 10) + 1; steps > 0; steps--) {
    static const char *const savepoints[] = {"SAVEPOINT s", "ROLLBACK TO s", "RELEASE s"};
    if (twins->has_savepoints && scratch_random(3) == 0) on_both(twins, PICK(savepoints));
    change_something(twins);
  }
  on_both(twins, CONTENTS);
  on_both(twins, scratch_random(3) ? "COMMIT" : "ROLLBACK");
}

static void run_step(Twins *twins) {
  uint64_t choice = scratch_random(20);
  if (choice == 0) {
    reopen(twins);
  } else if (choice == 1) {
    scratch_run(twins->vfs, "PRAGMA page_size=%d; PRAGMA auto_vacuum=%d; VACUUM",
                512 << scratch_random(8), (int)scratch_random(3));
  } else if (choice == 2) {
    scratch_run(twins->vfs, "PRAGMA incremental_vacuum; SELECT coppice_compact()");
  } else if (choice < 8) {
    change_something(twins);
  } else {
    run_transaction(twins);
  }
  on_both(twins, CONTENTS);
  assert_rows(twins->reader, CONTENTS, scratch_query(twins->plain, CONTENTS));
}

static void sql_matches_a_plain_database_in_every_mode(void **state) {
  (void)state;
  static const char *const journals[] = {"delete", "truncate", "persist", "memory", "off", "wal"};
  static const char schema[] =
      "CREATE TABLE native(id INTEGER PRIMARY KEY, v);"
      "CREATE INDEX native_v ON native(substr(v, -5));";
  Twins twins = {scratch_open(SCRATCH_VFS),
                 scratch_open(":memory:"),
                 scratch_open(SCRATCH_VFS),
                 NULL,
                 NULL,
                 false};
  scratch_run(twins.vfs, "%s CREATE VIRTUAL TABLE kv USING coppice(k PRIMARY KEY, v)", schema);
  scratch_run(twins.plain, "%s CREATE TABLE kv(k PRIMARY KEY, v) WITHOUT ROWID", schema);
  for (size_t mode = 0; mode < 2 * (sizeof journals / sizeof *journals); mode++) {
    twins.journal_mode = journals[mode / 2];
    twins.locking_mode = mode % 2 ? "exclusive" : "normal";
    twins.has_savepoints = strcmp(twins.journal_mode, "off") != 0;
    reopen(&twins);
    for (uint64_t i = test_setting("COPPICE_ROUNDS", 35); i > 0; i--) run_step(&twins);
    assert_rows(twins.reader, "PRAGMA integrity_check; SELECT coppice_check()", "ok ok");
  }
  scratch_close(twins.vfs);
  scratch_close(twins.reader);
  scratch_close(twins.plain);
  assert_string_equal(scratch_files(), "app.db");
}

/* ---- Bytes --------------------------------------------------------------------------------- */

enum { MAX_FILE_BYTES = 300000, MAX_TRANSFER_BYTES = 70000 };

typedef struct Bytes {
  size_t size;
  uint8_t data[MAX_FILE_BYTES + MAX_TRANSFER_BYTES]; /* zeros past `size` */
} Bytes;

static void write_random_bytes(sqlite3_file *file, Bytes *model) {
  size_t size = scratch_random(2) ? 512u << scratch_random(8) : scratch_random(9000) + 1;
  size_t offset = scratch_random(4) ? scratch_random(MAX_FILE_BYTES) : 0;
  if (scratch_random(2)) offset -= offset % size;
  uint8_t *data = model->data + offset;
  for (size_t i = 0; i < size; i++) data[i] = (uint8_t)(scratch_random(4) + 3);
  if (offset == 0 && size >= 18) { /* a page size, so that the rows are cut anew */
    unsigned page_size = 512u << scratch_random(8);
    data[16] = (uint8_t)(page_size >> 8);
    data[17] = (uint8_t)(page_size >> 16);
  }
  assert_int_equal(file->pMethods->xWrite(file, data, (int)size, (int64_t)offset), SQLITE_OK);
  if (offset + size > model->size) model->size = offset + size;
}

static void compare_bytes(sqlite3_file *file, const Bytes *model) {
  static uint8_t got[MAX_TRANSFER_BYTES];
  sqlite3_int64 file_size;
  assert_int_equal(file->pMethods->xFileSize(file, &file_size), SQLITE_OK);
  assert_int_equal(file_size, model->size);
  for (size_t offset = 0, size; offset < MAX_FILE_BYTES; offset += size) {
    size = scratch_random(MAX_TRANSFER_BYTES - 20) + 20;
    assert_int_equal(file->pMethods->xRead(file, got, (int)size, (int64_t)offset),
                     offset + size <= model->size ? SQLITE_OK : SQLITE_IOERR_SHORT_READ);
    assert_true(memcmp(got, model->data + offset, size) == 0);
  }
}

static void any_write_and_truncation_reads_back(void **state) {
  (void)state;
  static Bytes committed, current;
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  sqlite3_file *file;
  assert_int_equal(sqlite3_file_control(db, "main", SQLITE_FCNTL_FILE_POINTER, &file), SQLITE_OK);
  const sqlite3_io_methods *io = file->pMethods;
  for (uint64_t round = 5 * test_setting("COPPICE_ROUNDS", 35); round > 0; round--) {
    assert_int_equal(io->xLock(file, SQLITE_LOCK_EXCLUSIVE), SQLITE_OK);
    current = committed;
    compare_bytes(file, &current);
    for (uint64_t steps = scratch_random(6); steps > 0; steps--) {
      write_random_bytes(file, &current);
      if (scratch_random(5) != 0) continue;
      size_t size = scratch_random(8) ? scratch_random(current.size) : 0;
      memset(current.data + size, 0, current.size - size);
      current.size = size;
      assert_int_equal(io->xTruncate(file, (int64_t)size), SQLITE_OK);
    }
    compare_bytes(file, &current);
    if (scratch_random(4) != 0) {
      assert_int_equal(io->xFileControl(file, SQLITE_FCNTL_COMMIT_PHASETWO, NULL), SQLITE_OK);
      committed = current;
    }
    assert_int_equal(io->xUnlock(file, SQLITE_LOCK_NONE), SQLITE_OK);
  }
  scratch_close(db);
}

/* Both the pages and the journal outgrow their memory here. */
static void a_transaction_larger_than_memory_rolls_back_and_commits(void **state) {
  (void)state;
  static const char sums[] =
      "SELECT count(*), sum(v = printf('%.3000c%d', 'a', id)),"
      " sum(v = printf('%.3000c%d', 'b', id)) FROM t";
  static const char rewrite[] = "UPDATE t SET v = printf('%.3000c%d', 'b', id)";
  sqlite3 *db = scratch_open(SCRATCH_VFS);
  scratch_run(db, "%s",
              "PRAGMA auto_vacuum=FULL; CREATE TABLE t(id INTEGER PRIMARY KEY, v);"
              "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 6000)"
              "INSERT INTO t SELECT i, printf('%.3000c%d', 'a', i) FROM n");
  scratch_run(db, "BEGIN; SAVEPOINT s; %s", rewrite);
  assert_rows(db, sums, "6000|0|6000");
  scratch_run(db, "ROLLBACK TO s");
  assert_rows(db, sums, "6000|6000|0");
  scratch_run(db, "%s; ROLLBACK", rewrite);
  assert_rows(db, sums, "6000|6000|0");
  scratch_run(db, "BEGIN; %s; DELETE FROM t WHERE id > 5000; COMMIT", rewrite);
  scratch_close(db);
  db = scratch_open(SCRATCH_VFS);
  assert_rows(db, sums, "5000|0|5000");
  assert_rows(db, "PRAGMA integrity_check; SELECT coppice_check()", "ok ok");
  scratch_close(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SCRATCH_TEST(any_write_and_truncation_reads_back),
      SCRATCH_TEST(a_transaction_larger_than_memory_rolls_back_and_commits),
      SCRATCH_TEST(sql_matches_a_plain_database_in_every_mode),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
