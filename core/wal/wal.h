/* The WAL index: rows that are in the log but not yet in an on-disk index, for all tables.
 *
 * 1. Entries are only added, in order, and never move or change, except to be cancelled.
 * 2. A reader names a `limit`, a past wal_count, and sees the entries below it that are not
 *    cancelled. One thread adds and cancels while any number read.
 * 3. Among entries that are not cancelled, a table's sequence numbers never go down.
 * 4. Adding costs a hash insert. Key order is worked out only when someone asks for it.
 */
#ifndef COPPICE_WAL_WAL_H
#define COPPICE_WAL_WAL_H

#include "index/index.h"

typedef struct Wal Wal;
typedef struct WalEntry WalEntry; /* lives as long as its Wal */

int wal_new(Wal **wal);
Wal *wal_retain(Wal *wal);
void wal_release(Wal *wal); /* accepts NULL */

/* Copies the key, and `meta` and `body` too if `is_inline`. `row->document` is always set: it is
 * the record in the log, also for a deletion. A failure adds nothing. */
int wal_add(Wal *wal, coppice_table table, const IndexRow *row, bool is_inline);

/* Cancels the entries from position `first` up to `end`. */
void wal_cancel(Wal *wal, size_t first, size_t end);
/* How many times entries have been cancelled. */
uint64_t wal_cancel_count(const Wal *wal);

size_t wal_count(const Wal *wal);
/* The memory held, with what sorting all of it would add. Cheap enough to ask for each row. */
size_t wal_memory_bytes(const Wal *wal);

/* The entry at a position, or NULL if it is cancelled. */
const WalEntry *wal_entry_at(Wal *wal, size_t position);
coppice_table wal_entry_table(const WalEntry *entry);
Extent wal_entry_record(const WalEntry *entry);
/* The row as an index takes it: `document` is empty for an inline row and for a deletion. */
void wal_entry_row(const WalEntry *entry, IndexRow *row);

/* The key's newest visible entry, which may be a deletion; or NULL. */
const WalEntry *wal_find(Wal *wal, size_t limit, coppice_table table, Slice key);

/* The table's first visible entry at or beyond `seq` in that direction, whether or not a newer
 * one has its key; or NULL. */
const WalEntry *wal_find_seq(Wal *wal, size_t limit, coppice_table table, uint64_t seq,
                             Direction direction);

/* Tables in the order of their first entries; 0 after the last. */
coppice_table wal_table_at(Wal *wal, size_t position);
/* Counts every entry of the table, visible or not. */
size_t wal_table_entries(Wal *wal, coppice_table table);
/* The table's entry with that index among those, or NULL if it is not visible. */
const WalEntry *wal_table_entry_at(Wal *wal, size_t limit, coppice_table table, size_t index);

/* Gives each key's newest visible entry, deletions included, in key order; NULL at the end. A
 * seek works like an engine's. The caller keeps the Wal alive while it steps, but not to seek
 * anew or to free the cursor. A table's `order` is always the same. */
typedef struct WalCursor WalCursor;
int wal_cursor_new(WalCursor **cursor);
void wal_cursor_free(WalCursor *cursor);
int wal_seek(WalCursor *cursor, Wal *wal, size_t limit, coppice_table table, const KeyOrder *order,
             const Slice *key, Direction direction, const WalEntry **entry);
const WalEntry *wal_step(WalCursor *cursor);

/* Each key's newest visible entry among positions `first` to `limit`, in both orders. Building
 * one does not hold up readers or the adding thread. */
typedef struct WalBatch WalBatch;
int wal_batch_new(Wal *wal, size_t first, size_t limit, coppice_table table, const KeyOrder *order,
                  WalBatch **batch);
const Batch *wal_batch_by_key(const WalBatch *batch);
const Batch *wal_batch_by_seq(const WalBatch *batch);
void wal_batch_free(WalBatch *batch);

#endif
