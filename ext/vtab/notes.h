/* What a table remembers of all the keys that it has ever held. The notes follow the arguments in
 * the store's definition of the table, so they commit and roll back with the rows. */
#ifndef COPPICE_EXT_VTAB_NOTES_H
#define COPPICE_EXT_VTAB_NOTES_H

#include "vtab/definition.h"

typedef struct KeyNotes {
  /* Some text key can equal a number without being the one spelling that a lookup would try. */
  bool has_numeric_text;
  /* No integer key is larger. Kept only by a table that numbers itself and has no key order. */
  int64_t ceiling;
} KeyNotes;

/* A table that the transaction does not have has empty notes. */
int notes_read(coppice_txn *txn, coppice_table table, KeyNotes *notes, char **error);

/* Brings `notes`, and the store's copy, up to date with a row that is about to be written. */
int notes_record(coppice_txn *txn, coppice_table table, const char *name,
                 const Definition *definition, const Value *values, KeyNotes *notes, char **error);

/* Works the notes out again from all of the table's keys. */
int notes_rebuild(coppice_txn *txn, coppice_table table, const coppice_progress *progress,
                  char **error);

/* How far the ceiling is set above a new largest key, so that it is seldom rewritten. */
enum { CEILING_SLACK = 64 };

#endif
