/* The process's list of open files, which decides when a descriptor really closes.
 *
 * 1. A descriptor is on the list from the moment it exists, so the child of a fork closes every
 *    one. Locks belong to the open file description, and a child that kept one would keep them.
 * 2. Closing any descriptor of a file drops all the POSIX locks that the process has on that file,
 *    SQLite's among them. So the descriptor of a file with such locks is parked, not closed. */
#ifndef COPPICE_OS_DESCRIPTORS_H
#define COPPICE_OS_DESCRIPTORS_H

#include "os/private.h"

/* Sets `file->descriptor` to what `open` returns, with no fork in between. If that is negative,
 * errno is that of `open`. Unless `path` is NULL, a descriptor that is parked for it may serve. */
void descriptor_open(OsFile *file, const char *path, int (*open)(const void *context),
                     const void *context);

/* Gives up the file's locks and its descriptor, and frees it. */
void descriptor_close(OsFile *file);

#endif
