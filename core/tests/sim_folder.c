/* The simulated disk's one folder, and what a power cut does to it. */
#include <stdlib.h>

#include "tests/sim_parts.h"

static struct SimName *find(const SimNames *list, const char *path) {
  for (const struct SimName *name = list->names; name < list->names + list->count; name++) {
    if (strcmp(name->path, path) == 0) return (struct SimName *)name;
  }
  return NULL;
}

static void copy_path(char to[SIM_NAME_BYTES], const char *path) {
  size_t size = strlen(path) + 1;
  if (size > SIM_NAME_BYTES) abort();
  memcpy(to, path, size);
}

/* After a cut that dropped an earlier move, the old name may be missing or another file's. */
static void apply(SimNames *list, const SimMove *move) {
  struct SimName *name = find(list, move->from);
  if (name && name->inode == move->inode) *name = list->names[--list->count];
  if (!move->to[0]) return;
  name = find(list, move->to);
  if (!name && list->count == SIM_NAMES_MAX) abort();
  if (!name) name = &list->names[list->count++];
  name->inode = move->inode;
  copy_path(name->path, move->to);
}

static size_t count_links(const SimNames *list, uint64_t inode) {
  size_t count = 0;
  for (size_t i = 0; i < list->count; i++) count += list->names[i].inode == inode;
  return count;
}

uint64_t sim_folder_find(const SimFolder *folder, const char *path) {
  const struct SimName *name = find(&folder->visible, path);
  return name ? name->inode : 0;
}

void sim_folder_move(SimFolder *folder, uint64_t inode, const char *from, const char *to) {
  /* A file system writes old changes out in the end, asked or not. */
  if (folder->unflushed_count == SIM_MOVES_MAX) {
    apply(&folder->durable, folder->unflushed);
    memmove(folder->unflushed, folder->unflushed + 1, --folder->unflushed_count * sizeof(SimMove));
  }
  SimMove *move = &folder->unflushed[folder->unflushed_count++];
  move->inode = inode;
  copy_path(move->from, from ? from : "");
  copy_path(move->to, to ? to : "");
  apply(&folder->visible, move);
}

size_t sim_folder_link_count(const SimFolder *folder, uint64_t inode) {
  return count_links(&folder->visible, inode);
}

bool sim_folder_holds(const SimFolder *folder, uint64_t inode) {
  for (size_t i = 0; i < folder->unflushed_count; i++) {
    if (folder->unflushed[i].inode == inode) return true;
  }
  return count_links(&folder->durable, inode) > 0;
}

void sim_folder_flush(SimFolder *folder) {
  folder->durable = folder->visible;
  folder->unflushed_count = 0;
}

void sim_folder_cut_power(SimFolder *folder, uint64_t *random) {
  for (size_t i = 0; i < folder->unflushed_count; i++) {
    if (draw_below(random, 2)) apply(&folder->durable, &folder->unflushed[i]);
  }
  folder->visible = folder->durable;
  folder->unflushed_count = 0;
}
