/* An input is a store file. The mutator keeps its checksums valid, so that changes reach the
 * decoders. The files that it works on lie in the current folder. */
#include <sqlite3.h>
#include <stdio.h>

#include "coppice_sqlite.h"
#include "tests/exercise.h"
#include "tests/key_patterns.h"
#include "tests/tamper.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);

#define STORE "input.store"

static const char sample_sql[] =
    "PRAGMA page_size = 512;"
    "CREATE VIRTUAL TABLE t USING coppice(a TEXT COLLATE NOCASE, b, m, v, PRIMARY KEY(a DESC, b),"
    "  meta='m', compress=none, seq_index=on, engine=%s);"
    "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 12) INSERT INTO t"
    "  SELECT 'Key' || i, iif(i %% 3, i * -1e17 / 3, x'00ff'), i * i * i, iif(i %% 2, 0.5, 'text')"
    "  FROM n;"
    "SELECT coppice_compact(); DELETE FROM t WHERE m = 8; INSERT INTO t VALUES('', 1.0, NULL, 2)";

static const char *const statements[] = {
    "SELECT * FROM t", "SELECT _seq, _deleted, a, m FROM t WHERE _since = 0",
    "SELECT line FROM coppice_dump", "UPDATE t SET v = b WHERE a > 'key3'"};

static sqlite3 *open_database(const char *path) {
  sqlite3 *db = NULL;
  (void)sqlite3_open_v2(path, &db, SQLITE_OPEN_READWRITE, "coppice");
  return db;
}

static int make_database_sample(const char *path, const char *engine) {
  coppice_db *store = NULL;
  TRY(coppice_open(
      path, &(coppice_open_options){.flags = COPPICE_OPEN_CREATE, .segment_bytes = 4096}, &store));
  TRY(coppice_close(store));
  sqlite3 *db = open_database(path);
  char *sql = sqlite3_mprintf(sample_sql, engine);
  int rc = sqlite3_exec(db, sql, NULL, NULL, NULL);
  sqlite3_free(sql);
  int status = rc == SQLITE_OK ? COPPICE_OK : FAIL(COPPICE_INVALID, "%s", sqlite3_errmsg(db));
  sqlite3_close(db);
  return status;
}

static int make_samples(const char *folder) {
  static const char *const engines[] = {"hbtrie", "lsm", "wbtree"};
  for (unsigned i = 0; i < SAMPLE_STORES + 3; i++) {
    char path[4096];
    (void)snprintf(path, sizeof path, "%s/sample-%u", folder, i);
    TRY(os_remove(path));
    TRY(i < SAMPLE_STORES ? exercise_make_sample(path, i)
                          : make_database_sample(path, engines[i - SAMPLE_STORES]));
  }
  return COPPICE_OK;
}

/* COPPICE_SAMPLES names a folder to seed first. */
int LLVMFuzzerInitialize(int *argc, char ***argv) { /* NOLINT(readability-non-const-parameter) */
  (void)argc, (void)argv;
  sqlite3 *db = NULL;
  sqlite3_auto_extension((void (*)(void))sqlite3_coppice_auto_init);
  sqlite3_open(":memory:", &db);
  sqlite3_close(db);
  sqlite3_hard_heap_limit64(256 << 20);
  exercise_set_up();
  const char *folder = getenv("COPPICE_SAMPLES");
  if (!folder || make_samples(folder) == COPPICE_OK) return 0;
  (void)fprintf(stderr, "cannot make the samples: %s\n", coppice_error());
  exit(1);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static const char page_table[] = "sqlite_pages";
  if (exercise_write_file(STORE, slice_of(data, size)) != COPPICE_OK) abort();
  if (memmem(data, size, page_table, sizeof page_table - 1)) {
    sqlite3 *db = open_database(STORE);
    for (size_t i = 0; i < sizeof statements / sizeof *statements; i++) {
      (void)sqlite3_exec(db, statements[i], NULL, NULL, NULL);
    }
    sqlite3_close(db);
  }
  bool makes_copies = hash_bytes(slice_of(data, size), 0) % 4 == 0;
  exercise_store(STORE, makes_copies ? "copy.store" : NULL);
  return 0;
}

static void alter(uint8_t *bytes, size_t size, uint64_t *random) {
  if (draw_below(random, 2)) {
    tamper_lightly(bytes, size, random);
  } else {
    LLVMFuzzerMutate(bytes, size, size);
  }
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed) {
  uint64_t random = seed;
  Tampering tampering;
  if (draw_below(&random, 32) == 0 ||
      exercise_write_file(STORE, slice_of(data, size)) != COPPICE_OK ||
      tamper_open(&tampering, STORE) != COPPICE_OK) {
    return LLVMFuzzerMutate(data, size, max_size);
  }
  for (size_t i = draw_below(&random, 3); i < 3; i++) {
    (void)tamper_at_random(&tampering, &random, alter);
  }
  tamper_close(&tampering);
  Buffer bytes = {0};
  if (exercise_read_file(STORE, &bytes) == COPPICE_OK && bytes.size <= max_size) {
    size = (size_t)(put_slice(data, buffer_slice(&bytes)) - data);
  }
  buffer_free(&bytes);
  return size;
}
