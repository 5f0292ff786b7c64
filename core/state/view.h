/* What one transaction reads: a checkpoint, and above it up to two memtables. */
#ifndef COPPICE_STATE_VIEW_H
#define COPPICE_STATE_VIEW_H

#include "state/tail.h"

enum { VIEW_LAYERS = 2 };

typedef struct Layer {
  Memtable *memtable; /* or NULL, with a limit of 0 */
  size_t limit;
} Layer;

typedef struct View {
  Checkpoint *checkpoint;
  Layer layers[VIEW_LAYERS]; /* the newer first; that one always has a memtable */
  uint64_t serial;           /* of the newer */
  Commit commit;
} View;

static inline View view_retain(const View *view) {
  checkpoint_retain(view->checkpoint);
  for (int i = 0; i < VIEW_LAYERS; i++) {
    if (view->layers[i].memtable) memtable_retain(view->layers[i].memtable);
  }
  return *view;
}

static inline void view_release(View *view) {
  checkpoint_release(view->checkpoint);
  for (int i = 0; i < VIEW_LAYERS; i++) memtable_release(view->layers[i].memtable);
  *view = (View){0};
}

/* `older` is the tail that precedes `tail`, or NULL. */
static inline View view_of_tail(Checkpoint *checkpoint, const Tail *older, const Tail *tail,
                                const TailCommit *commit) {
  View view = {checkpoint, {{tail->memtable, commit->rows}}, tail->serial, commit->commit};
  if (older && older->memtable) view.layers[1] = (Layer){older->memtable, tail_last(older)->rows};
  return view_retain(&view);
}

/* The key's newest entry in the memtables, or NULL. */
static inline const MemtableEntry *view_find_entry(const View *view, coppice_table table,
                                                   Slice key) {
  for (int i = 0; i < VIEW_LAYERS; i++) {
    const Layer *layer = &view->layers[i];
    const MemtableEntry *entry =
        layer->limit ? memtable_find(layer->memtable, layer->limit, table, key) : NULL;
    if (entry) return entry;
  }
  return NULL;
}

static inline coppice_point point_of(const Commit *commit) {
  return (coppice_point){commit->seq, commit->time_ms, commit->address};
}

#endif
