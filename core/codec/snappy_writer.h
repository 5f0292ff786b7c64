/* Compresses into Snappy's format. Snappy's own compressor allocates with `operator new`, and the
 * exception that this throws without memory would end the process: C cannot catch it, and a program
 * that links libcoppice.a need not link the C++ runtime that could. Snappy still expands the
 * result, which allocates nothing. */
#ifndef COPPICE_CODEC_SNAPPY_WRITER_H
#define COPPICE_CODEC_SNAPPY_WRITER_H

#include "util/bytes.h"

/* The room that `size` bytes may need. */
size_t snappy_writer_bound(size_t size);

/* Returns the size of the result. It allocates nothing. `plain` is under 4 GiB. */
size_t snappy_write(Slice plain, uint8_t *out);

#endif
