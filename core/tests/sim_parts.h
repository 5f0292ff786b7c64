/* What the files of the simulated disk share. */
#ifndef COPPICE_TESTS_SIM_PARTS_H
#define COPPICE_TESTS_SIM_PARTS_H

#include "tests/key_patterns.h"
#include "tests/sim_disk.h"

enum { SIM_NAME_BYTES = 64, SIM_FILES_MAX = 32, SIM_MAPPED_BYTES = 512 };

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
  uint64_t inode; /* 0: this place is free */
  char name[SIM_NAME_BYTES];
  bool is_listed, is_listed_durably;
  unsigned opened;
  SimBytes visible, durable;
  SimChange *first_unflushed, *last_unflushed;
  _Alignas(8) uint8_t mapped[SIM_MAPPED_BYTES];
} SimFile;

struct SimDisk {
  uint64_t boot_id, last_inode, time_us;
  const char *spared;
  SimFile files[SIM_FILES_MAX];
};

SimFile *sim_file_find(const SimDisk *disk, const char *path);
/* An empty `path` gives a file that is in no folder. */
SimFile *sim_file_create(SimDisk *disk, const char *path);
/* Frees the files that nothing names or holds. */
void sim_disk_sweep(SimDisk *disk);

void sim_file_write(SimFile *file, size_t offset, Slice bytes);
void sim_file_resize(SimFile *file, size_t size);
void sim_file_flush(SimFile *file);
void sim_file_lose_writes(const SimDisk *disk, SimFile *file, uint64_t *random);
void sim_file_drop_cache(SimFile *file);

#endif
