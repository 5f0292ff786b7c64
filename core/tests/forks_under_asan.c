/* Under AddressSanitizer, a fork waits until the other threads sleep. GCC 12's runtime does not
 * lock its allocator round a fork as the C library does, so a child would hang if another thread
 * was inside malloc. Other builds fork at any moment. */
#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the runtime's name */
void __asan_init(void) __attribute__((weak));

enum { MOST_LOOKS = 1000, PAUSE_US = 200 };

/* The state follows the name, which is in brackets. */
static int is_awake(const char *thread) {
  char text[512] = "";
  (void)snprintf(text, sizeof text, "/proc/self/task/%s/stat", thread);
  int file = open(text, O_RDONLY);
  if (file < 0) return 0;
  memset(text, 0, sizeof text);
  const char *name_end = read(file, text, sizeof text - 1) > 0 ? strrchr(text, ')') : NULL;
  (void)close(file);
  return name_end && (name_end[2] == 'R' || name_end[2] == 'D');
}

static int count_awake_threads(void) {
  DIR *threads = opendir("/proc/self/task");
  if (!threads) return 0;
  int count = 0;
  for (const struct dirent *entry; (entry = readdir(threads));) {
    if (entry->d_name[0] != '.') count += is_awake(entry->d_name);
  }
  (void)closedir(threads);
  return count;
}

/* Twice in a row, since our own calls of malloc may have held a thread up. */
static void wait_for_sleep(void) {
  for (int looks = 0, quiet = 0; looks < MOST_LOOKS && quiet < 2; looks++) {
    quiet = count_awake_threads() > 1 ? 0 : quiet + 1;
    if (quiet == 0) (void)usleep(PAUSE_US);
  }
}

/* It is registered first, and so runs last, when the pool can start no more work. */
__attribute__((constructor(101))) static void prepare_forks(void) {
  if (__asan_init) (void)pthread_atfork(wait_for_sleep, NULL, NULL);
}
