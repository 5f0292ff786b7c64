/* The claims of SifrDB and of the WriteBuffer Tree that concern an index alone. */
#include "studies.h"
#include "wbtree/wbtree.h"

enum { COUNTED_LOOKUPS = 200000, COLD_SEARCHES = 500, DEFAULT_CACHE_BYTES = 64 * MIB };

typedef void (*Search)(Subject *subject, uint32_t row);

static double amplification(const Subject *subject) {
  return (double)subject->file.bytes_written / (double)subject->file.live_bytes;
}

/* From the file, with the index blocks cached and no page. Absent keys start at `rows`. */
static double page_reads_per_lookup(Subject *subject, uint32_t first_row) {
  uint64_t random = 1;
  uint64_t before = subject->file.page_reads;
  for (int i = 0; i < COUNTED_LOOKUPS; i++) {
    subject_get(subject, first_row + random_below(&random, subject->dataset.rows));
  }
  return (double)(subject->file.page_reads - before) / COUNTED_LOOKUPS;
}

/* Returns the reads for an absent key. */
static double print_reads(Subject *subject, const char *paper) {
  uint32_t rows = subject->dataset.rows;
  double wasted = page_reads_per_lookup(subject, rows);
  print_figure("reads for a lookup of an absent key", wasted, "");
  print_figure("reads for a lookup", page_reads_per_lookup(subject, 0), paper);
  print_figure("bytes of cached index for a key", (double)cache_stats().bytes / rows, paper);
  return wasted;
}

/* Takes turns at serial and parallel searches, and empties the kernel's cache before each. */
static void print_cold_searches(Subject *subject, Search search, const char *what,
                                const char *paper) {
  static double seconds[2][COLD_SEARCHES];
  uint64_t random = 2;
  for (int i = 0; i < 2 * COLD_SEARCHES; i++) {
    subject->file.serial = i % 2;
    os_drop_cache(subject->file.file);
    double start = now_seconds();
    search(subject, random_below(&random, subject->dataset.rows));
    seconds[i % 2][i / 2] = now_seconds() - start;
  }
  subject->file.serial = false;
  double parallel = percentile(seconds[0], COLD_SEARCHES, 0.5);
  double serial = percentile(seconds[1], COLD_SEARCHES, 0.5);
  char *label =
      format_text("cold %s: %.0f us serial / %.0f us parallel", what, serial * 1e6, parallel * 1e6);
  print_figure(label, serial / parallel, paper);
  free(label);
}

void study_lsm(const Study *study) {
  Subject subject;
  subject_load(&subject, study, &lsm_engine, KEYS_INTEGER);
  print_figure("bytes written / bytes kept, ascending keys", amplification(&subject), "1");
  subject_free(&subject);

  subject_load(&subject, study, &lsm_engine, KEYS_RANDOM);
  int64_t trees = subject_shape(&subject, "trees");
  print_figure("bytes written / bytes kept, random keys", amplification(&subject), "one a stage");
  print_figure("stages", (double)subject_shape(&subject, "stages"), "");
  print_figure("trees", (double)trees, "");
  print_figure("thousands of rows a second", study->rows / subject.seconds / 1e3, "");
  print_figure("longest bout of merging, MiB written", (double)subject.largest_merge_bytes / MIB,
               "");
  print_figure("most spare space, MiB", (double)subject.spare_bytes / MIB, "ten tables");
  double wasted = print_reads(&subject, "");
  print_figure("false positives of a filter, %", 100 * wasted / (double)trees, "0.82");

  print_cold_searches(&subject, subject_get, "lookup, index cached", "");
  print_cold_searches(&subject, subject_seek, "seek, index cached", "1.42");
  cache_set_capacity(0);
  print_cold_searches(&subject, subject_get, "lookup, no cache", "2.1");
  print_cold_searches(&subject, subject_seek, "seek, no cache", "1.42");
  cache_set_capacity(DEFAULT_CACHE_BYTES);
  subject_free(&subject);
}

static int apply_slowly(Index *index, IndexWriter *writer, const Batch *batch) {
  return wbtree_apply(index, writer, batch, 0);
}

static int tidy_slowly(Index *index, IndexWriter *writer, bool thorough, unsigned *debt) {
  return wbtree_tidy(index, writer, thorough, 0, debt);
}

void study_wbtree(const Study *study) {
  Subject subject;
  subject_load(&subject, study, &wbtree_engine, KEYS_RANDOM);
  double seconds = subject.seconds;
  print_figure("bytes written / bytes kept", amplification(&subject), "at most twice the height");
  print_figure("height", (double)subject_shape(&subject, "levels") - 1, "");
  print_figure("thousands of rows a second", study->rows / seconds / 1e3, "");
  int64_t lists = subject_shape(&subject, "most_lists");
  print_figure("most lists in a node", (double)lists, "");
  print_reads(&subject, "1 to 2");
  subject_free(&subject);

  Engine slow = wbtree_engine;
  slow.apply = apply_slowly;
  slow.tidy = tidy_slowly;
  subject_load(&subject, study, &slow, KEYS_RANDOM);
  print_figure("bytes written / bytes kept, no fast splits", amplification(&subject), "");
  print_figure("speed with fast splits / without", subject.seconds / seconds, "about 2");
  subject_free(&subject);
}
