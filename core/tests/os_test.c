/* The OS layer on real files. Some tests bend one entry of the table of calls. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/calls.h"
#include "os/pool.h"
#include "tests/index_model_parts.h"

enum { CREATE = OS_OPEN_WRITE | OS_OPEN_CREATE, READS = 80, READ_BYTES = 4096 };

static OsCalls bent;
static OsFile *file;

static int set_up(void **state) {
  (void)state;
  bent = os_system_calls;
  os_calls = &bent;
  return os_open("store", CREATE, NULL, &file);
}

static int tear_down(void **state) {
  (void)state;
  os_close(file);
  return os_remove("store") || os_remove("other");
}

static void test_open_errors(void **state) {
  (void)state;
  OsFile *other;
  assert_int_equal(os_open("other", OS_OPEN_WRITE, NULL, &other), COPPICE_CANT_OPEN);
  assert_non_null(strstr(coppice_error(), "other"));
  assert_int_equal(os_open("store", CREATE | OS_OPEN_EXCLUSIVE, NULL, &other), COPPICE_EXISTS);
  assert_int_equal(os_open(".", 0, NULL, &other), COPPICE_CANT_OPEN);
  assert_int_equal(mkfifo("other", 0600), 0);
  assert_int_equal(os_open("other", 0, NULL, &other), COPPICE_CANT_OPEN);
  assert_ok(os_remove("other"));
  assert_int_equal(symlink("nowhere", "other"), 0);
  assert_int_equal(os_open("other", CREATE, NULL, &other), COPPICE_CANT_OPEN);
  assert_int_equal(access("nowhere", F_OK), -1);
}

static void test_only_a_new_file_takes_permissions(void **state) {
  (void)state;
  static const mode_t modes[] = {0664, 0600};
  for (size_t i = 0; i < 2; i++) {
    OsFile *other;
    struct stat facts;
    assert_int_equal(chmod("store", modes[i]), 0);
    assert_ok(os_open("other", CREATE, "store", &other));
    assert_ok(os_flush_folder(other));
    assert_int_equal(stat("other", &facts), 0);
    assert_int_equal(facts.st_mode & 0777, modes[0]);
    assert_int_equal(os_identity(other).inode, facts.st_ino);
    os_close(other);
  }
}

static void test_avoids_standard_streams(void **state) {
  (void)state;
  int saved = dup(STDIN_FILENO);
  close(STDIN_FILENO);
  OsFile *anonymous;
  assert_ok(os_open_anonymous(NULL, &anonymous));
  assert_ok(os_write(anonymous, 0, "x", 1));
  assert_int_equal(fcntl(STDIN_FILENO, F_GETFD), -1);
  os_close(anonymous);
  dup2(saved, STDIN_FILENO);
  close(saved);
}

static bool interrupts(void) {
  static unsigned calls;
  errno = EINTR;
  return ++calls % 2;
}

static ssize_t read_little(int descriptor, void *data, size_t size, off_t offset) {
  return interrupts() ? -1 : pread(descriptor, data, min_size(size, 3), offset);
}

static ssize_t write_little(int descriptor, const void *data, size_t size, off_t offset) {
  if (interrupts()) return -1;
  errno = EDQUOT;
  return offset > 100 ? -1 : pwrite(descriptor, data, min_size(size, 3), offset);
}

static void test_retries_short_transfers(void **state) {
  (void)state;
  bent.read = read_little;
  bent.write = write_little;
  char text[200] = "a few more bytes than three";
  size_t got;
  assert_ok(os_write(file, 2, text, 27));
  assert_ok(os_flush(file));
  assert_ok(os_read(file, 4, text, sizeof text, &got));
  assert_int_equal(got, 25);
  assert_memory_equal(text, "few more bytes than three", got);
  assert_int_equal(os_write(file, 0, text, sizeof text), COPPICE_FULL);
  uint64_t size;
  assert_ok(os_truncate(file, 9));
  assert_ok(os_size(file, &size));
  assert_int_equal(size, 9);
}

static void test_locks_belong_to_the_file(void **state) {
  (void)state;
  OsFile *other;
  assert_ok(os_lock(file, 10, 1, LOCK_MODE_SHARED));
  close(open("store", O_RDONLY));
  assert_ok(os_open("store", OS_OPEN_WRITE, NULL, &other));
  assert_false(os_locked_elsewhere(file, 0, 20));
  assert_true(os_locked_elsewhere(other, 0, 20));
  assert_false(os_locked_elsewhere(other, 0, 10));
  assert_ok(os_lock(other, 10, 1, LOCK_MODE_SHARED));
  assert_int_equal(os_lock(other, 10, 1, LOCK_MODE_EXCLUSIVE), COPPICE_BUSY);
  assert_ok(os_lock(file, 10, 1, LOCK_MODE_NONE));
  assert_ok(os_lock(other, 10, 1, LOCK_MODE_EXCLUSIVE));
  os_close(other);
}

static void test_a_child_keeps_no_lock_alive(void **state) {
  (void)state;
  assert_ok(os_lock(file, 0, 1, LOCK_MODE_EXCLUSIVE));
  pid_t child = fork();
  if (child == 0) {
    (void)raise(SIGSTOP);
    bool refused = os_write(file, 0, "c", 1) == COPPICE_IO;
    os_close(file);
    _exit(!refused);
  }
  int result;
  assert_int_equal(waitpid(child, &result, WUNTRACED), child);
  os_close(file);
  assert_ok(os_open("store", OS_OPEN_WRITE, NULL, &file));
  int status = os_lock(file, 0, 1, LOCK_MODE_EXCLUSIVE);
  kill(child, SIGCONT);
  assert_int_equal(waitpid(child, &result, 0), child);
  assert_ok(status);
  assert_int_equal(result, 0);
}

typedef struct Arrivals {
  size_t wanted, right;
  OsRead reads[READS];
  uint8_t data[READS][READ_BYTES];
} Arrivals;

/* Read n is of the nth block from the end; the first lies past the end of the file. */
static bool check_arrival(void *context, size_t index) {
  Arrivals *arrivals = context;
  const OsRead *read = &arrivals->reads[index];
  arrivals->right += index == arrivals->right && read->status == COPPICE_OK &&
                     read->got == (index ? READ_BYTES : 0) &&
                     (!index || arrivals->data[index][READ_BYTES - 1] == READS - 1 - index);
  return index + 1 < arrivals->wanted;
}

