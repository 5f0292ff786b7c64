/* The simulated disk's files, and what a power cut does to them. */
#include <stdlib.h>

#include "tests/sim_parts.h"

enum { SECTOR_BYTES = 512 };

typedef enum Fate { KEPT, DROPPED, ZEROED, GARBLED, TORN, SECTORS_MIXED, FATES } Fate;

static void *needed(void *memory) {
  if (!memory) abort();
  return memory;
}

static void bytes_resize(SimBytes *bytes, size_t size) {
  if (size >= bytes->capacity) {
    bytes->capacity = max_u64(size + 1, bytes->capacity * 2);
    bytes->data = needed(realloc(bytes->data, bytes->capacity));
  }
  if (size > bytes->size) memset(bytes->data + bytes->size, 0, size - bytes->size);
  bytes->size = size;
}

static uint8_t *bytes_at(SimBytes *bytes, size_t offset, size_t size) {
  bytes_resize(bytes, max_u64(bytes->size, offset + size));
  return bytes->data + offset;
}

static void bytes_assign(SimBytes *bytes, const SimBytes *from) {
  bytes_resize(bytes, from->size);
  put_slice(bytes->data, slice_of(from->data, from->size));
}

static void apply(SimBytes *bytes, const SimChange *change) {
  if (change->size) {
    memcpy(bytes_at(bytes, change->offset, change->size), change->data, change->size);
  } else {
    bytes_resize(bytes, change->offset);
  }
}

static void update_mapping(SimFile *file) {
  uint64_t words[SIM_MAPPED_BYTES / 8] = {0};
  put_slice((uint8_t *)words,
            slice_of(file->visible.data, min_size(file->visible.size, sizeof words)));
  for (size_t i = 0; i < SIM_MAPPED_BYTES / 8; i++) {
    __atomic_store_n((uint64_t *)file->mapped + i, words[i], __ATOMIC_RELEASE);
  }
}

static SimChange *add_change(SimFile *file, size_t offset, Slice bytes) {
  SimChange *change = needed(malloc(sizeof *change + bytes.size));
  *change = (SimChange){NULL, offset, bytes.size};
  put_slice(change->data, bytes);
  *(file->first_unflushed ? &file->last_unflushed->next : &file->first_unflushed) = change;
  return file->last_unflushed = change;
}

static void forget_changes(SimFile *file) {
  while (file->first_unflushed) {
    SimChange *change = file->first_unflushed;
    file->first_unflushed = change->next;
    free(change);
  }
}

void sim_file_write(SimFile *file, size_t offset, Slice bytes) {
  apply(&file->visible, add_change(file, offset, bytes));
  if (offset < SIM_MAPPED_BYTES) update_mapping(file);
}

void sim_file_resize(SimFile *file, size_t size) {
  sim_file_write(file, size, slice_of(NULL, 0));
}

static void apply_unflushed(const SimFile *file, SimBytes *bytes) {
  for (const SimChange *change = file->first_unflushed; change; change = change->next) {
    apply(bytes, change);
  }
}

void sim_file_flush(SimFile *file) {
  apply_unflushed(file, &file->durable);
  forget_changes(file);
}

void sim_file_drop_cache(SimFile *file) {
  size_t size = file->visible.size;
  bytes_assign(&file->visible, &file->durable);
  apply_unflushed(file, &file->visible);
  bytes_resize(&file->visible, size);
  update_mapping(file);
}

static void land_piece(SimBytes *disk, size_t offset, Slice piece, Fate fate, uint64_t *random) {
  if (fate == DROPPED || piece.size == 0) return;
  size_t old_size = disk->size;
  uint8_t *to = bytes_at(disk, offset, piece.size);
  if (fate == KEPT) put_slice(to, piece);
  for (size_t i = 0; fate != KEPT && i < piece.size; i++) {
    bool changes = to[i] != piece.data[i] || offset + i >= old_size;
    if (changes) to[i] = fate == ZEROED ? 0 : (uint8_t)draw(random);
  }
}

static void land(SimBytes *disk, const SimChange *change, Fate fate, uint64_t *random) {
  Slice all = {change->data, change->size};
  if (all.size == 0) {
    if (fate == KEPT) apply(disk, change);
  } else if (fate == TORN) {
    land_piece(disk, change->offset, slice_of(all.data, draw_below(random, all.size)), KEPT,
               random);
  } else if (fate == SECTORS_MIXED) {
    for (size_t done = 0, size = 0; done < all.size; done += size) {
      size = min_size(all.size - done, SECTOR_BYTES - (change->offset + done) % SECTOR_BYTES);
      Fate own = draw_below(random, 4) ? KEPT : (Fate)draw_below(random, TORN);
      land_piece(disk, change->offset + done, slice_of(all.data + done, size), own, random);
    }
  } else {
    land_piece(disk, change->offset, all, fate, random);
  }
}

