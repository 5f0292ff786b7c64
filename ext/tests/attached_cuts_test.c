/* Power cuts and kills in transactions over two attached databases, each with a native table and a
 * Coppice table. A database is always at one commit, and so are both where SQLite promises it. */
#include <inttypes.h>

#include "tests/key_patterns.h"
#include "tests/scratch_db.h"
#include "tests/sim_crashes.h"
#include "tests/sim_vfs.h"

enum { DATABASES = 2, KINDS = 2, TABLES = DATABASES * KINDS, COMMITS = 6, ROWS = 12 };

#define COLUMNS "id INTEGER PRIMARY KEY, version, padding"

typedef struct Pair {
  const char *name;
  const char *vfs[DATABASES], *journal_mode[DATABASES];
  bool is_atomic; /* SQLite's super-journal covers both */
} Pair;

/* The number of the commit that last wrote each table; 0 before the one that makes it. */
typedef struct Versions {
  int64_t of[TABLES];
} Versions;

typedef struct Run {
  const Pair *pair;
  uint64_t seed;
  Versions history[COMMITS + 1];
} Run;

static const char *const schemas[DATABASES] = {"main", "other"};
static const char *const kinds[KINDS] = {"native", "ours"};

static sqlite3 *open_one(const Pair *pair, size_t database) {
  return scratch_open("file:/%s?vfs=%s", schemas[database], pair->vfs[database]);
}

static sqlite3 *open_both(const Pair *pair) {
  sqlite3 *db = open_one(pair, 0);
  scratch_run(db, "ATTACH 'file:/other?vfs=%s' AS other", pair->vfs[1]);
  for (size_t i = 0; i < DATABASES; i++) {
    scratch_run(db, "PRAGMA %s.page_size = 1024; PRAGMA %s.journal_mode = %s", schemas[i],
                schemas[i], pair->journal_mode[i]);
    scratch_run(db, "PRAGMA %s.synchronous = EXTRA", schemas[i]);
  }
  return db;
}

static void write_table(sqlite3 *db, size_t table, int64_t version) {
  static const char *const engines[] = {"hbtrie", "lsm", "wbtree"};
  scratch_run(db,
              table % KINDS ? "CREATE VIRTUAL TABLE IF NOT EXISTS %s.ours USING coppice(" COLUMNS
                              ", engine=%s)"
                            : "CREATE TABLE IF NOT EXISTS %s.native(" COLUMNS ")",
              schemas[table / KINDS], engines[(table + test_setting("COPPICE_SEED", 1)) % 3]);
  scratch_run(db,
              "WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < %d) "
              "REPLACE INTO %s.%s SELECT id, %lld, printf('%%.100c', 'x') FROM n",
              ROWS, schemas[table / KINDS], kinds[table % KINDS], (long long)version);
}

static int64_t read_table(sqlite3 *db, const char *schema, size_t kind) {
  char sql[200];
  sqlite3_snprintf(sizeof sql, sql, "SELECT count(*) FROM %s.sqlite_schema WHERE name = %Q", schema,
                   kinds[kind]);
  if (scratch_number(db, sql) == 0) return 0;
  sqlite3_snprintf(sizeof sql, sql,
                   "SELECT iif(count(*) = %d AND min(version) = max(version), min(version), -1) "
                   "FROM %s.%s",
                   ROWS, schema, kinds[kind]);
  return scratch_number(db, sql);
}

/* It writes both databases, in either order, and in each one table or both. */
static void commit_version(sqlite3 *db, int64_t version, Versions *versions, uint64_t *random) {
  scratch_run(db, "BEGIN");
  size_t first = draw_below(random, DATABASES);
  for (size_t i = 0; i < DATABASES; i++) {
    size_t spared_kind = draw_below(random, KINDS + 1);
    for (size_t kind = 0; kind < KINDS; kind++) {
      size_t table = (first + i) % DATABASES * KINDS + kind;
      if (kind != spared_kind) write_table(db, table, versions->of[table] = version);
    }
  }
  scratch_run(db, "COMMIT");
}

/* Each database is opened without the other, and either may be first. */
static Versions read_apart(const Pair *pair, size_t first) {
  Versions seen;
  for (size_t i = 0; i < DATABASES; i++) {
    size_t database = (first + i) % DATABASES;
    sqlite3 *db = open_one(pair, database);
    for (size_t kind = 0; kind < KINDS; kind++) {
      seen.of[database * KINDS + kind] = read_table(db, "main", kind);
    }
    assert_rows(db, "SELECT coppice_check(), * FROM pragma_integrity_check", "ok|ok");
    scratch_close(db);
  }
  return seen;
}

