/* What the store asks of an index, and what an index may ask of the store.
 *
 * 1. An index is a value: a root extent and the immutable blocks under it. It has no state in
 *    memory, so any number of threads read any number of versions. Address 0 is the empty index.
 * 2. A change writes new blocks and gives a new root. On failure the store drops all it wrote.
 * 3. Every block written and every document received is released exactly once, when the new root
 *    stops reaching it. Released bytes stay readable for as long as the change runs.
 * 4. Blocks have valid checksums, and may still be hostile: bound every length, count and depth.
 */
#ifndef COPPICE_INDEX_INDEX_H
#define COPPICE_INDEX_INDEX_H

#include "util/assert.h"
#include "util/buffer.h"
#include "util/cache.h"
#include "util/extent.h"
#include "util/key_order.h"
#include "util/window.h"

typedef enum Direction { FORWARD = 1, BACKWARD = -1 } Direction;

/* A version of a row: inline, with `meta` and `body`, or the address of its document. */
typedef struct IndexRow {
  Slice key;
  uint64_t seq;
  Extent document; /* address 0: inline, or a deletion */
  Slice meta, body;
  bool deleted;
  /* The index knows only `document`. The store reads the key and seq from there, and after a
   * lookup it also checks that the key is the one asked for. */
  bool key_in_document;
} IndexRow;

typedef enum BlockUse {
  USE_INDEX, /* cached, with priority */
  USE_DATA,  /* cached */
  USE_ONCE,  /* taken from the cache if there, but not added: merges and long scans */
  USE_ROWS   /* for writing a page of rows: not cached, and marked so that salvage finds it */
} BlockUse;

typedef struct IndexIo IndexIo;
struct IndexIo {
  /* The block as it was given to `write`, verified and decompressed. */
  int (*read)(IndexIo *io, Extent extent, BlockUse use, Block **block);
  /* The same with USE_ONCE, for a reader whose blocks tend to follow each other. */
  int (*read_onward)(IndexIo *io, Window *window, Extent extent, Block **block);
  /* The block if it is cached, else NULL. */
  Block *(*peek)(IndexIo *io, Extent extent);
  /* Reads blocks in parallel and hands them to `arrived` in the order of the array, which then
   * owns the reference. Setting `*enough` drops the remaining reads. */
  int (*read_together)(IndexIo *io, const Extent *extents, size_t count, BlockUse use,
                       int (*arrived)(void *context, size_t index, Block *block, bool *enough),
                       void *context);
  /* With a `window`, which may be NULL, it reads ahead. */
  int (*read_key)(IndexIo *io, Window *window, Extent document, Buffer *key, uint64_t *seq);
  /* Sets the message, with file and offset. Use through index_damaged. */
  void (*report_damage)(IndexIo *io, Extent extent, const char *what);
};

static inline int index_damaged(IndexIo *io, Extent extent, const char *what) {
  io->report_damage(io, extent, what);
  return COPPICE_CORRUPT;
}

typedef struct IndexWriter IndexWriter;
struct IndexWriter {
  /* The block can be read back at once. `compress` is a wish: what does not shrink is kept raw. */
  int (*write)(IndexWriter *writer, Slice bytes, BlockUse use, bool compress, Extent *extent);
  void (*release)(IndexWriter *writer, Extent block);
  /* A version of a row, not a deletion, has left the index. Releases `document`, if it has one. */
  int (*drop_row)(IndexWriter *writer, uint64_t seq, Extent document);

  /* For relocation: whether a block or document is to move; copying a document, which releases
   * the old one; and whether this piece of work has done its share. */
  bool (*must_move)(IndexWriter *writer, Extent extent);
  int (*move_document)(IndexWriter *writer, Extent *document);
  bool (*should_pause)(IndexWriter *writer);
};