static void *read_backwards(void *context) {
  Arrivals *arrivals = context;
  for (size_t i = 0; i < READS; i++) {
    arrivals->reads[i] = (OsRead){
        .offset = (READS - 1 - i) * READ_BYTES, .data = arrivals->data[i], .size = READ_BYTES};
  }
  os_read_together(file, arrivals->reads, READS, check_arrival, arrivals);
  return NULL;
}

static ssize_t never_cached(int descriptor, void *data, size_t size, off_t offset) {
  (void)descriptor, (void)data, (void)size, (void)offset;
  errno = EAGAIN;
  return -1;
}

static void test_reads_together(void **state) {
  (void)state;
  static Arrivals arrivals[2];
  for (size_t i = 0; i + 1 < READS; i++) {
    memset(arrivals[0].data[0], (int)i, READ_BYTES);
    assert_ok(os_write(file, i * READ_BYTES, arrivals[0].data[0], READ_BYTES));
  }
  assert_ok(os_flush(file));
  for (int round = 0; round < 12; round++) {
    if (round % 2) os_drop_cache(file);
    if (round == 4) bent.read_cached = never_cached;
    os_allow_io_uring(round < 8);
    pool_set_size((unsigned)round % 4);
    memset(arrivals, 0xff, sizeof arrivals);
    for (size_t i = 0; i < 2; i++) {
      arrivals[i].right = 0;
      arrivals[i].wanted = i ? 5 : READS;
    }
    pthread_t thread;
    assert_ok(os_thread_start(&thread, read_backwards, &arrivals[0]));
    read_backwards(&arrivals[1]);
    pthread_join(thread, NULL);
    assert_int_equal(arrivals[0].right, READS);
    assert_int_equal(arrivals[1].right, 5);
  }
  pool_end_idle_threads();
}

