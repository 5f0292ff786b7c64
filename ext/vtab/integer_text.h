/* Looks among a table's keys for text that spells an integer, where the notes cannot say.
 *
 * 1. In doubt the answer is yes. */
#ifndef COPPICE_EXT_VTAB_INTEGER_TEXT_H
#define COPPICE_EXT_VTAB_INTEGER_TEXT_H

#include "vtab/vtab.h"

typedef struct IntegerTextQuery {
  const Index *index;
  int position;         /* of the part to look at */
  coppice_bytes prefix; /* the parts before it, encoded */
  const Value *least;   /* text that sorts before this is of no interest */
} IntegerTextQuery;

int integer_text_find(VirtualTable *vtab, coppice_txn *txn, const IntegerTextQuery *query,
                      bool *may_exist);

#endif
