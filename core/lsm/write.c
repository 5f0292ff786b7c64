/* Taking in a batch, and choosing what to merge. In order of urgency:
 *
 * 1. A full stage, or a running merge; the newest first, which suspends older merges.
 * 2. All trees, when too much of the forest is dead.
 * 3. The key range of a heap of deletions. A large one slows every scan that meets it, so it goes
 *    before a merge that has not started. */
#include "lsm/forest.h"
#include "lsm/lsm.h"
#include "lsm/piece.h"

enum {
  GROWTH_FACTOR = 4,
  CROWDED_TREES = 48, /* a batch that finds this many does not wait for tidying */
  HIDDEN_SAMPLE_ROWS = 128,
  DELETION_WEIGHT = 32,
  DEAD_PERCENT = 22,
  HEAPS_PER_LARGE_HEAP = 16,
  REWRITES_PER_DELETION = 8 /* what removing a heap may cost, in rows */
};

typedef enum ChoreKind { CHORE_NONE, CHORE_CONTINUE, CHORE_START, CHORE_HEAP } ChoreKind;

typedef struct Chore {
  ChoreKind kind;
  size_t first, end; /* trees */
  Block *top;        /* keeps `heap` alive */
  ChainLink heap;
} Chore;

/* In percent; 0 while it is less than `least_weight`. */
static uint64_t dead_share(const Forest *forest, uint64_t least_weight) {
  Tally sum = forest_tally(forest);
  uint64_t dead = forest->hidden_weight + sum.deletions * DELETION_WEIGHT;
  if (forest->count < 2 || dead < least_weight) return 0;
  return dead * 100 / max_u64(tally_weight(&sum), 1);
}

static bool is_mostly_dead(const Forest *forest) {
  return dead_share(forest, PRESSING_DEAD_BYTES) >= 50;
}

static uint64_t large_heap_deletions(const Index *index) {
  return HEAPS_PER_LARGE_HEAP * heap_deletions(index);
}

/* The newest running merge, or stage of at least `full` trees. */
static Chore find_merge(const Forest *forest, size_t full) {
  for (size_t first = 0, end; first < forest->count; first = end) {
    if (forest->trees[first].role == TREE_INPUT) {
      return (Chore){.kind = CHORE_CONTINUE, .first = first};
    }
    end = forest_stage_end(forest, first);
    if (end - first >= full) return (Chore){.kind = CHORE_START, .first = first, .end = end};
  }
  return (Chore){.kind = CHORE_NONE};
}

/* Counts the rows in a tree's tables that lie wholly within the range of `link`. */
static int count_covered_rows(const Index *index, const Tree *tree, const ChainLink *link,
                              uint64_t *rows) {
  Block *block;
  Directory top;
  int status = directory_read(index, tree->top, USE_INDEX, &block, &top);
  if (status == COPPICE_OK) {
    size_t end = directory_count_through(&top, sort_key_of(&index->order, link->last));
    for (size_t i = directory_count_through(&top, link->first); i + 1 < end; i++) {
      ChainLink covered;
      status = chain_link(&top, i, &covered);
      if (status != COPPICE_OK) break;
      *rows += covered.run.tally.rows;
    }
  }
  block_release(block);
  return status;
}

static int find_heap_in_tree(const Index *index, const Forest *forest, const Tree *tree,
                             uint64_t least_deletions, Chore *chore) {
  Directory top;
  block_release(chore->top);
  TRY(directory_read(index, tree->top, USE_INDEX, &chore->top, &top));
  for (size_t i = 0; i < top.count && chore->kind != CHORE_HEAP; i++) {
    TRY(chain_link(&top, i, &chore->heap));
    const Tally *tally = &chore->heap.run.tally;
    if (tally->deletions < least_deletions || tally->deletions < tally->rows / 2) continue;
    uint64_t rows = 0;
    for (size_t other = 0; other < forest->count; other++) {
      TRY(count_covered_rows(index, &forest->trees[other], &chore->heap, &rows));
    }
    if (rows / REWRITES_PER_DELETION <= tally->deletions) chore->kind = CHORE_HEAP;
  }
  return COPPICE_OK;
}