/* Whether that database has the commit that was under way, and not just the one before. */
static bool has_next_commit(const Run *run, const SimCrash *crash, const Versions *seen,
                            size_t database) {
  const int64_t *own = seen->of + database * KINDS;
  for (size_t commit = crash->progress; commit <= min_size(crash->progress + 1, COMMITS);
       commit++) {
    if (memcmp(own, run->history[commit].of + database * KINDS, KINDS * sizeof *own) == 0) {
      return commit > crash->progress;
    }
  }
  fail_msg("seed %" PRIu64 ", change %" PRIu64 ": after commit %zu, %s has %" PRId64
           " in its native table and %" PRId64 " in ours",
           run->seed, crash->change, crash->progress, schemas[database], own[0], own[1]);
  return false;
}

static void recover(void *context, const SimCrash *crash, bool was_cut) {
  const Run *run = context;
  uint64_t random = crash->seed;
  Versions seen = read_apart(run->pair, draw_below(&random, DATABASES));
  bool are_apart = has_next_commit(run, crash, &seen, 0) != has_next_commit(run, crash, &seen, 1);
  if (are_apart && run->pair->is_atomic) {
    fail_msg("seed %" PRIu64 ", %s at change %" PRIu64 ": only one database has commit %zu",
             run->seed, was_cut ? "cut" : "kill", crash->change, crash->progress + 1);
  }
  sqlite3 *db = open_both(run->pair);
  commit_version(db, COMMITS + 1, &seen, &random);
  for (size_t table = 0; table < TABLES; table++) {
    assert_int_equal(read_table(db, schemas[table / KINDS], table % KINDS), seen.of[table]);
  }
  scratch_close(db);
}

static size_t crash_pair(const Pair *pair, uint64_t seed) {
  Run run = {.pair = pair, .seed = seed};
  SimDisk *disk = sim_disk_new();
  sim_start(disk, seed);
  sqlite3_randomness(0, NULL);
  sqlite3 *db = open_both(pair);
  scratch_run(db, "SELECT coppice_config('threads', 0), coppice_config('buffer_kb', 16)");
  SimCrashes crashes;
  sim_crashes_watch(&crashes, disk, 5, seed);
  for (; crashes.progress < COMMITS; crashes.progress++) {
    Versions *next = &run.history[crashes.progress + 1];
    *next = next[-1];
    commit_version(db, (int64_t)crashes.progress + 1, next, &seed);
  }
  scratch_close(db);
  sim_crashes_add(&crashes);
  assert_int_equal(sim_stop(), 0);
  return sim_crashes_recover(&crashes, 1, recover, &run);
}

static void test_pair(void **state) {
  size_t states = 0;
  for (uint64_t round = 0; round < test_setting("COPPICE_ROUNDS", 1); round++) {
    states += crash_pair(*state, test_setting("COPPICE_SEED", 1) * 1000 + round);
  }
  print_message("%zu crash states\n", states);
  assert_true(states > 10);
}

int main(void) {
  static Pair pairs[] = {
      {"test_two_journals", {"unix", "unix"}, {"delete", "delete"}, true},
      {"test_two_kept_journals", {"unix", "unix"}, {"truncate", "persist"}, true},
      {"test_two_wals", {"unix", "unix"}, {"wal", "wal"}, false},
      {"test_journal_and_wal", {"unix", "unix"}, {"delete", "wal"}, false},
      {"test_both_under_the_vfs", {"coppice", "coppice"}, {"delete", "delete"}, false},
      {"test_journal_and_vfs", {"unix", "coppice"}, {"delete", "delete"}, false},
      {"test_vfs_and_journal", {"coppice", "unix"}, {"delete", "delete"}, false},
      {"test_wal_and_vfs", {"unix", "coppice"}, {"wal", "wal"}, false}};
  enum { PAIRS = sizeof pairs / sizeof *pairs };
  if (sim_vfs_install() != SQLITE_OK) return 1;
  struct CMUnitTest tests[PAIRS];
  for (size_t i = 0; i < PAIRS; i++) {
    tests[i] = (struct CMUnitTest){pairs[i].name, test_pair, NULL, NULL, &pairs[i]};
  }
  return cmocka_run_group_tests(tests, NULL, NULL);
}
