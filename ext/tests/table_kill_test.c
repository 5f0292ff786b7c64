/* Writer processes are killed at random while a reader process audits the bank.
 * COPPICE_ROUNDS is the number of kills. */
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/bank.h"

enum { WRITERS = 2, PATIENCE_SECONDS = 100 };

typedef struct Shared {
  atomic_long acknowledged; /* transfers whose COMMIT returned */
  atomic_long audits;
  atomic_bool is_over, has_failed;
} Shared;

static void live(const Variant *variant, Shared *shared, bool is_writer, unsigned seed) {
  sqlite3 *db = bank_open(variant);
  bool is_well = db != NULL;
  while (is_well && !shared->is_over) {
    alarm(PATIENCE_SECONDS);
    int64_t transfers = shared->acknowledged;
    is_well = is_writer ? bank_transfer(db, seed++) : bank_audit(db, &transfers);
    if (is_well) atomic_fetch_add(is_writer ? &shared->acknowledged : &shared->audits, 1);
    if (!is_writer || seed % 8 == 0) usleep(500); /* SQLite's locks are not fair */
  }
  if (!is_well) shared->has_failed = true;
  _exit(is_well && sqlite3_close(db) == SQLITE_OK ? 0 : 1);
}

static pid_t spawn(const Variant *variant, Shared *shared, bool is_writer) {
  unsigned seed = (unsigned)scratch_random(100000);
  pid_t child = fork();
  assert_true(child >= 0);
  if (child == 0) live(variant, shared, is_writer, seed);
  return child;
}

static int status_of(pid_t child) {
  int status;
  return waitpid(child, &status, 0) == child ? status : -1;
}

static void await_progress(Shared *shared) {
  long goal = shared->acknowledged + 3;
  for (int waited_ms = 0; shared->acknowledged < goal && !shared->has_failed; waited_ms++) {
    if (waited_ms > PATIENCE_SECONDS * 1000) shared->has_failed = true;
    usleep(1000);
  }
}

static void killed_writers_lose_nothing_and_block_nobody(void **state) {
  const Variant *variant = *state;
  Shared *shared =
      mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  assert_ptr_not_equal(shared, MAP_FAILED);
  bank_create(variant);
  pid_t reader = spawn(variant, shared, false);
  pid_t writers[WRITERS];
  for (int i = 0; i < WRITERS; i++) writers[i] = spawn(variant, shared, true);
  int64_t kills = (int64_t)test_setting("COPPICE_ROUNDS", 20);
  int surprises = 0;
  for (int64_t i = 0; i < kills && !shared->has_failed; i++) {
    await_progress(shared);
    usleep((useconds_t)scratch_random(4000));
    pid_t *victim = &writers[scratch_random(WRITERS)];
    kill(*victim, SIGKILL);
    surprises += status_of(*victim) != SIGKILL;
    *victim = spawn(variant, shared, true);
  }
  await_progress(shared);
  shared->is_over = true;
  surprises += status_of(reader) != 0;
  for (int i = 0; i < WRITERS; i++) surprises += status_of(writers[i]) != 0;
  assert_int_equal(surprises, 0);
  assert_false(shared->has_failed);
  assert_true(shared->audits > 0);

  sqlite3 *db = variant_open(variant);
  int64_t transfers = shared->acknowledged;
  assert_true(bank_audit(db, &transfers));
  assert_true(transfers <= shared->acknowledged + kills);
  assert_rows(db, "SELECT coppice_check()", "ok");
  scratch_close(db);
  munmap(shared, sizeof *shared);
}

int main(void) {
  const struct CMUnitTest tests[] = {VARIANT_TESTS(killed_writers_lose_nothing_and_block_nobody)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