/* Leaves the chore as it is unless there is a heap. No merge is running. */
static int find_heap(const Index *index, const Forest *forest, uint64_t least_deletions,
                     Chore *chore) {
  for (size_t i = 0; i < forest->count && chore->kind != CHORE_HEAP; i++) {
    if (forest->trees[i].tally.deletions < least_deletions) continue;
    TRY(find_heap_in_tree(index, forest, &forest->trees[i], least_deletions, chore));
  }
  return COPPICE_OK;
}

/* The caller releases `chore->top`, also after a failure. */
static int find_chore(const Index *index, const Forest *forest, bool thorough, Chore *chore) {
  bool merge_all =
      thorough ? forest->count > 1 || forest_tally(forest).deletions > 0
               : dead_share(forest, table_bytes(index)) >= DEAD_PERCENT || is_mostly_dead(forest);
  /* While a merge of all trees is due or running, new trees must not starve it. */
  *chore = find_merge(forest, merge_all ? 2 * GROWTH_FACTOR : GROWTH_FACTOR);
  if (find_merge(forest, SIZE_MAX).kind != CHORE_NONE) return COPPICE_OK;
  if (merge_all) *chore = (Chore){.kind = CHORE_START, .end = forest->count};
  if (thorough) return COPPICE_OK;
  TRY(find_heap(index, forest, large_heap_deletions(index), chore));
  if (chore->kind != CHORE_NONE) return COPPICE_OK;
  return find_heap(index, forest, heap_deletions(index), chore);
}

static int start_merge(const Index *index, Forest *forest, size_t first, size_t end) {
  if (forest->count == FOREST_MAX_TREES) {
    return index_damaged(index->io, index->root, "a forest with too many trees");
  }
  for (size_t i = first; i < end; i++) forest->trees[i].role = TREE_INPUT;
  forest_insert(forest, end, (Tree){.role = TREE_OUTPUT});
  forest->merges++;
  return COPPICE_OK;
}

/* The oldest tree has just been made anew, so only the rows of the others can hide any. This keeps
 * an error of sampling from causing one merge of all trees after another. */
static void correct_hidden_weight(Forest *forest) {
  uint64_t most = 0;
  if (forest->count > 1) {
    const Tally *oldest = &forest->trees[forest->count - 1].tally;
    most = (forest_tally(forest).rows - oldest->rows) *
           (tally_weight(oldest) / max_u64(oldest->rows, 1) + 1);
  }
  forest->hidden_weight = min_u64(forest->hidden_weight, most);
}

static bool merges_into_oldest(const Forest *forest) {
  return forest->count > 0 && forest->trees[forest->count - 1].role == TREE_OUTPUT;
}

static int do_chore(const Index *index, IndexWriter *writer, Forest *forest, const Chore *chore) {
  if (chore->kind == CHORE_HEAP) {
    SortKey last = sort_key_of(&index->order, chore->heap.last);
    TRY(piece_of_range(index, writer, forest, chore->heap.first, last));
  } else {
    if (chore->kind == CHORE_START) TRY(start_merge(index, forest, chore->first, chore->end));
    TRY(piece_of_merge(index, writer, forest, chore->first));
  }
  bool was_merging = merges_into_oldest(forest);
  forest_prune(forest);
  if (forest->count <= 1 || (was_merging && !merges_into_oldest(forest))) {
    correct_hidden_weight(forest);
  }
  return COPPICE_OK;
}

static int save(Index *index, IndexWriter *writer, const Forest *forest) {
  Extent root;
  TRY(forest_write(forest, writer, &root));
  if (index->root.address) writer->release(writer, index->root);
  index->root = root;
  return COPPICE_OK;
}

/* Of a forest that has work left. It grows by one for every two trees past a tolerable backlog. */
static unsigned debt_of(const Index *index, const Forest *forest, const Chore *chore) {
  enum { EASY_STAGE = 6, EASY_FOREST = 20, SLOW_DEAD_PERCENT = 30, STOP_DEAD_PERCENT = 45 };
  uint64_t backlog = max_u64(forest->count, EASY_FOREST) - EASY_FOREST;
  for (size_t first = 0, end; first < forest->count; first = end) {
    end = forest_stage_end(forest, first);
    if (forest->trees[first].role != TREE_IDLE) continue;
    backlog = max_u64(backlog, max_u64(end - first, EASY_STAGE) - EASY_STAGE);
  }
  uint64_t debt = 1 + backlog / 2;
  uint64_t dead = dead_share(forest, 2 * table_bytes(index));
  if (dead >= SLOW_DEAD_PERCENT) debt = max_u64(debt, dead >= STOP_DEAD_PERCENT ? 4 : 2);
  if (is_mostly_dead(forest) || (chore->kind == CHORE_HEAP &&
                                 chore->heap.run.tally.deletions >= large_heap_deletions(index))) {
    debt = max_u64(debt, 2);
  }
  return (unsigned)debt;
}

