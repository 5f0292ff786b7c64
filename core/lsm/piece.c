/* Each tree that a piece touches gets a new top index, made of what it keeps. */
#include "lsm/piece.h"

#include "rows/cut.h"
#include "rows/merge.h"

enum {
  PIECE_TABLES = 10,
  PIECE_BYTES_PER_TOP_BYTE = 4,
  LINK_BYTES = 80, /* about, without its two keys */
  TABLE_BYTES_PER_TOP_BYTE = 32,
  SMALL_TABLE_DIVISOR = 8 /* a table under this share of a full one is rewritten, to join others */
};

typedef struct TreeBuilder {
  DirectoryBuilder top;
  Tally tally;
} TreeBuilder;

/* What a tree has before the range that is merged. */
typedef struct Head {
  bool is_involved; /* the tree has rows in the range */
  size_t whole_tables;
  ChainLink part; /* of the next table, or zeroed */
  Buffer keys;    /* that part's two */
} Head;

typedef struct Piece {
  const Index *index;
  IndexWriter *writer;
  Forest *forest;
  Merge merge;
  const SortKey *high; /* or NULL */
  bool drops_deletions;
  uint64_t budget_bytes, spent_bytes;
  uint64_t whole_bytes; /* of the output, at most, once the merge has ended */

  TreeBuilder output, kept;
  RunBuilder table;
  Buffer first_key;         /* of the open table */
  uint64_t deletion_streak; /* at the end of the output */
} Piece;

static int add_link(TreeBuilder *tree, const ChainLink *link) {
  tally_add(&tree->tally, &link->run.tally);
  return chain_add(&tree->top, link);
}

/* Adds the tables of a tree from position `first` up to `end`, or up to its last. */
static int copy_links(const Piece *piece, const Tree *from, size_t first, size_t end,
                      TreeBuilder *tree) {
  if (first >= end || !from->top.address) return COPPICE_OK;
  Block *block;
  Directory top;
  int status = directory_read(piece->index, from->top, USE_INDEX, &block, &top);
  for (size_t i = first; status == COPPICE_OK && i < min_size(end, top.count); i++) {
    ChainLink link;
    status = chain_link(&top, i, &link);
    if (status == COPPICE_OK) status = add_link(tree, &link);
  }
  block_release(block);
  return status;
}

/* Gives `tree` the builder's tables in place of its own, and leaves the builder empty. */
static int replace_top(Piece *piece, TreeBuilder *builder, Tree *tree) {
  if (tree->top.address) piece->writer->release(piece->writer, tree->top);
  tree->top = (Extent){0};
  tree->tally = builder->tally;
  builder->tally = (Tally){0};
  if (builder->top.count == 0) return COPPICE_OK;
  return directory_write(&builder->top, piece->index, piece->writer, &tree->top);
}

/* Notes the rows of a tree that lie before its source, which has not moved since its seek. */
static int cut_off_head(Piece *piece, const Source *source, Head *head) {
  head->whole_tables = source->chain.position;
  if (source_starts_run(source)) return COPPICE_OK;
  ChainLink *part = &head->part;
  *part = source->link;
  TRY(cut_head(source, piece->writer, &part->run));
  TRY(buffer_assign(&head->keys, part->first.key));
  Source end = {0};
  source_of_run(&end, piece->index, BACKWARD, &part->run);
  int status = descend(piece->index->io, &end.descent);
  if (status == COPPICE_OK) status = buffer_append(&head->keys, end.row.at.key);
  source_free(&end);
  part->first.key.data = head->keys.data;
  part->last = slice_after(buffer_slice(&head->keys), part->first.key.size);
  return status;
}

static int keep_head(Piece *piece, const Tree *from, const Head *head, TreeBuilder *tree) {
  TRY(copy_links(piece, from, 0, head->whole_tables, tree));
  return head->part.run.directory.address ? add_link(tree, &head->part) : COPPICE_OK;
}

/* Keeps the rows of a tree that its source has not passed. */
static int keep_tail(Piece *piece, const Tree *from, const Source *source, TreeBuilder *tree) {
  if (!source->valid) return COPPICE_OK;
  ChainLink link = source->link;
  if (!source_starts_run(source)) {
    link.first = source->row.at;
    TRY(cut_tail(source, piece->writer, &link.run));
  }
  TRY(add_link(tree, &link));
  return copy_links(piece, from, source->chain.position + 1, SIZE_MAX, tree);
}

static int seal_table(Piece *piece) {
  if (piece->table.tally.rows == 0) return COPPICE_OK;
  ChainLink link = {sort_key_of(&piece->index->order, buffer_slice(&piece->first_key)),
                    buffer_slice(&piece->table.last_key),
                    {.tally = {0}}};
  TRY(run_builder_finish(&piece->table, &link.run));
  return add_link(&piece->output, &link);
}

/* How many times too large the output's top index would be, if all its tables were like this one.
 *
 * A top index and a table's directory are each one block, which is read whole, and they hold whole
 * keys. With keys of 60 KB, tables of the usual size would give a top as large as the tree itself.
 * So tables grow until the top is no larger than a directory. Both then grow only as the square
 * root of the tree. Where directories stay small, a table stops at a multiple of the top. */
