/* Both parts of a cut are put together by one routine, from a range of rows of the old run. */
#include "rows/cut.h"

#include "util/bloom.h"

typedef struct Part {
  const Source *source;
  IndexWriter *writer;
  Directory old; /* of the source's run */
  PageBuilder page;
  DirectoryBuilder pages;
  Buffer scratch;
} Part;

/* Writes the rows from `first` up to `end` of the source's page as a page of their own. */
static int add_cut_page(Part *part, size_t first, size_t end, SortKey fence) {
  const Page *page = &part->source->page;
  if (first == end) return COPPICE_OK;
  for (size_t slot = first; slot < end; slot++) {
    Row row;
    TRY(page_row(page, slot, &part->scratch, &row));
    TRY(page_builder_add(&part->page, &row, page->tags[slot]));
  }
  Extent extent;
  TRY(page_builder_write(&part->page, page->index, part->writer, &extent));
  return directory_add(&part->pages, fence, extent, (Slice){0});
}

/* Rounds up, so that only a true 0 gives 0. */
static uint64_t share_of(uint64_t amount, double share) {
  double scaled = (double)amount * share;
  return scaled >= (double)amount ? amount : (uint64_t)scaled + 1;
}

/* Writes the directory, and the filter for ranks from `low` to `high`. */
static int finish_part(Part *part, double share, uint64_t low, uint64_t high, Run *run) {
  const Index *index = part->source->index;
  const Run *old = &part->source->link.run;
  run->tally = (Tally){part->pages.count, share_of(old->tally.rows, share),
                       share_of(old->tally.deletions, share), share_of(old->tally.bytes, share),
                       share_of(old->tally.document_bytes, share)};
  TRY(directory_write(&part->pages, index, part->writer, &run->directory));
  if (!index->order.hash_mask) {
    low = 0;
    high = UINT64_MAX;
  }
  Block *filter;
  int status = filter_read(index, old->filter, USE_ONCE, &filter);
  if (status == COPPICE_OK) status = bloom_slice(block_slice(filter), low, high, &part->scratch);
  block_release(filter);
  TRY(status);
  return part->writer->write(part->writer, buffer_slice(&part->scratch), USE_INDEX, false,
                             &run->filter);
}

static double head_share(const Source *source) {
  double pages = (double)source->pages.position + (double)source->slot / (double)source->page.count;
  return pages / (double)source->pages.directory.count;
}

static int make_head(Part *part, Run *head) {
  const Source *source = part->source;
  size_t position = source->pages.position;
  TRY(directory_copy(&part->pages, &part->old, 0, position));
  TRY(add_cut_page(part, 0, source->slot, directory_entry(&part->old, position).fence));
  return finish_part(part, head_share(source), 0, source->row.at.rank, head);
}

static int make_tail(Part *part, Run *tail) {
  const Source *source = part->source;
  TRY(add_cut_page(part, source->slot, source->page.count, source->row.at));
  TRY(directory_copy(&part->pages, &part->old, source->pages.position + 1, part->old.count));
  TRY(finish_part(part, 1 - head_share(source), source->row.at.rank, UINT64_MAX, tail));
  part->writer->release(part->writer, source->page.extent);
  part->writer->release(part->writer, source->link.run.directory);
  part->writer->release(part->writer, source->link.run.filter);
  return COPPICE_OK;
}

static int cut(const Source *source, IndexWriter *writer, int (*make)(Part *, Run *), Run *run) {
  Part part = {.source = source, .writer = writer};
  ASSERT(source->valid && source->direction == FORWARD && !source_starts_run(source));
  Block *block;
  int status = place_open(&source->pages, &block, &part.old);
  if (status == COPPICE_OK) status = make(&part, run);
  block_release(block);
  buffer_free(&part.page.bytes);
  directory_builder_free(&part.pages);
  buffer_free(&part.scratch);
  return status;
}

int cut_head(const Source *source, IndexWriter *writer, Run *head) {
  return cut(source, writer, make_head, head);
}

int cut_tail(const Source *source, IndexWriter *writer, Run *tail) {
  return cut(source, writer, make_tail, tail);
}

int run_split(const Index *index, IndexWriter *writer, Run run, SortKey at, Run *head, Run *tail) {
  Source source = {0};
  source_of_run(&source, index, FORWARD, &run);
  source.target = &at;
  source.descent.page_use = USE_ONCE;
  *head = *tail = (Run){0};
  int status = descend(index->io, &source.descent);
  if (status == COPPICE_OK && (!source.valid || source_starts_run(&source))) {
    *(source.valid ? tail : head) = run;
  } else if (status == COPPICE_OK) {
    status = cut_head(&source, writer, head);
    if (status == COPPICE_OK) status = cut_tail(&source, writer, tail);
  }
  source_free(&source);
  return status;
}