static void *report_mask(void *mask) {
  pthread_sigmask(SIG_SETMASK, NULL, mask);
  return NULL;
}

static void test_maps_what_is_read_again_within_the_allowance(void **state) {
  (void)state;
  const uint64_t apart = 1 << 20, allowed = 128 << 10;
  for (uint8_t i = 0; i < 4; i++) assert_ok(os_write(file, i * apart, &i, 1));
  for (uint8_t i = 4; i-- > 0;) {
    assert_null(os_mapped(file, i * apart, 1, allowed));
    const uint8_t *mapped = os_mapped(file, i * apart, 1, allowed);
    assert_int_equal(mapped ? *mapped : 0xff, i >= 2 ? i : 0xff);
  }
  assert_non_null(os_mapped(file, 3 * apart, 1, allowed));
  assert_null(os_mapped(file, 3 * apart, 2, allowed));
  assert_non_null(os_mapped(file, 0, 1, 2 * allowed));
}

static void test_threads_time_and_randomness(void **state) {
  (void)state;
  sigset_t mask;
  pthread_t thread;
  assert_ok(os_thread_start(&thread, report_mask, &mask));
  pthread_join(thread, NULL);
  assert_true(sigismember(&mask, SIGINT));
  report_mask(&mask);
  assert_false(sigismember(&mask, SIGUSR1));

  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_cond_t condition;
  os_condition_init(&condition);
  uint64_t start_us = os_monotonic_us();
  pthread_mutex_lock(&mutex);
  assert_false(os_wait_ms(&condition, &mutex, 3));
  pthread_mutex_unlock(&mutex);
  assert_true(os_monotonic_us() - start_us >= 3000);

  uint64_t numbers[100] = {0};
  assert_ok(os_random(numbers, sizeof numbers));
  assert_int_not_equal(numbers[99], numbers[98]);
}

static void test_room_ends_at_the_limit_on_size(void **state) {
  (void)state;
  struct rlimit before;
  OsRoom room;
  char kept = 0;
  size_t got = 0;
  assert_ok(os_write(file, 0, "x", 1));
  if (os_allocate(file, 0, 40000) != COPPICE_OK) skip();
  assert_int_equal(getrlimit(RLIMIT_FSIZE, &before), 0);
  assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){100000, before.rlim_max}), 0);
  int status = os_room(file, &room);
  assert_int_equal(setrlimit(RLIMIT_FSIZE, &before), 0);
  assert_ok(status);
  assert_int_equal(room.file_bytes, 40000);
  assert_int_equal(room.growth_bytes, 60000);
  assert_true(room.disk_bytes > room.growth_bytes);
  assert_ok(os_read(file, 0, &kept, 1, &got));
  assert_int_equal(kept, 'x');
}

#define os_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
  const struct CMUnitTest tests[] = {os_test(test_open_errors),
                                     os_test(test_only_a_new_file_takes_permissions),
                                     os_test(test_avoids_standard_streams),
                                     os_test(test_retries_short_transfers),
                                     os_test(test_locks_belong_to_the_file),
                                     os_test(test_a_child_keeps_no_lock_alive),
                                     os_test(test_reads_together),
                                     os_test(test_room_ends_at_the_limit_on_size),
                                     os_test(test_maps_what_is_read_again_within_the_allowance),
                                     os_test(test_threads_time_and_randomness)};
  char folder[] = "/tmp/coppice-os-XXXXXX";
  if (!mkdtemp(folder) || chdir(folder) < 0) return 1;
  int failures = cmocka_run_group_tests(tests, NULL, NULL);
  return rmdir(folder) < 0 || failures;
}
