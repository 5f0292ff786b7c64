/* A broken invariant ends a build with assertions, and no other. */
#include "util/assert.h"

#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/store_fixture.h"
#include "util/mutex.h"

#ifdef COPPICE_ASSERTIONS
static const bool has_assertions = true;
#else
static const bool has_assertions = false;
#endif

static Mutex mutex = MUTEX_INITIALIZER;

static bool aborts(void (*action)(void)) {
  pid_t child = fork();
  assert_true(child >= 0);
  if (child == 0) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0});
    (void)signal(SIGABRT, SIG_DFL);
    action();
    _exit(0);
  }
  int status = 0;
  assert_int_equal(waitpid(child, &status, 0), child);
  assert_true(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT));
  return status != 0;
}

static int count_call(int *calls) {
  return ++*calls;
}

static void only_a_build_with_assertions_evaluates_them(void **state) {
  (void)state;
  int calls = 0;
  ASSERT(count_call(&calls) > 0);
  assert_int_equal(calls, has_assertions);
}

static void claim_own_mutex(void) {
  mutex_lock(&mutex);
  ASSERT_HELD(&mutex);
  mutex_unlock(&mutex);
  ASSERT_NOT_HELD(&mutex);
}

static void claim_free_mutex(void) {
  ASSERT_HELD(&mutex);
}

static void *claim_on_thread(void *nothing) {
  ASSERT_HELD(&mutex);
  return nothing;
}

static void claim_mutex_of_another_thread(void) {
  pthread_t thread;
  mutex_lock(&mutex);
  if (pthread_create(&thread, NULL, claim_on_thread, NULL) != 0) _exit(1);
  pthread_join(thread, NULL);
}

static void a_mutex_knows_its_holder(void **state) {
  (void)state;
  assert_false(aborts(claim_own_mutex));
  assert_int_equal(aborts(claim_free_mutex), has_assertions);
  assert_int_equal(aborts(claim_mutex_of_another_thread), has_assertions);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(only_a_build_with_assertions_evaluates_them),
                                     cmocka_unit_test(a_mutex_knows_its_holder)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
