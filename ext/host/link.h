/* The bridge under the names that ext/vtab still uses. */
#ifndef COPPICE_EXT_HOST_LINK_H
#define COPPICE_EXT_HOST_LINK_H

#include "host/bridged_vtab.h"
#include "host/host.h"
#include "host/tables.h"

typedef struct LinkedVtab {
  sqlite3_vtab base;
  Bridge *link;
} LinkedVtab;

#define link_acquire connection_acquire_bridge
#define link_release connection_release_bridge
#define link_add_reader bridge_add_reader
#define link_remove_reader bridge_remove_reader
#define link_reader bridge_reader
#define link_writer bridge_writer
#define link_epoch bridge_epoch
#define link_create_table tables_create
#define link_find_table tables_find
#define link_rename_table tables_rename
#define link_drop_table(link, name, error) tables_drop(link, name, NULL, error)
#define linked_begin bridged_begin
#define linked_sync bridged_sync
#define linked_commit bridged_commit
#define linked_rollback bridged_rollback
#define linked_savepoint bridged_savepoint
#define linked_release bridged_release
#define linked_rollback_to bridged_rollback_to
#define LINKED_CALLBACKS                                                        \
  .xSync = linked_sync, .xCommit = linked_commit, .xRollback = linked_rollback, \
  .xSavepoint = linked_savepoint, .xRelease = linked_release, .xRollbackTo = linked_rollback_to

#endif
