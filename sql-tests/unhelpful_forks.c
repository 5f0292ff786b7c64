/* The habits of a host that forks. */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "unhelpful_host.h"

enum { CHILDREN_MAX = 24, GENERATIONS_MAX = 8, PAUSE_US = 1500, INSTRUCTIONS_PER_CHANCE = 10 };

static pid_t fork_or_fail(void) {
  pid_t child = fork();
  if (child < 0) host_fail("cannot fork", strerror(errno));
  return child;
}

static int exit_status_of(pid_t child) {
  int status;
  while (waitpid(child, &status, 0) < 0) {
    if (errno != EINTR) host_fail("cannot wait for a child", strerror(errno));
  }
  if (WIFSIGNALED(status)) host_fail("a child died", strsignal(WTERMSIG(status)));
  return WEXITSTATUS(status);
}

/* ---- Children that never use the database ---- */

static bool children_linger;
static int lifeline[2]; /* a pipe whose writing end closes when the shell exits */
static atomic_bool is_exiting;
static pthread_t forker;

static void fork_a_bystander(void) {
  pid_t child = fork_or_fail();
  if (child == 0) {
    char ignored;
    close(lifeline[1]);
    _exit(children_linger && read(lifeline[0], &ignored, 1) < 0);
  }
  if (!children_linger && exit_status_of(child) != 0) host_fail("a child failed", "");
}

/* This thread reaches the moments that no callback does: in a commit, a close or upkeep. Its pauses
 * grow, so that its children spread over a short test and over a long one. */
static void *fork_at_any_moment(void *unused) {
  for (unsigned children = 0; children < CHILDREN_MAX && !is_exiting; children++) {
    for (unsigned i = 0; i <= children / 2 && !is_exiting; i++) usleep(PAUSE_US);
    fork_a_bystander();
  }
  return unused;
}

static void stop_forking(void) {
  is_exiting = true;
  pthread_join(forker, NULL);
}

static int fork_inside_statement(void *unused) {
  (void)unused;
  static unsigned children;
  if (children < CHILDREN_MAX && host_chance(1 + children * children)) {
    children++;
    fork_a_bystander();
  }
  return 0;
}

static void start_forking(HostConnection *connection) {
  static bool has_started;
  if (sqlite3_compileoption_used("OMIT_PROGRESS_CALLBACK") == 0) {
    sqlite3_progress_handler(connection->db, INSTRUCTIONS_PER_CHANCE, fork_inside_statement, NULL);
  }
  if (has_started) return;
  has_started = true;
  if (pipe(lifeline) != 0 || pthread_create(&forker, NULL, fork_at_any_moment, NULL) != 0 ||
      atexit(stop_forking) != 0) {
    host_fail("cannot start to fork", strerror(errno));
  }
}

static void start_forking_lingerers(HostConnection *connection) {
  children_linger = true;
  start_forking(connection);
}

/* ---- A child that takes over ---- */

/* A temporary store stays with the process that made it, so a child is refused its tables. */
static bool has_temporary_store(sqlite3 *db) {
  const char *schema;
  for (int i = 0; (schema = sqlite3_db_name(db, i)); i++) {
    const char *path = sqlite3_db_filename(db, schema);
    if (path && !path[0] && strcmp(schema, "temp") != 0) return true;
  }
  return sqlite3_table_column_metadata(db, "temp", "coppice_store_catalog", NULL, NULL, NULL, NULL,
                                       NULL, NULL) == SQLITE_OK;
}

/* The child runs the rest of the test on the connections that it inherits. The parent keeps its own
 * open and idle meanwhile, as a server does that forks its workers after start-up. */
static void hand_over_to_child(HostConnection *connection) {
  static unsigned generation;
  if (generation == GENERATIONS_MAX || !host_chance(6) || has_temporary_store(connection->db))
    return;
  generation++;
  (void)fflush(NULL);
  pid_t child = fork_or_fail();
  if (child != 0) _exit(exit_status_of(child));
}

const Habit fork_habits[] = {{"forks-and-exits", .after_open = start_forking},
                             {"forks-and-lingers", .after_open = start_forking_lingerers},
                             {"forks-and-carries-on", .when_idle = hand_over_to_child},
                             {0}};
