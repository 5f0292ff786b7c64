/* The habits of an unhelpful host, and what they can ask of it. */
#ifndef COPPICE_SQL_TESTS_UNHELPFUL_HOST_H
#define COPPICE_SQL_TESTS_UNHELPFUL_HOST_H

#include <sqlite3.h>
#include <stdbool.h>

/* The shell's exit status if this SQLite lacks what the habit needs. */
enum { HOST_CANNOT_RUN = 77 };

typedef struct HostConnection {
  sqlite3 *db;
  void *state; /* the habit's own */
} HostConnection;

/* Any of the functions may be missing. */
typedef struct Habit {
  const char *name;
  void (*before_open)(HostConnection *connection, const char *path, int *flags);
  void (*after_open)(HostConnection *connection);
  /* Before a statement of this connection, while no connection is in a transaction. */
  void (*when_idle)(HostConnection *connection);
  /* Whether this row is the habit's doing, so that the shell is not to print it. */
  bool (*hides_row)(sqlite3_stmt *statement);
  void (*before_close)(HostConnection *connection);
} Habit;

/* Each list ends with a habit that has no name. */
extern const Habit connection_habits[], fork_habits[];

/* The text that the shell is preparing or running, or an empty one. */
const char *host_statement(void);
/* Seeded. Only for the shell's thread. */
bool host_chance(unsigned one_in);
_Noreturn void host_fail(const char *what, const char *detail);

#endif
