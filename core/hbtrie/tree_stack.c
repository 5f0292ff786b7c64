/* The editors of the nested trees that a change is inside. */
#include "hbtrie/private.h"

int tree_stack_push(TreeStack *stack, const Trie *trie, IndexWriter *writer, Link link,
                    size_t offset, bool relocating) {
  size_t ready = stack->capacity;
  if (stack->depth == ready) {
    TRY(array_reserve(&stack->trees, &stack->capacity, ready + 1, sizeof(OpenTree)));
    memset(stack->trees + ready, 0, (stack->capacity - ready) * sizeof(OpenTree));
  }
  OpenTree *open = &stack->trees[stack->depth++];
  open->link = link;
  open->offset = offset;
  return btree_edit_begin(&open->editor, &trie->tree, writer, link.extent, relocating);
}

void tree_stack_free(TreeStack *stack) {
  for (size_t i = 0; i < stack->capacity; i++) btree_edit_free(&stack->trees[i].editor);
  free(stack->trees);
}