static double top_excess(const Piece *piece, size_t key_bytes, uint64_t bytes,
                         uint64_t directory_bytes, uint64_t small_bytes) {
  double tables = (double)piece->whole_bytes / (double)bytes;
  uint64_t fair_bytes = max_u64(directory_bytes, bytes / TABLE_BYTES_PER_TOP_BYTE);
  return tables * (double)(key_bytes + LINK_BYTES) / (double)max_u64(fair_bytes, small_bytes);
}

/* A batch does not end in a small table, which the next merge would rewrite. */
static bool table_is_full(const Piece *piece, uint64_t full_bytes) {
  const Tally *tally = &piece->table.tally;
  const Source *newest = piece->merge.sources;
  if (tally->bytes < full_bytes ||
      top_excess(piece, piece->first_key.size + piece->table.last_key.size, tally->bytes,
                 piece->table.pages.records.size, BULKY_BLOCK_BYTES) > 1) {
    return false;
  }
  return !newest->batch || !newest->valid || newest->batch->count - newest->slot > tally->rows / 4;
}

/* A long streak of deletions gets tables of its own, where tidying can see it. */
static bool streak_turns(const Piece *piece, const Row *row, uint64_t heap) {
  return row->kind == ROW_DELETION ? piece->deletion_streak == heap : piece->deletion_streak > heap;
}

static int add_row(Piece *piece, const Row *row) {
  if (piece->table.tally.rows == 0) TRY(buffer_assign(&piece->first_key, row->at.key));
  piece->deletion_streak = row->kind == ROW_DELETION ? piece->deletion_streak + 1 : 0;
  return run_builder_add(&piece->table, row);
}

static bool can_relink(const Piece *piece, const Source *front) {
  const KeyOrder *order = &piece->index->order;
  const Tally *tally = &front->link.run.tally;
  if (tally->bytes < table_bytes(piece->index) / SMALL_TABLE_DIVISOR) return false;
  if (tally->deletions > 0 && piece->drops_deletions) return false;
  if (top_excess(piece, front->link.first.key.size + front->link.last.size, tally->bytes,
                 front->link.run.directory.size, (uint64_t)2 * BULKY_BLOCK_BYTES) > 2) {
    return false;
  }
  SortKey last = sort_key_of(order, front->link.last);
  if (piece->high && sort_key_compare(order, last, *piece->high) > 0) return false;
  return piece->merge.live == 1 ||
         sort_key_compare(order, last, piece->merge.heads[1].source->row.at) < 0;
}

static int relink(Piece *piece, const Source *front) {
  TRY(seal_table(piece));
  TRY(add_link(&piece->output, &front->link));
  piece->forest->tables_relinked++;
  piece->deletion_streak = 0;
  piece->spent_bytes += front->link.run.directory.size;
  return merge_skip_run(&piece->merge);
}

/* A piece ends between tables, unless most of what it reads is dropped. */
static bool has_done_its_share(const Piece *piece) {
  uint64_t budget = piece->budget_bytes;
  uint64_t open_bytes = piece->table.tally.bytes;
  return piece->spent_bytes / 2 >= max_u64(budget, open_bytes) ||
         (piece->spent_bytes >= budget && open_bytes == 0);
}

static int move_rows(Piece *piece) {
  Merge *merge = &piece->merge;
  uint64_t full_bytes = table_bytes(piece->index);
  uint64_t heap = heap_deletions(piece->index);
  for (const Source *front; (front = merge_front(merge));) {
    const Row *row = &front->row;
    if (piece->high && sort_key_compare(&piece->index->order, row->at, *piece->high) > 0) break;
    if (table_is_full(piece, full_bytes) || streak_turns(piece, row, heap)) TRY(seal_table(piece));
    if (has_done_its_share(piece)) break;
    if (source_starts_run(front) && can_relink(piece, front)) {
      TRY(relink(piece, front));
      continue;
    }
    piece->spent_bytes += row_bytes(row);
    if (row->kind != ROW_DELETION || !piece->drops_deletions) TRY(add_row(piece, row));
    TRY(merge_step(merge));
  }
  piece->forest->hidden_weight -= min_u64(piece->forest->hidden_weight, merge->hidden_weight);
  return seal_table(piece);
}

/* Each piece writes the top indexes anew, so where those are large it does more. */
static void count_tree(Piece *piece, const Tree *tree) {
  piece->whole_bytes += tree->tally.bytes;
  if (tree->top.size > BULKY_BLOCK_BYTES) {
    piece->budget_bytes += PIECE_BYTES_PER_TOP_BYTE * tree->top.size;
  }
}

static int add_trees(Piece *piece, size_t first, size_t end) {
  for (size_t i = first; i < end; i++) {
    count_tree(piece, &piece->forest->trees[i]);
    TRY(merge_add_chain(&piece->merge, piece->forest->trees[i].top));
  }
  return COPPICE_OK;
}

