/* The engine's table of calls. */
#include "hbtrie/private.h"

const Engine hbtrie_engine = {.name = "hbtrie",
                              .get = trie_get,
                              .cursor_new = trie_cursor_new,
                              .cursor_free = trie_cursor_free,
                              .seek = trie_seek,
                              .step = trie_step,
                              .apply = trie_apply,
                              .relocate = trie_relocate,
                              .apply_relocating = trie_apply_relocating,
                              .walk = trie_walk,
                              .shape = trie_shape};
