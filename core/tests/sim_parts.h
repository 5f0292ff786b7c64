/* What the files of the simulated disk share. */
#ifndef COPPICE_TESTS_SIM_PARTS_H
#define COPPICE_TESTS_SIM_PARTS_H

#include "tests/key_patterns.h"
#include "tests/sim_disk.h"

enum { SIM_NAME_BYTES = 64, SIM_NAMES_MAX = 24, SIM_MOVES_MAX = 16, SIM_MAPPED_BYTES = 512 };

typedef struct SimBytes {
  uint8_t *data;
  size_t size, capacity;
} SimBytes;

/* A write, or without `data` a resize to `offset`. */
typedef struct SimChange {
  struct SimChange *next;
  size_t offset, size;
  uint8_t data[];
} SimChange;

typedef struct SimFile {
  struct SimFile *next;
  uint64_t inode;
  bool is_spared;
  unsigned opened;
  SimBytes visible, durable;
  SimChange *first_unflushed, *last_unflushed;
  _Alignas(8) uint8_t mapped[SIM_MAPPED_BYTES];
} SimFile;

typedef struct SimNames {
  size_t count;
  struct SimName {
    uint64_t inode;
    char path[SIM_NAME_BYTES];
  } names[SIM_NAMES_MAX];
} SimNames;

/* One change to the folder: a file loses a name, gains one, or both at once. */
typedef struct SimMove {
  uint64_t inode;
  char from[SIM_NAME_BYTES], to[SIM_NAME_BYTES];
} SimMove;

typedef struct SimFolder {
  SimNames visible, durable;
  SimMove unflushed[SIM_MOVES_MAX];
  size_t unflushed_count;
} SimFolder;

struct SimDisk {
  uint64_t boot_id, last_inode, time_us;
  const char *spared;
  SimFolder folder;
  SimFile *files;
};

/* See sim_threads.c. */
typedef struct SimScheduler {
  void (*begin)(uint64_t seed);
  void (*end)(void); /* once every other thread has ended */
  int (*start_thread)(pthread_t *thread, void *(*run)(void *), void *argument);
  void (*sleep_us)(uint64_t microseconds);
  void (*maybe_end_turn)(void);
} SimScheduler;

/* NULL in a test whose threads run freely. */
extern const SimScheduler *sim_scheduler;

/* Returns the time after that. */
uint64_t sim_pass_time(uint64_t microseconds);

/* The inode of that name, or 0. */
uint64_t sim_folder_find(const SimFolder *folder, const char *path);
/* Without `from` it links, without `to` it unlinks, and with both it renames. It replaces `to`. */
void sim_folder_move(SimFolder *folder, uint64_t inode, const char *from, const char *to);
size_t sim_folder_link_count(const SimFolder *folder, uint64_t inode);
/* Whether the file has a name, or a power cut could give it one. */
bool sim_folder_holds(const SimFolder *folder, uint64_t inode);
void sim_folder_flush(SimFolder *folder);
void sim_folder_cut_power(SimFolder *folder, uint64_t *random);

SimFile *sim_file_find(const SimDisk *disk, const char *path);
/* An empty `path` gives a file that is in no folder. */
SimFile *sim_file_create(SimDisk *disk, const char *path);
/* Frees the files that nothing names or holds. */
void sim_disk_sweep(SimDisk *disk);

void sim_file_write(SimFile *file, size_t offset, Slice bytes);
void sim_file_resize(SimFile *file, size_t size);
void sim_file_flush(SimFile *file);
void sim_file_lose_writes(SimFile *file, uint64_t *random);
void sim_file_drop_cache(SimFile *file);

#endif