typedef struct Index {
  IndexIo *io;
  Extent root;
  KeyOrder order;
  uint32_t chunk_bytes;
  bool compress;
  bool ignores_seqs;    /* drop_row may be given 0 for a number that would take a read */
  bool shows_deletions; /* cursors also give the deletions that they pass */
  /* The write buffer's budget, 64 MiB by default. Sizes of nodes, tables and lists scale down
   * with it, so that small tests reach every shape. Reading never depends on it. */
  size_t buffer_bytes;
} Index;

/* Rows in the index's key order, one for each key. Their bytes last as long as the batch. */
typedef struct Batch Batch;
struct Batch {
  size_t count;
  void (*row)(const Batch *batch, size_t position, IndexRow *row);
};

/* Keeps the bytes of a looked-up row alive. Zeroed at first, and reused between lookups. */
typedef struct RowHolder {
  Block *block;
  Buffer bytes;
} RowHolder;

typedef struct IndexVisitor IndexVisitor;
struct IndexVisitor {
  int (*block)(IndexVisitor *visitor, Extent block);
  int (*document)(IndexVisitor *visitor, Extent document);
  /* Unless NULL: whether the walk is to leave out this record, and all that it leads to. */
  bool (*skips)(IndexVisitor *visitor, Extent record);
};

static inline bool visitor_skips(IndexVisitor *visitor, Extent record) {
  return visitor && visitor->skips && visitor->skips(visitor, record);
}

typedef int (*ShapeVisitor)(void *context, const char *name, int64_t value);

/* An index whose dead rows outweigh its live ones, and this many bytes, has a debt of 2 or more. */
enum { PRESSING_DEAD_BYTES = 256 << 10 };

typedef struct IndexCursor IndexCursor; /* each engine casts it to its own */

typedef struct Engine {
  const char *name;
  bool hash_order;
  /* A row whose meta and body together are shorter than this arrives inline. */
  size_t inline_bytes;

  /* NOT_FOUND for an absent or deleted key. */
  int (*get)(const Index *index, Slice key, RowHolder *holder, IndexRow *row);

  /* A cursor gives live rows, and NOT_FOUND at the end. A seek goes to the first row at or
   * beyond `key` in that direction, or to the end that the direction starts from if `key` is
   * NULL. It copies `index`, which may differ from one seek to the next. */
  int (*cursor_new)(IndexCursor **cursor);
  void (*cursor_free)(IndexCursor *cursor);
  int (*seek)(IndexCursor *cursor, const Index *index, const Slice *key, Direction direction,
              IndexRow *row);
  int (*step)(IndexCursor *cursor, IndexRow *row);

  /* These four update `index->root`. */
  int (*apply)(Index *index, IndexWriter *writer, const Batch *batch);
  /* One bounded piece of deferred work, such as a merge; NULL if the engine has none. With
   * `thorough`, the work goes on until no dead version or deletion is left. `*debt` is 0 when
   * nothing remains, 1 when work remains, and more the further behind the index is. */
  int (*tidy)(Index *index, IndexWriter *writer, bool thorough, unsigned *debt);
  /* Rewrites the blocks and documents that must move, in key order. It may stop early, with a
   * whole index and some progress made, once the writer says to pause. */
  int (*relocate)(Index *index, IndexWriter *writer);
  /* `apply` and `relocate` in one pass, which writes each block once. NULL for an engine whose
   * `apply` rewrites few blocks. The batch's own documents stay where they are. */
  int (*apply_relocating)(Index *index, IndexWriter *writer, const Batch *batch);

  /* The debt as `tidy` would report it, without doing any work. NULL where `tidy` is. */
  int (*debt)(const Index *index, unsigned *debt);

  /* Visits each block and document that the root reaches, once. With `verify`, it also reads
   * every block and checks order, filters and that each document is filed under its own key. */
  int (*walk)(const Index *index, IndexVisitor *visitor, bool verify);
  int (*shape)(const Index *index, ShapeVisitor visit, void *context);
} Engine;

extern const Engine hbtrie_engine, lsm_engine, wbtree_engine;

#endif
