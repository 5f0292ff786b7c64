/* What the files of the index model share. */
#ifndef COPPICE_TESTS_INDEX_MODEL_PARTS_H
#define COPPICE_TESTS_INDEX_MODEL_PARTS_H

#include <setjmp.h>
#include <stdarg.h>

#include "tests/index_model.h"

#include <cmocka.h>

#define assert_ok(call)                                                       \
  do {                                                                        \
    int ok_status = (call);                                                   \
    if (ok_status) fail_msg("%s: %d, %s", #call, ok_status, coppice_error()); \
  } while (0)

/* A version's meta and body follow from its seq. Its document is left for the caller. */
IndexRow model_row(const Model *model, size_t key, uint64_t seq);

/* These return the engine's status. On failure, or without `keep`, they undo the change. */
int model_try_apply(Model *model, size_t first, size_t end, unsigned percent,
                    unsigned delete_percent, bool keep);
int model_try_tidy(Model *model, bool thorough, unsigned *debt, bool keep);
int model_try_relocate(Model *model, bool keep);

/* Checks that reading `index` gives the versions in `seqs`. */
void model_check_reads(Model *model, const Index *index, const uint64_t *seqs);
/* After thorough tidying, every version that is not live has been dropped. */
void model_check_drops(Model *model, bool thorough);
int model_try_shape(Model *model);

#endif