static void start_piece(Piece *piece, const Index *index, IndexWriter *writer, Forest *forest) {
  *piece = (Piece){.index = index, .writer = writer, .forest = forest};
  piece->budget_bytes = PIECE_TABLES * table_bytes(index);
  merge_start(&piece->merge, index, FORWARD, writer);
  run_builder_init(&piece->table, index, writer);
}

static int end_piece(Piece *piece, int status) {
  merge_free(&piece->merge);
  directory_builder_free(&piece->output.top);
  directory_builder_free(&piece->kept.top);
  run_builder_free(&piece->table);
  buffer_free(&piece->first_key);
  return status;
}

static int merge_batch(Piece *piece, const Batch *batch, size_t absorbed) {
  Forest *forest = piece->forest;
  piece->drops_deletions = absorbed == forest->count;
  TRY(merge_add_batch(&piece->merge, batch));
  TRY(add_trees(piece, 0, absorbed));
  piece->whole_bytes += batch_bytes(batch);
  piece->budget_bytes = UINT64_MAX;
  TRY(merge_seek(&piece->merge, NULL));
  TRY(move_rows(piece));
  for (size_t i = 0; i < absorbed; i++) TRY(replace_top(piece, &piece->kept, &forest->trees[i]));
  forest_insert(forest, 0, (Tree){.role = TREE_IDLE});
  return replace_top(piece, &piece->output, &forest->trees[0]);
}

int piece_of_batch(const Index *index, IndexWriter *writer, Forest *forest, const Batch *batch,
                   size_t absorbed) {
  Piece piece;
  start_piece(&piece, index, writer, forest);
  return end_piece(&piece, merge_batch(&piece, batch, absorbed));
}

static int continue_merge(Piece *piece, size_t first) {
  Forest *forest = piece->forest;
  size_t end = first;
  ASSERT(forest->trees[first].role == TREE_INPUT);
  while (forest->trees[end].role == TREE_INPUT) end++;
  Tree *output = &forest->trees[end];
  piece->drops_deletions = end + 1 == forest->count;
  count_tree(piece, output);
  TRY(copy_links(piece, output, 0, SIZE_MAX, &piece->output));
  TRY(add_trees(piece, first, end));
  TRY(merge_seek(&piece->merge, NULL));
  TRY(move_rows(piece));
  for (size_t i = first; i < end; i++) {
    const Source *source = &piece->merge.sources[i - first];
    if (source->valid && source->chain.position == 0 && source_starts_run(source)) continue;
    TRY(keep_tail(piece, &forest->trees[i], source, &piece->kept));
    TRY(replace_top(piece, &piece->kept, &forest->trees[i]));
  }
  return replace_top(piece, &piece->output, output);
}

int piece_of_merge(const Index *index, IndexWriter *writer, Forest *forest, size_t first) {
  Piece piece;
  start_piece(&piece, index, writer, forest);
  return end_piece(&piece, continue_merge(&piece, first));
}

/* Finds the trees that have rows in the range, and what they have before it. */
static int enter_range(Piece *piece, SortKey low, Head *heads) {
  Merge *merge = &piece->merge;
  TRY(add_trees(piece, 0, piece->forest->count));
  for (size_t i = 0; i < merge->count; i++) {
    Source *source = &merge->sources[i];
    source->target = &low;
    TRY(descend(piece->index->io, &source->descent));
    heads[i].is_involved =
        source->valid && sort_key_compare(&piece->index->order, source->row.at, *piece->high) <= 0;
    if (heads[i].is_involved) {
      TRY(cut_off_head(piece, source, &heads[i]));
    } else {
      source_close(source);
    }
  }
  return merge_seek(merge, NULL);
}

static int merge_range(Piece *piece, SortKey low, Head *heads) {
  Tree *trees = piece->forest->trees;
  piece->drops_deletions = true;
  TRY(enter_range(piece, low, heads));
  size_t end = piece->forest->count;
  while (end > 0 && !heads[end - 1].is_involved) end--;
  if (end == 0) return index_damaged(piece->index->io, piece->index->root, "a table without rows");
  TRY(keep_head(piece, &trees[end - 1], &heads[end - 1], &piece->output));
  TRY(move_rows(piece));
  for (size_t i = 0; i < end; i++) {
    if (!heads[i].is_involved) continue;
    TreeBuilder *tree = i + 1 == end ? &piece->output : &piece->kept;
    if (i + 1 < end) TRY(keep_head(piece, &trees[i], &heads[i], tree));
    TRY(keep_tail(piece, &trees[i], &piece->merge.sources[i], tree));
    TRY(replace_top(piece, tree, &trees[i]));
  }
  return COPPICE_OK;
}

int piece_of_range(const Index *index, IndexWriter *writer, Forest *forest, SortKey low,
                   SortKey high) {
  Head *heads = memory_zeroed(forest->count, sizeof *heads);
  if (!heads) return FAIL_NO_MEMORY();
  Piece piece;
  start_piece(&piece, index, writer, forest);
  piece.high = &high;
  int status = merge_range(&piece, low, heads);
  for (size_t i = 0; i < forest->count; i++) buffer_free(&heads[i].keys);
  free(heads);
  return end_piece(&piece, status);
}
