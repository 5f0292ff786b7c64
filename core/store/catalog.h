/* The catalog is a table like any other, so it commits, rolls back and has a past like the rest.
 * Its rows take no sequence number. A key is one letter for the kind of row, then a name. */
#ifndef COPPICE_STORE_CATALOG_H
#define COPPICE_STORE_CATALOG_H

#include "store/txn.h"

typedef enum CatalogKind {
  CATALOG_SETTING = 'c',     /* meta: the value */
  CATALOG_FORMER_NAME = 'd', /* a name that a table has given up; meta: that table's id */
  CATALOG_FEED_START = 'f',  /* named by an id, in decimal; meta: its feed's oldest position */
  CATALOG_COUNTER = 'n',     /* meta: the last table's number */
  CATALOG_SNAPSHOT = 's',    /* meta: see snapshots.c */
  CATALOG_ENTRY = 't'        /* named by its id, big-endian; meta: its name; body: its definition */
} CatalogKind;

enum { CATALOG_MAX_NUMBERS = 8, CATALOG_TABLE_KEY_BYTES = 9 };

/* Rows whose meta is `count` varints. A NULL `numbers` deletes the row. */
int catalog_get_numbers(coppice_txn *txn, CatalogKind kind, const char *name, uint64_t *numbers,
                        size_t count);
int catalog_put_numbers(coppice_txn *txn, CatalogKind kind, const char *name,
                        const uint64_t *numbers, size_t count);
int catalog_decode_numbers(coppice_txn *txn, Slice meta, uint64_t *numbers, size_t count);

Slice catalog_table_key(coppice_table table, uint8_t bytes[CATALOG_TABLE_KEY_BYTES]);
/* Writes a table's entry as it is given. */
int catalog_put_table(coppice_txn *txn, coppice_table table, const char *name,
                      coppice_bytes definition);

/* Positions before this one belong to another table that had the same name; 0 if there was none. */
int catalog_feed_start(coppice_txn *txn, coppice_table table, uint64_t *seq);

/* INVALID if the table does not exist. */
int catalog_require_table(coppice_txn *txn, coppice_table table);
/* Whether the WAL index holds the dropping of the table. */
bool catalog_drops_table(Wal *wal, size_t limit, coppice_table table);

#endif
