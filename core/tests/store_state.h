/* A model of a store's contents at one moment, and checks of a transaction against it. */
#ifndef COPPICE_TESTS_STORE_STATE_H
#define COPPICE_TESTS_STORE_STATE_H

#include "tests/store_fixture.h"

enum { STATE_TABLES = 5, STATE_KEYS = 240 };

typedef struct StateRow {
  uint64_t seq;     /* 0: never written */
  uint64_t version; /* what its meta and body are made from; 0: deleted */
} StateRow;

typedef struct State {
  uint64_t seq;
  coppice_table tables[STATE_TABLES];
  StateRow rows[STATE_TABLES][STATE_KEYS];
} State;

/* One of each engine with a feed, one without, and one in the order of `state_compare`. */
extern const coppice_table_options state_table_options[STATE_TABLES];
int state_compare(coppice_bytes left, coppice_bytes right);

/* Writes to both. Version 0 deletes. */
void state_write(State *state, coppice_txn *txn, int table, size_t key, uint64_t version);

/* Puts a table back as coppice_revert_table does, and takes the new numbers from `txn`. */
void state_revert(State *state, const State *past, coppice_txn *txn, int table);

/* Lookups, and scans both ways by key and by number. With `may_purge`, the feed may lack
 * deletions, but only where it says so. */
void state_check(const State *state, coppice_txn *txn, bool may_purge, uint64_t *random);

#endif
