/* Coppice linked into an application, with nothing to load at run time: saves a note under a
 * title, and prints all the notes.
 *
 *     cc linked_in.c -l:libcoppice.a -lsnappy -luring -lsqlite3 -pthread -lm -o linked_in
 *     ./linked_in notes.db monday 'cut the hazel'
 */
#include <coppice_sqlite.h>
#include <stdio.h>
#include <stdlib.h>

static void check(sqlite3 *db, int status) {
  if (status != SQLITE_OK && status != SQLITE_DONE) {
    fprintf(stderr, "linked_in: %s\n", sqlite3_errmsg(db));
    exit(1);
  }
}

static int print_note(void *context, int count, char **values, char **names) {
  (void)context, (void)count, (void)names;
  return printf("%s: %s\n", values[0], values[1]) < 0;
}

int main(int argc, char **argv) {
  if (argc != 4) {
    fputs("usage: linked_in DATABASE TITLE NOTE\n", stderr);
    return 2;
  }
  sqlite3_auto_extension((void (*)(void))sqlite3_coppice_auto_init);

  sqlite3 *db;
  int status = sqlite3_open(argv[1], &db);
  check(db, status);
  check(db, sqlite3_exec(db,
                         "CREATE VIRTUAL TABLE IF NOT EXISTS notes "
                         "USING coppice(title TEXT PRIMARY KEY, note TEXT NOT NULL)",
                         NULL, NULL, NULL));

  sqlite3_stmt *save;
  check(db, sqlite3_prepare_v2(db, "INSERT OR REPLACE INTO notes VALUES (?, ?)", -1, &save, NULL));
  check(db, sqlite3_bind_text(save, 1, argv[2], -1, SQLITE_STATIC));
  check(db, sqlite3_bind_text(save, 2, argv[3], -1, SQLITE_STATIC));
  check(db, sqlite3_step(save));
  sqlite3_finalize(save);

  check(db, sqlite3_exec(db, "SELECT * FROM notes ORDER BY title", print_note, NULL, NULL));
  check(db, sqlite3_close(db));
  return 0;
}
