/* What the files of this folder share. */
#ifndef COPPICE_OS_FILE_H
#define COPPICE_OS_FILE_H

#include <errno.h>
#include <stdatomic.h>

#include "os/calls.h"

typedef struct ReadRing ReadRing;
typedef struct ReadWorkers ReadWorkers;

struct OsFile {
  int descriptor; /* -1 once disowned */
  pid_t process;
  bool is_anonymous;
  FileIdentity identity;
  void *mapping;
  size_t mapping_bytes;

  atomic_bool cannot_ask_cache;
  atomic_bool ring_taken; /* guards `ring`, and stays set if the kernel gives none */
  ReadRing *ring;
  _Atomic(ReadWorkers *) workers;

  char path[];
};

#define RETRY_INTERRUPTED(result, call) \
  do {                                  \
    (result) = (call);                  \
  } while ((result) < 0 && errno == EINTR)

/* Sets the message "cannot <action> <subject>: <errno's text>" and returns `status`, or FULL or
 * NO_MEMORY if errno says so. */
int os_failure(int status, const char *action, const char *subject);

/* Reads that are issued together. A ring or the workers only get ahead of the caller: they add to
 * `got`, and the caller reads whatever is still missing, so that errors arise on its own thread. */
enum { READ_GROUP_MAX = 32 };

typedef struct ReadGroup {
  OsRead *reads;
  size_t count;
  uint32_t wanted;        /* a bit for each read that is yet to be issued */
  uint32_t in_flight;     /* and for each that is issued and not finished */
  struct ReadGroup *next; /* in the workers' queue */
} ReadGroup;

typedef struct ReadMethod {
  bool (*start)(OsFile *file, ReadGroup *group); /* false: not available now */
  void (*wait)(OsFile *file, ReadGroup *group, size_t index);
  void (*finish)(OsFile *file, ReadGroup *group); /* leaves nothing in flight */
} ReadMethod;

extern const ReadMethod read_by_ring, read_by_workers;

void read_ring_disown(ReadRing *ring);
void read_ring_free(ReadRing *ring);
void read_workers_free(ReadWorkers *workers, bool disowned);

#endif
