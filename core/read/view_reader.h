/* Reading one view: its rows through cursors (cursor.h), and what its catalog says (catalog.h,
 * snapshots.h, policy.h). history.h finds the views of the past. Nothing here changes a store.
 *
 * A ViewReader holds a view and the buffers for reading it. It knows nothing of transactions, so
 * upkeep reads the catalog with the same code as an application.
 *
 * 1. A ViewReader and its cursors serve one thread at a time.
 * 2. Its owner keeps the view's checkpoint pinned. A cursor has no pin of its own.
 * 3. Whenever the view changes by more than new rows, the reader's *generation* rises. A cursor of
 *    an older generation seeks again from its current row before it reads from any index.
 * 4. A cursor retains the memtables that its current row may lie in, so that row outlives a change.
 * 5. A document that may yet be rolled back is not cached, as its address is used again. */
#ifndef COPPICE_READ_VIEW_READER_H
#define COPPICE_READ_VIEW_READER_H

#include "state/state.h"

typedef struct ViewReader ViewReader;

/* It starts with no view. */
int view_reader_new(StoreState *state, ViewReader **reader);
void view_reader_free(ViewReader *reader); /* accepts NULL */

/* The address never changes, and always shows the view as it is. */
const View *view_reader_view(const ViewReader *reader);
/* For reading the view's blocks and documents directly. */
LogReader *view_reader_log(ViewReader *reader);

/* Takes over `view`, and releases the last one. A zeroed view holds nothing. */
void view_reader_set_view(ViewReader *reader, View view);
/* The writer has added rows to the view's newer memtable, up to `limit`. */
void view_reader_extend(ViewReader *reader, size_t limit);
/* The writer has cancelled rows of the view. */
void view_reader_note_cancelled(ViewReader *reader);

/* The view has uncommitted records in this stream, some of them only in the appender's buffer.
 * NULL ends that. */
void view_reader_watch(ViewReader *reader, SegmentKind stream, Appender *appender);

/* A table's on-disk index in the view. It checks the id, and that its comparator is known. */
int view_reader_index(ViewReader *reader, coppice_table table, Index *index);

/* A rough number of rows, at no I/O; and the exact one. */
uint64_t view_reader_estimate_rows(const ViewReader *reader, coppice_table table);
int view_reader_count_rows(ViewReader *reader, coppice_table table, uint64_t *count);

#endif
