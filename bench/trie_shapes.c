/* The index experiment of the ForestDB paper (Ahn et al., 2016, section 4.1), on a log in memory:
 * the trie, the trie without leaf trees and a plain B+-tree, on each pattern of keys. Keys arrive
 * in random batches, and random ones are then looked up.
 *
 *   trie_shapes [KEYS [PATTERN [INDEX]]]
 */
#include <stdio.h>
#include <time.h>

#include "hbtrie/hbtrie.h"
#include "tests/key_patterns.h"
#include "tests/memory_log.h"

enum { BATCH_ROWS = 150000, LOOKUPS = 1000000 };

typedef struct Variant {
  const char *name;
  uint32_t chunk_bytes;
  bool leaf_trees;
} Variant;

/* The plain tree comes first, since the others are given as ratios to it. */
static const Variant variants[] = {
    {"btree", HBTRIE_WHOLE_KEYS, true}, {"trie", 8, true}, {"no-leaf-trees", 8, false}};

typedef struct Trial {
  Batch batch;
  const KeySet *set;
  MemoryLog log;
  Index index;
  Extent *documents; /* by key */
  size_t *rows;      /* the keys of the batch */
} Trial;

typedef struct Result {
  double bytes_per_key, blocks_per_lookup, apply_ns, lookup_ns;
} Result;

static void require(bool holds, const char *problem) {
  if (holds) return;
  (void)fprintf(stderr, "trie_shapes: %s\n", problem);
  exit(1);
}

static double cpu_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static void trial_row(const Batch *batch, size_t position, IndexRow *row) {
  const Trial *trial = (const Trial *)batch;
  size_t key = trial->rows[position];
  *row =
      (IndexRow){.key = trial->set->keys[key], .seq = key + 1, .document = trial->documents[key]};
}

static void load(Trial *trial, const Variant *variant, Result *result) {
  size_t count = trial->set->count;
  size_t batches = (count + BATCH_ROWS - 1) / BATCH_ROWS;
  for (size_t number = 0; number < batches; number++) {
    memory_log_begin(&trial->log);
    trial->batch.count = 0;
    uint64_t random = 1;
    for (size_t key = 0; key < count; key++) {
      if (draw_below(&random, batches) != number) continue;
      trial->documents[key] = memory_log_add_document(&trial->log, trial->set->keys[key], key + 1);
      trial->rows[trial->batch.count++] = key;
    }
    double start = cpu_ns();
    int status = (variant->leaf_trees ? hbtrie_engine.apply : hbtrie_apply_without_leaf_trees)(
        &trial->index, &trial->log.writer, &trial->batch);
    result->apply_ns += (cpu_ns() - start) / (double)count;
    require(status == COPPICE_OK, coppice_error());
    memory_log_end(&trial->log, true);
  }
  result->bytes_per_key = (double)memory_log_live_block_bytes(&trial->log) / (double)count;
}

/* The keys to look up are copied first, so that fetching them is not what is timed. */
static void look_up(Trial *trial, Result *result) {
  Buffer queries = {0};
  uint64_t random = 2;
  for (size_t i = 0; i < LOOKUPS; i++) {
    size_t key = draw_below(&random, trial->set->count);
    require(buffer_append_varint(&queries, trial->documents[key].address) == COPPICE_OK &&
                buffer_append_varint(&queries, trial->set->keys[key].size) == COPPICE_OK &&
                buffer_append(&queries, trial->set->keys[key]) == COPPICE_OK,
            "out of memory");
  }
  trial->log.counts.blocks_read = 0;
  RowHolder holder = {0};
  double start = cpu_ns();
  for (Reader reader = reader_of(buffer_slice(&queries)); reader.left > 0;) {
    uint64_t address = read_varint(&reader);
    IndexRow row;
    int status = hbtrie_engine.get(&trial->index, read_sized(&reader), &holder, &row);
    require(status == COPPICE_OK && row.document.address == address, "a lookup went wrong");
  }
  result->lookup_ns = (cpu_ns() - start) / LOOKUPS;
  result->blocks_per_lookup = (double)trial->log.counts.blocks_read / LOOKUPS;
  buffer_free(&queries);
}

static Result measure(const KeySet *set, const Variant *variant) {
  Trial trial = {.batch.row = trial_row,
                 .set = set,
                 .documents = calloc(set->count, sizeof(Extent)),
                 .rows = calloc(set->count, sizeof(size_t))};
  require(trial.documents && trial.rows, "out of memory");
  memory_log_init(&trial.log);
  trial.index =
      (Index){.io = &trial.log.io, .chunk_bytes = variant->chunk_bytes, .buffer_bytes = 64 << 20};
  Result result = {0};
  load(&trial, variant, &result);
  look_up(&trial, &result);
  memory_log_free(&trial.log);
  free(trial.documents);
  free(trial.rows);
  return result;
}

static void compare_variants(KeyPattern pattern, size_t keys, const char *only) {
  KeySet set = key_set_new(pattern, keys, 1, &(KeyOrder){0});
  Result plain = {0};
  for (size_t i = 0; i < sizeof variants / sizeof *variants; i++) {
    if (only && strcmp(only, variants[i].name) != 0) continue;
    Result result = measure(&set, &variants[i]);
    if (plain.bytes_per_key == 0) plain = result;
    printf("%-8s %-14s %9.1f %6.2f %13.2f %9.0f %6.2f %9.0f %6.2f\n", key_pattern_names[pattern],
           variants[i].name, result.bytes_per_key, result.bytes_per_key / plain.bytes_per_key,
           result.blocks_per_lookup, result.apply_ns, result.apply_ns / plain.apply_ns,
           result.lookup_ns, result.lookup_ns / plain.lookup_ns);
    (void)fflush(stdout);
  }
  key_set_free(&set);
}

int main(int argc, char **argv) {
  char *end = NULL;
  size_t keys = argc > 1 ? strtoul(argv[1], &end, 10) : 1000000;
  require(argc <= 4 && keys > 0 && keys <= 100000000 && (!end || !*end),
          "usage: trie_shapes [KEYS [PATTERN [INDEX]]]");
  KeyPattern first = KEYS_RANDOM;
  while (argc > 2 && strcmp(argv[2], key_pattern_names[first]) != 0) {
    require(++first < KEYS_HUGE,
            "PATTERN is random, worst, small, 2-level, prefixes, hex, numbers or paths");
  }
  for (size_t i = 0; argc > 3 && strcmp(argv[3], variants[i].name) != 0;) {
    require(++i < sizeof variants / sizeof *variants, "INDEX is btree, trie or no-leaf-trees");
  }
  printf("%-8s %-14s %9s %6s %13s %9s %6s %9s %6s\n", "pattern", "index", "bytes/key", "ratio",
         "blocks/lookup", "ns/insert", "ratio", "ns/lookup", "ratio");
  for (KeyPattern pattern = first; pattern <= (argc > 2 ? first : KEYS_TWO_LEVEL); pattern++) {
    compare_variants(pattern, keys, argc > 3 ? argv[3] : NULL);
  }
  return 0;
}
