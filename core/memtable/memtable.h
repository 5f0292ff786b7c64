/* The memtable: rows that are in the log but not yet in an on-disk index, for all tables.
 *
 * 1. Entries are only added, in order, and never move or change, except to be cancelled.
 * 2. A reader names a `limit`, a past memtable_count, and sees the entries below it that are not
 *    cancelled. One thread adds and cancels while any number read.
 * 3. Among entries that are not cancelled, a table's sequence numbers never go down.
 * 4. Adding costs a hash insert. Key order is worked out only when someone asks for it.
 */
#ifndef COPPICE_MEMTABLE_MEMTABLE_H
#define COPPICE_MEMTABLE_MEMTABLE_H

#include "index/index.h"

typedef struct Memtable Memtable;
typedef struct MemtableEntry MemtableEntry; /* lives as long as its memtable */

int memtable_new(Memtable **memtable);
Memtable *memtable_retain(Memtable *memtable);
void memtable_release(Memtable *memtable); /* accepts NULL */

/* Copies the key, and `meta` and `body` too if `is_inline`. `row->document` is always set: it is
 * the record in the log, also for a deletion. A failure adds nothing. */
int memtable_add(Memtable *memtable, coppice_table table, const IndexRow *row, bool is_inline);

/* Cancels the entries from position `first` up to `end`. */
void memtable_cancel(Memtable *memtable, size_t first, size_t end);
/* How many times entries have been cancelled. */
uint64_t memtable_cancel_count(const Memtable *memtable);

size_t memtable_count(const Memtable *memtable);
/* The memory held, with what sorting all of it would add. Cheap enough to ask for each row. */
size_t memtable_memory_bytes(const Memtable *memtable);

/* The entry at a position, or NULL if it is cancelled. */
const MemtableEntry *memtable_entry_at(Memtable *memtable, size_t position);
coppice_table memtable_entry_table(const MemtableEntry *entry);
Extent memtable_entry_record(const MemtableEntry *entry);
/* The row as an index takes it: `document` is empty for an inline row and for a deletion. */
void memtable_entry_row(const MemtableEntry *entry, IndexRow *row);

/* The key's newest visible entry, which may be a deletion; or NULL. */
const MemtableEntry *memtable_find(Memtable *memtable, size_t limit, coppice_table table,
                                   Slice key);

/* The table's first visible entry at or beyond `seq` in that direction, whether or not a newer
 * one has its key; or NULL. */
const MemtableEntry *memtable_find_seq(Memtable *memtable, size_t limit, coppice_table table,
                                       uint64_t seq, Direction direction);

/* Tables in the order of their first entries; 0 after the last. */
coppice_table memtable_table_at(Memtable *memtable, size_t position);
/* Counts every entry of the table, visible or not. */
size_t memtable_table_entries(Memtable *memtable, coppice_table table);
/* Gives the table's visible entries in order, and NULL at the end. `*index` starts at 0. With a
 * limit of 0, `memtable` may be NULL. */
const MemtableEntry *memtable_table_next(Memtable *memtable, size_t limit, coppice_table table,
                                         size_t *index);

/* Gives each key's newest visible entry, deletions included, in key order; NULL at the end. A
 * seek works like an engine's. The caller keeps the memtable alive while it steps, but not to seek
 * anew or to free the cursor. A table's `order` is always the same. */
typedef struct MemtableCursor MemtableCursor;
int memtable_cursor_new(MemtableCursor **cursor);
void memtable_cursor_free(MemtableCursor *cursor);
int memtable_seek(MemtableCursor *cursor, Memtable *memtable, size_t limit, coppice_table table,
                  const KeyOrder *order, const Slice *key, Direction direction,
                  const MemtableEntry **entry);
const MemtableEntry *memtable_step(MemtableCursor *cursor);

/* Each key's newest visible entry among positions `first` to `limit`, in both orders. Building
 * one does not hold up readers or the adding thread. */
typedef struct MemtableBatch MemtableBatch;
int memtable_batch_new(Memtable *memtable, size_t first, size_t limit, coppice_table table,
                       const KeyOrder *order, MemtableBatch **batch);
const Batch *memtable_batch_by_key(const MemtableBatch *batch);
const Batch *memtable_batch_by_seq(const MemtableBatch *batch);
void memtable_batch_free(MemtableBatch *batch);

#endif
