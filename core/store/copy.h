/* Makes a new, compact store from one spilled transaction, for backup and salvage. */
#ifndef COPPICE_STORE_COPY_H
#define COPPICE_STORE_COPY_H

#include "store/txn.h"

typedef struct Filling {
  int (*fill)(void *context, coppice_txn *to); /* writes the rows, and does not commit */
  void *context;
  const coppice_progress *progress;
} Filling;

/* The copy takes its segment size, comparators and permissions from `like`. `token` may be NULL.
 * EXISTS if `path` does. A failure leaves no file, and a crash none under that name. */
int copy_make(Store *like, const char *path, const Filling *filling, coppice_token *token);

/* For `fill`: the table's feed knows no deletion up to `seq`. */
int copy_set_purged_seq(coppice_txn *to, coppice_table table, uint64_t seq);

#endif
