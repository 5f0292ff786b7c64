/* Moves the trie's nodes and documents out of space that is being freed, in key order. */
#include "hbtrie/trie.h"

typedef struct Relocation {
  Trie trie;
  IndexWriter *writer;
  TreeStack stack;
  Buffer value;
  bool moved; /* anything, so that a pause comes after some progress */
} Relocation;

static int relink(Relocation *relocation, const Link *link) {
  TRY(link_encode(link, &relocation->value));
  return btree_edit_replace(&tree_stack_top(&relocation->stack)->editor,
                            buffer_slice(&relocation->value));
}

/* Takes the next entry of the innermost tree. NOT_FOUND at that tree's end. */
static int relocate_entry(Relocation *relocation) {
  IndexWriter *writer = relocation->writer;
  OpenTree *open = tree_stack_top(&relocation->stack);
  int status = btree_edit_next(&open->editor);
  relocation->moved |= open->editor.changed;
  TRY(status);
  Link link;
  TRY(open_tree_link(&relocation->trie, open, &link));
  if (link.kind != LINK_DOCUMENT) {
    return tree_stack_push(&relocation->stack, &relocation->trie, writer, link,
                           link_offset(&relocation->trie, &link, open->offset), true);
  }
  if (!writer->must_move(writer, link.extent)) return COPPICE_OK;
  TRY(writer->move_document(writer, &link.extent));
  relocation->moved = true;
  return relink(relocation, &link);
}

static int relocate_trees(Relocation *relocation, Extent *root) {
  IndexWriter *writer = relocation->writer;
  TreeStack *stack = &relocation->stack;
  Link link = {LINK_CHUNK_TREE, *root, {0}};
  TRY(tree_stack_push(stack, &relocation->trie, writer, link, 0, true));
  for (bool paused = false; stack->depth > 0;) {
    paused = paused || (relocation->moved && writer->should_pause(writer));
    int status = paused ? COPPICE_NOT_FOUND : relocate_entry(relocation);
    if (status == COPPICE_OK) continue;
    TRY(ok_at_end(status));
    OpenTree *open = &stack->trees[--stack->depth];
    TRY(btree_edit_finish(&open->editor, &open->link.extent));
    if (stack->depth > 0 && open->editor.changed) TRY(relink(relocation, &open->link));
  }
  *root = stack->trees[0].link.extent;
  return COPPICE_OK;
}

int trie_relocate(Index *index, IndexWriter *writer) {
  Relocation relocation = {.trie = trie_of(index), .writer = writer};
  int status = relocate_trees(&relocation, &index->root);
  tree_stack_free(&relocation.stack);
  buffer_free(&relocation.value);
  return status;
}
