/* The best version found so far of each row. They are kept in an anonymous store, so that memory
 * does not grow with the damaged file. */
#ifndef COPPICE_SALVAGE_FINDS_H
#define COPPICE_SALVAGE_FINDS_H

#include "index/index.h"

/* A higher standing wins over any sequence number. */
typedef enum Standing {
  STANDING_UNCERTAIN, /* the index that would vouch for it is damaged */
  STANDING_INDEXED,   /* the base checkpoint has it */
  STANDING_NEWER      /* it follows the base checkpoint */
} Standing;

typedef struct Find {
  IndexRow row;
  Standing standing;
  uint64_t address; /* of its record; it orders versions that share a number */
} Find;

typedef struct FoundTable {
  coppice_table table;
  coppice_table kept_as; /* in the anonymous store */
  bool is_damaged;       /* its rows must be sought outside its index */
  bool index_is_damaged;
  uint64_t damaged_rows; /* that the index leads to */
} FoundTable;

/* Starts zeroed. */
typedef struct Finds {
  coppice_db *db;
  coppice_txn *txn;
  coppice_cursor *cursor;
  FoundTable *tables; /* in order of id */
  size_t table_count, table_capacity;
  Buffer value;
} Finds;

int finds_open(Finds *finds);
void finds_close(Finds *finds);

/* Finds the table, or adds it. Earlier pointers to tables go stale. */
int finds_table(Finds *finds, coppice_table table, FoundTable **found);

/* The bytes of a Find last until the next call. NOT_FOUND for no such key, and at the end. */
int finds_get(Finds *finds, const FoundTable *table, Slice key, Find *find);
int finds_first(Finds *finds, const FoundTable *table, Find *find);
int finds_next(Finds *finds, Find *find);

int finds_put(Finds *finds, const FoundTable *table, const Find *find);
/* Puts it unless a better version is there. */
int finds_offer(Finds *finds, const FoundTable *table, const Find *find);

#endif
