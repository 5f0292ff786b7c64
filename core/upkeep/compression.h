/* A builder's part in compression: how it stores each table's bodies, and the life of a dictionary.
 *
 *     review -> trainer -> CURRENT -> REPLACED -> FADING -> BOUNDED -> retired
 *
 * Nothing counts the bodies that use a dictionary, since an index drops a row without reading it.
 * Instead a dictionary knows the stretch of each stream in which they can lie. A body that is moved
 * takes the table's current encoding, so the dictionary can go when those segments are empty.
 *
 * In a file of format 1 none of these calls does anything, but for builder_encoding. */
#ifndef COPPICE_UPKEEP_COMPRESSION_H
#define COPPICE_UPKEEP_COMPRESSION_H

#include "upkeep/builder.h"

/* ---- recode.c ---- */

/* The table's setting, as the builder's own catalog has it. */
int builder_compression(CheckpointBuilder *builder, coppice_table table,
                        coppice_compression *compression);
/* The dictionary lasts until the builder's list changes. */
int builder_encoding(CheckpointBuilder *builder, coppice_table table, Encoding *encoding);
/* Appends a copy of a verified document, in its table's current encoding. */
int builder_append_recoded(CheckpointBuilder *builder, const Record *old, Record *moved);

/* ---- dictionary_life.c ---- */

/* Makes `bytes` the table's current dictionary. With no bytes, it is left with none. */
int builder_replace_dictionary(CheckpointBuilder *builder, coppice_table table, Slice bytes);
int builder_note_training(CheckpointBuilder *builder, TrainingNote note);
int builder_drop_dictionaries(CheckpointBuilder *builder, coppice_table table);
/* Takes them out of the builder's victims. */
int builder_move_dictionaries(CheckpointBuilder *builder);
/* For a piece: takes those that are no longer current one stage further. If no transaction can be
 * writing, they need not wait for one to end. */
int builder_age_dictionaries(CheckpointBuilder *builder, bool writer_is_idle);
/* Before the checkpoint is written. */
int builder_settle_dictionaries(CheckpointBuilder *builder);

/* ---- review.c ---- */

/* Hands the trainer samples of the entered table, if a new dictionary looks worth trying. `batch`
 * has the rows that were just indexed, in key order. NULL asks for a look at the whole table. */
int builder_review_table(CheckpointBuilder *builder, const Batch *batch, uint64_t rows_before);

#endif
