/* Measures a table by reading its rows. No counter is kept, since some engines drop a row without
 * reading it. */
#ifndef COPPICE_READ_SIZES_H
#define COPPICE_READ_SIZES_H

#include "read/view_reader.h"

/* The keys, metas and plain bodies of the rows in the view. `progress` may be NULL. */
int table_raw_bytes(ViewReader *reader, coppice_table table, const coppice_progress *progress,
                    uint64_t *bytes);

#endif
