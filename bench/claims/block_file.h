/* The least that an index needs of a store: blocks in a file, with Snappy, a checksum, and a
 * cache for index blocks only. It counts what the index does, and can take away parallel reads. */
#ifndef COPPICE_BENCH_CLAIMS_BLOCK_FILE_H
#define COPPICE_BENCH_CLAIMS_BLOCK_FILE_H

#include "index/index.h"
#include "os/os.h"

typedef struct BlockFile {
  IndexIo io;
  IndexWriter writer;
  bool serial;
  uint64_t bytes_written, live_bytes;
  uint64_t page_reads;

  OsFile *file;
  uint64_t cache_owner, end;
  Buffer unwritten, raw;
} BlockFile;

/* Ends the process unless `status` is COPPICE_OK. */
void must(int status);

/* The file has no name once it is open. */
void block_file_open(BlockFile *file, const char *folder);
void block_file_close(BlockFile *file);

void block_file_flush(BlockFile *file);

#endif
