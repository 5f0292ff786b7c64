/* Adds bytes to the end of one stream, through a buffer. One thread uses it at a time.
 *
 * 1. The segment that holds `position` always has a slot.
 * 2. The file has every byte before `written`. The image holds the rest, as one run of the file
 *    that starts at `image_offset`.
 * 3. A failure loses nothing that was added before it. */
#ifndef COPPICE_LOG_APPENDER_H
#define COPPICE_LOG_APPENDER_H

#include "log/log.h"

typedef struct Appender {
  Log *log;
  SegmentKind stream;
  bool aligns;       /* see record_align */
  uint64_t position; /* of the next byte; 0 until the stream has a segment */
  uint64_t written;  /* the bytes from here to `position` are only in the buffer */
  uint32_t slot;
  Buffer image; /* as it goes into the file, labels and links included */
  uint64_t image_offset;
  uint64_t prepared_until; /* a file offset; see appender_prepare_space */
} Appender;

/* Continues the stream at `position`, and gives up whatever lies beyond it. */
int appender_seek(Appender *appender, uint64_t position);
/* Continues at the start of a new segment, which no link leads to. */
int appender_start_segment(Appender *appender);

/* Writes zeros over what the file holds from `position` to the end of its segment. */
int appender_erase_rest(Appender *appender);

/* After a failure, seek back to the start of the record. */
int appender_add(Appender *appender, Slice bytes);
/* Writes the buffer to the file. A failure keeps the buffer. */
int appender_drain(Appender *appender);

/* Fills the rest of the segment with zeros if it is the file's last: flushing blocks that have been
 * written before is several times faster. Only a hint; drain first. */
void appender_prepare_space(Appender *appender);

/* Seeks back, and zeros what had reached the file from there on, as far as the segment goes. */
int appender_take_back(Appender *appender, uint64_t position);

/* Gives back the memory of a buffer that holds no record. */
void appender_trim(Appender *appender);
void appender_free(Appender *appender);

#endif
