/* Where a record has to start, to take no more blocks of the file than its size needs.
 *
 * A slot starts at a block's start, so an address alone says where in a block it lies. */
#ifndef COPPICE_LOG_ALIGNMENT_H
#define COPPICE_LOG_ALIGNMENT_H

#include "log/log.h"

enum { FILE_BLOCK_BYTES = 4096, MIN_PADDING_BYTES = 7 };

/* The bytes to leave out before a record that would start at `record.address`: none, or at least
 * MIN_PADDING_BYTES. Where labels and links cost it a block at any start, it does what it can. */
uint64_t alignment_gap(const Log *log, Extent record);

#endif
