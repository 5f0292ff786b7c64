/* Makes a new, compact store from one spilled transaction, for backup and salvage. */
#ifndef COPPICE_API_COPY_H
#define COPPICE_API_COPY_H

#include "txn/bulk.h"

typedef struct Filling {
  int (*fill)(void *context, Txn *to); /* writes the rows, and does not commit */
  void *context;
  const coppice_progress *progress;
} Filling;

/* The copy takes its segment size, comparators and permissions from `like`. `token` may be NULL.
 * EXISTS if `path` does. A failure leaves no file, and a crash none under that name. */
int copy_make(StoreState *like, const char *path, const Filling *filling, coppice_token *token);

#endif
