/* A row as pages and merges see it: a key with its rank, a kind, and a payload that is copied
 * without being decoded. */
#ifndef COPPICE_ROWS_ROW_H
#define COPPICE_ROWS_ROW_H

#include "index/index.h"

enum {
  ROW_INLINE_BYTES = 512,       /* larger values stay in the log, so that no merge copies them */
  ROW_OVERHEAD_BYTES = 8,       /* about what a page and a filter add to a row */
  BULKY_BLOCK_BYTES = 256 << 10 /* larger index blocks are in memory one at a time */
};

/* A place in the key order. In hash order, an empty key comes before all keys of its rank. */
typedef struct SortKey {
  uint64_t rank;
  Slice key;
} SortKey;

typedef enum RowKind { ROW_INLINE, ROW_DOCUMENT, ROW_DELETION } RowKind;

typedef struct Row {
  SortKey at;
  RowKind kind;
  Slice payload;
} Row;

static inline SortKey sort_key_of(const KeyOrder *order, Slice key) {
  return (SortKey){key_rank(order, key), key};
}

static inline int sort_key_compare(const KeyOrder *order, SortKey a, SortKey b) {
  if (a.rank != b.rank) return a.rank < b.rank ? -1 : 1;
  if (order->custom && !order->hash_mask) return key_compare(order, a.key, b.key);
  return slice_compare(a.key, b.key);
}

/* What filters and pages know a key by. */
static inline uint64_t sort_key_hash(const KeyOrder *order, SortKey at) {
  return order->hash_mask ? at.rank : hash_bytes(at.key, 0);
}

/* The payload is written to `payload`, and the key stays where it is. */
int row_encode(const KeyOrder *order, const IndexRow *from, Buffer *payload, Row *row);

/* False if the payload is malformed. */
bool row_decode(const Row *row, IndexRow *to);

/* The room that a row takes in a run, before compression. */
static inline uint64_t row_bytes(const Row *row) {
  return row->at.key.size + row->payload.size + ROW_OVERHEAD_BYTES;
}

/* About the same, for a row that is not encoded. */
static inline uint64_t index_row_bytes(const IndexRow *row) {
  uint64_t value_bytes = row->document.address ? 8 : 1 + row->meta.size + row->body.size;
  return row->key.size + varint_size(row->seq) + ROW_OVERHEAD_BYTES +
         (row->deleted ? 0 : value_bytes);
}

static inline uint64_t row_document_bytes(const Row *row) {
  IndexRow decoded;
  return row->kind == ROW_DOCUMENT && row_decode(row, &decoded) ? decoded.document.size : 0;
}

/* The room that dropping the row gives back. */
static inline uint64_t row_weight(const Row *row) {
  return row_bytes(row) + row_document_bytes(row);
}

#endif