static int find_debt(const Index *index, const Forest *forest, bool thorough, unsigned *debt) {
  Chore chore;
  int status = find_chore(index, forest, thorough, &chore);
  *debt = chore.kind == CHORE_NONE ? 0 : debt_of(index, forest, &chore);
  block_release(chore.top);
  return status;
}

int lsm_debt(const Index *index, unsigned *debt) {
  Forest forest;
  TRY(forest_load(index, &forest));
  return find_debt(index, &forest, false, debt);
}

int lsm_tidy(Index *index, IndexWriter *writer, bool thorough, unsigned *debt) {
  Forest forest;
  Chore chore;
  *debt = 0;
  TRY(forest_load(index, &forest));
  int status = find_chore(index, &forest, thorough, &chore);
  if (status == COPPICE_OK && chore.kind != CHORE_NONE) {
    status = do_chore(index, writer, &forest, &chore);
  }
  block_release(chore.top);
  if (status != COPPICE_OK || chore.kind == CHORE_NONE) return status;
  TRY(find_debt(index, &forest, thorough, debt));
  return save(index, writer, &forest);
}

/* A lookup reads every top index, and those of long keys may be too large for the cache. */
static size_t affordable_lookups(const Index *index, const Forest *forest) {
  uint64_t bulky_bytes = 0;
  for (size_t i = 0; i < forest->count; i++) {
    if (forest->trees[i].top.size > BULKY_BLOCK_BYTES) bulky_bytes += forest->trees[i].top.size;
  }
  if (bulky_bytes == 0) return HIDDEN_SAMPLE_ROWS;
  return (size_t)min_u64(1 + 4 * (uint64_t)index->buffer_bytes / bulky_bytes, HIDDEN_SAMPLE_ROWS);
}

/* Looks up a sample of the batch, to estimate how much of the forest it will hide. */
static int estimate_hidden_weight(const Index *index, const Batch *batch, Forest *forest) {
  size_t samples = min_size(batch->count, affordable_lookups(index, forest));
  RowHolder holder = {0};
  uint64_t sum = 0;
  int status = COPPICE_OK;
  for (size_t i = 0; i < samples && status == COPPICE_OK; i++) {
    IndexRow row;
    batch->row(batch, (2 * i + 1) * batch->count / (2 * samples), &row);
    status = lsm_get(index, row.key, &holder, &row);
    if (status == COPPICE_OK) sum += index_row_bytes(&row) + row.document.size;
    if (status == COPPICE_NOT_FOUND) status = COPPICE_OK;
  }
  block_release(holder.block);
  buffer_free(&holder.bytes);
  forest->hidden_weight += sum * batch->count / max_u64(samples, 1);
  return status;
}

int lsm_apply(Index *index, IndexWriter *writer, const Batch *batch) {
  if (batch->count == 0) return COPPICE_OK;
  Forest forest;
  TRY(forest_load(index, &forest));
  TRY(estimate_hidden_weight(index, batch, &forest));
  while (forest.count >= CROWDED_TREES) {
    Chore chore = find_merge(&forest, GROWTH_FACTOR);
    if (chore.kind == CHORE_NONE) chore = (Chore){.kind = CHORE_START, .end = GROWTH_FACTOR};
    TRY(do_chore(index, writer, &forest, &chore));
  }
  size_t absorbed = 0;
  while (absorbed < forest.count && forest.trees[absorbed].role == TREE_IDLE &&
         forest.trees[absorbed].tally.bytes < tiny_run_bytes(index)) {
    absorbed++;
  }
  TRY(piece_of_batch(index, writer, &forest, batch, absorbed));
  forest_prune(&forest);
  return save(index, writer, &forest);
}
