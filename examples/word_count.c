/* The C library alone: adds the words on standard input to the counts in a store, and prints all
 * the counts in order.
 *
 *     cc word_count.c $(pkg-config --cflags --libs coppice) -o word_count
 *     ./word_count words.coppice < book.txt
 */
#include <coppice.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const coppice_bytes NOTHING = {NULL, 0};

/* Whether the call found what it looked for. */
static int check(int status) {
  if (status != COPPICE_OK && status != COPPICE_NOT_FOUND) {
    fprintf(stderr, "word_count: %s\n", coppice_error());
    exit(1);
  }
  return status == COPPICE_OK;
}

static coppice_table find_or_create_table(coppice_txn *txn, const char *name) {
  coppice_table_info info;
  if (check(coppice_find_table(txn, name, &info))) return info.table;
  coppice_table table;
  check(coppice_create_table(txn, name, NOTHING, NULL, &table));
  return table;
}

/* The count is the row's meta, which comes with the key. */
static uint64_t count_of(const coppice_row *row) {
  uint64_t count = 0;
  if (row->meta.size == sizeof count) memcpy(&count, row->meta.data, sizeof count);
  return count;
}

int main(int argc, char **argv) {
  if (argc != 2) {
    fputs("usage: word_count STORE < TEXT\n", stderr);
    return 2;
  }
  coppice_db *db;
  coppice_txn *txn;
  coppice_cursor *cursor;
  const coppice_row *row;
  check(coppice_open(argv[1], &(coppice_open_options){.flags = COPPICE_OPEN_CREATE}, &db));
  check(coppice_begin(db, &(coppice_begin_options){.flags = COPPICE_BEGIN_WRITE}, &txn));
  coppice_table words = find_or_create_table(txn, "words");
  check(coppice_cursor_open(txn, words, &cursor));

  for (char word[256]; scanf("%255s", word) == 1;) {
    coppice_bytes key = {word, strlen(word)};
    uint64_t count = check(coppice_get(cursor, key, &row)) ? count_of(row) + 1 : 1;
    check(coppice_set(txn, words, key, (coppice_bytes){&count, sizeof count}, NOTHING));
  }
  check(coppice_commit(txn, COPPICE_DURABLE));

  int status = coppice_seek(cursor, COPPICE_FIRST, NOTHING, &row);
  for (; check(status); status = coppice_next(cursor, &row)) {
    printf("%.*s %" PRIu64 "\n", (int)row->key.size, (const char *)row->key.data, count_of(row));
  }
  coppice_cursor_close(cursor);
  coppice_end(txn);
  check(coppice_close(db));
  return 0;
}
