/* Moves the trie's nodes and documents out of space that is being freed, in key order. */
#include "hbtrie/private.h"

static int relink(TrieRelocation *relocation, const Link *link) {
  TRY(link_encode(link, &relocation->value));
  return btree_edit_replace(&tree_stack_top(&relocation->stack)->editor,
                            buffer_slice(&relocation->value));
}

/* Takes the next entry of the innermost tree. NOT_FOUND at that tree's end. */
static int relocate_entry(TrieRelocation *relocation) {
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

static int relocate_trees(TrieRelocation *relocation, Link *top, size_t offset) {
  IndexWriter *writer = relocation->writer;
  TreeStack *stack = &relocation->stack;
  TRY(tree_stack_push(stack, &relocation->trie, writer, *top, offset, true));
  for (bool paused = false; stack->depth > 0;) {
    paused = paused || (relocation->moved && writer->should_pause(writer));
    int status = paused ? COPPICE_NOT_FOUND : relocate_entry(relocation);
    if (status == COPPICE_OK) continue;
    TRY(ok_at_end(status));
    OpenTree *open = &stack->trees[--stack->depth];
    TRY(btree_edit_finish(&open->editor, &open->link.extent));
    if (stack->depth > 0 && open->editor.changed) TRY(relink(relocation, &open->link));
  }
  top->extent = stack->trees[0].link.extent;
  return COPPICE_OK;
}

static int relocate_found(TrieRelocation *relocation, BtreeEditor *editor, LinkKind kind,
                          size_t offset) {
  IndexWriter *writer = relocation->writer;
  Link link;
  TRY(link_read(&relocation->trie, btree_edit_entry(editor), kind, offset, &link));
  uint64_t old_address = link.extent.address;
  if (link.kind != LINK_DOCUMENT) {
    TRY(relocate_trees(relocation, &link, link_offset(&relocation->trie, &link, offset)));
  } else if (writer->must_move(writer, link.extent)) {
    TRY(writer->move_document(writer, &link.extent));
  }
  if (link.extent.address == old_address) return COPPICE_OK;
  TRY(link_encode(&link, &relocation->value));
  return btree_edit_replace(editor, buffer_slice(&relocation->value));
}

int trie_relocate_before(TrieRelocation *relocation, BtreeEditor *editor, LinkKind kind,
                         size_t offset, const Slice *key) {
  for (;;) {
    int status = key ? btree_edit_next_before(editor, *key) : btree_edit_next(editor);
    if (status != COPPICE_OK) return ok_at_end(status);
    TRY(relocate_found(relocation, editor, kind, offset));
  }
}

void trie_relocation_free(TrieRelocation *relocation) {
  tree_stack_free(&relocation->stack);
  buffer_free(&relocation->value);
}

int trie_relocate(Index *index, IndexWriter *writer) {
  TrieRelocation relocation = {.trie = trie_of(index), .writer = writer};
  Link root = {LINK_CHUNK_TREE, index->root, {0}};
  int status = relocate_trees(&relocation, &root, 0);
  index->root = root.extent;
  trie_relocation_free(&relocation);
  return status;
}
