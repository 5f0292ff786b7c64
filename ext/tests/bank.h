/* A bank with half its accounts in a native table and half in the Coppice table `t`. Transfers keep
 * the total, so a reader that sees another total has seen part of a transaction.
 * Only bank_create may fail a test: the rest runs in other threads and processes. */
#ifndef COPPICE_EXT_TESTS_BANK_H
#define COPPICE_EXT_TESTS_BANK_H

#include "tests/table_variants.h"

void bank_create(const Variant *variant);

/* These print what went wrong, and then return NULL or false. */
sqlite3 *bank_open(const Variant *variant);
bool bank_transfer(sqlite3 *db, unsigned seed);
/* `*transfers` must not go back; it gets the number of those committed. */
bool bank_audit(sqlite3 *db, int64_t *transfers);

#endif
