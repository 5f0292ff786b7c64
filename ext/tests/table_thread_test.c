/* Threads with their own connections transfer and audit at once. It also runs under TSan. */
#include <pthread.h>
#include <stdatomic.h>

#include "tests/bank.h"

enum { WRITERS = 2, THREADS = 4, STEPS_PER_CONNECTION = 25 };

typedef struct Office {
  const Variant *variant;
  unsigned transfers_each;
  atomic_int started, writers_left, failures;
} Office;

static void *work(void *context) {
  Office *office = context;
  int number = office->started++;
  bool is_writer = number < WRITERS;
  bool is_well = true;
  int64_t transfers = 0;
  sqlite3 *db = NULL;
  for (unsigned step = 0;
       is_well && (is_writer ? step < office->transfers_each : office->writers_left > 0); step++) {
    if (step % STEPS_PER_CONNECTION == 0) {
      sqlite3_close(db);
      db = bank_open(office->variant);
    }
    is_well = db && (is_writer ? bank_transfer(db, step * WRITERS + (unsigned)number)
                               : bank_audit(db, &transfers));
    if (!is_writer) sqlite3_sleep(1);
  }
  if (sqlite3_close(db) != SQLITE_OK || !is_well) office->failures++;
  if (is_writer) office->writers_left--;
  return NULL;
}

static void threads_see_whole_transactions(void **state) {
  Office office = {.variant = *state,
                   .transfers_each = (unsigned)test_setting("COPPICE_ROUNDS", 80),
                   .writers_left = WRITERS};
  bank_create(office.variant);
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++)
    assert_int_equal(pthread_create(&threads[i], NULL, work, &office), 0);
  for (int i = 0; i < THREADS; i++) assert_int_equal(pthread_join(threads[i], NULL), 0);
  assert_int_equal(office.failures, 0);
  sqlite3 *db = variant_open(office.variant);
  int64_t transfers = 0;
  assert_true(bank_audit(db, &transfers));
  assert_int_equal(transfers, WRITERS * office.transfers_each);
  scratch_close(db);
}

int main(void) {
  const struct CMUnitTest tests[] = {VARIANT_TESTS(threads_see_whole_transactions)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