/* Some cuts harm every write, and some just one or two: those find what a later write hides. */
void sim_file_lose_writes(SimFile *file, uint64_t *random) {
  size_t count = 0;
  for (SimChange *change = file->first_unflushed; change; change = change->next) count++;
  const size_t odds[] = {1, 2, count, count, 3 * count};
  size_t one_in = odds[draw_below(random, sizeof odds / sizeof *odds)];
  for (SimChange *change = file->first_unflushed; change; change = change->next) {
    Fate fate = draw_below(random, one_in) ? KEPT : (Fate)(1 + draw_below(random, FATES - 1));
    if (fate != KEPT && file->is_spared) break;
    /* Nothing could tell a garbled first sector from someone else's file. */
    bool starts_file =
        change->offset == 0 && max_u64(file->durable.size, change->size) <= SECTOR_BYTES;
    if (starts_file && fate > ZEROED) fate = ZEROED;
    land(&file->durable, change, fate, random);
  }
  forget_changes(file);
}

SimFile *sim_file_find(const SimDisk *disk, const char *path) {
  uint64_t inode = sim_folder_find(&disk->folder, path);
  SimFile *file = disk->files;
  while (file && file->inode != inode) file = file->next;
  return file;
}

static bool ends_with(const char *path, const char *ending) {
  size_t size = strlen(path);
  return size >= strlen(ending) && strcmp(path + size - strlen(ending), ending) == 0;
}

SimFile *sim_file_create(SimDisk *disk, const char *path) {
  SimFile *file = needed(malloc(sizeof *file));
  *file = (SimFile){.next = disk->files,
                    .inode = ++disk->last_inode,
                    .is_spared = disk->spared && ends_with(path, disk->spared)};
  if (path[0]) sim_folder_move(&disk->folder, file->inode, NULL, path);
  return disk->files = file;
}

static void free_file(SimFile **place) {
  SimFile *file = *place;
  *place = file->next;
  forget_changes(file);
  free(file->visible.data);
  free(file->durable.data);
  free(file);
}

void sim_disk_sweep(SimDisk *disk) {
  for (SimFile **place = &disk->files; *place;) {
    if ((*place)->opened || sim_folder_holds(&disk->folder, (*place)->inode)) {
      place = &(*place)->next;
    } else {
      free_file(place);
    }
  }
}

SimDisk *sim_disk_new(void) {
  SimDisk *disk = needed(calloc(1, sizeof *disk));
  disk->boot_id = 1;
  disk->time_us = UINT64_C(1700000000) * 1000000;
  return disk;
}

static SimFile *copy_file(const SimFile *from) {
  SimFile *file = needed(malloc(sizeof *file));
  *file = (SimFile){.inode = from->inode, .is_spared = from->is_spared};
  bytes_assign(&file->visible, &from->visible);
  bytes_assign(&file->durable, &from->durable);
  for (const SimChange *change = from->first_unflushed; change; change = change->next) {
    add_change(file, change->offset, slice_of(change->data, change->size));
  }
  update_mapping(file);
  return file;
}

SimDisk *sim_disk_copy(const SimDisk *disk) {
  SimDisk *copy = needed(malloc(sizeof *copy));
  *copy = *disk;
  copy->files = NULL;
  SimFile **end = &copy->files;
  for (const SimFile *file = disk->files; file; file = file->next) {
    if (!sim_folder_holds(&disk->folder, file->inode)) continue;
    *end = copy_file(file);
    end = &(*end)->next;
  }
  return copy;
}

void sim_disk_free(SimDisk *disk) {
  while (disk->files) free_file(&disk->files);
  free(disk);
}

void sim_disk_cut_power(SimDisk *disk, uint64_t seed) {
  disk->boot_id++;
  sim_folder_cut_power(&disk->folder, &seed);
  sim_disk_sweep(disk);
  for (SimFile *file = disk->files; file; file = file->next) {
    sim_file_lose_writes(file, &seed);
    bytes_assign(&file->visible, &file->durable);
    update_mapping(file);
  }
}

void sim_disk_spare(SimDisk *disk, const char *name_ending) {
  disk->spared = name_ending;
}

const char *sim_disk_path(const SimDisk *disk, size_t index) {
  const SimNames *list = &disk->folder.visible;
  return index < list->count ? list->names[index].path : NULL;
}

Slice sim_disk_read(const SimDisk *disk, const char *path) {
  const SimFile *file = sim_file_find(disk, path);
  return file ? slice_of(file->visible.data, file->visible.size) : slice_of(NULL, 0);
}

void sim_disk_write(SimDisk *disk, const char *path, Slice bytes) {
  SimFile *file = sim_file_find(disk, path);
  if (!file) file = sim_file_create(disk, path);
  sim_folder_flush(&disk->folder);
  sim_file_resize(file, 0);
  sim_file_write(file, 0, bytes);
  sim_file_flush(file);
}
