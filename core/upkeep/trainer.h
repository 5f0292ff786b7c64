/* Trains a store's dictionaries on the pool, so that neither a writer nor upkeep waits for that.
 * The holder of the claim hands in samples, and a later piece takes the result. */
#ifndef COPPICE_UPKEEP_TRAINER_H
#define COPPICE_UPKEEP_TRAINER_H

#include "codec/training.h"

typedef struct Trainer Trainer;

int trainer_new(Trainer **trainer);
/* It waits for the training that is running. Accepts NULL. */
void trainer_free(Trainer *trainer);

/* False while it has the table's samples already, or as many as it may keep in memory. */
bool trainer_has_room(Trainer *trainer, coppice_table table);
bool trainer_is_empty(Trainer *trainer);
/* It needs room, and takes over `training`. */
void trainer_add(Trainer *trainer, coppice_table table, Training *training);

/* Whether trainer_take would give something without `finishes`. Cheap enough for every row. */
bool trainer_needs_piece(const Trainer *trainer);

/* Gives one training that is done, for the caller to free; NOT_FOUND if there is none. One that no
 * thread will get to is run first, on the calling thread. With `finishes`, so is any other. */
int trainer_take(Trainer *trainer, bool finishes, coppice_table *table, Training *training);

#endif
