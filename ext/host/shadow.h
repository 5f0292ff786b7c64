/* The shadow table: the one ordinary table that Coppice keeps in a host.
 *
 * 1. Its token row says which commit of the store goes with the host's snapshot.
 * 2. Its other rows repeat the store's names and ids. Nothing here decides what a store holds:
 *    they serve salvage, and the first release, which finds a table by them.
 * 3. The application can empty it or drop it. It is then made again from the store.
 * 4. It declares no key, so SQLite's session extension leaves it out of changesets. One made by
 *    the first release has a key, until coppice_repair() replaces it. */
#ifndef COPPICE_EXT_HOST_SHADOW_H
#define COPPICE_EXT_HOST_SHADOW_H

#include "host/schema.h"

bool shadow_exists(const Schema *schema);
bool shadow_has_key(const Schema *schema);
int shadow_drop(const Schema *schema, char **error);

/* These four use blob I/O, which no authorizer hears of and which leaves changes() alone.
 * They give SQLITE_NOTFOUND, and no message, if there is no token row. */
int shadow_read_token(const Schema *schema, coppice_token *token, char **error);
/* It also says whether shadow_tidy has work to do. */
int shadow_find_token(const Schema *schema, coppice_token *token, bool *is_renumbered,
                      char **error);
int shadow_write_token(const Schema *schema, const coppice_token *token, char **error);
/* Makes SQLite write a page. Only where the token means nothing, as under the VFS. */
int shadow_touch(const Schema *schema, char **error);

/* The error for a token row that can be read and not written. */
int shadow_refuse_indexed(const Schema *schema, char **error);

/* Makes the table if need be, and fills it from the store. Its token is then all zeros. */
int shadow_rebuild(const Schema *schema, coppice_txn *txn, char **error);

/* Puts the token row back at rowid 0, where the first release looks for it. */
int shadow_tidy(const Schema *schema, char **error);

/* The calls on names do nothing, or give 0, while there is no shadow table. */
int shadow_add_name(const Schema *schema, coppice_table table, const char *name, char **error);
int shadow_remove_name(const Schema *schema, const char *name, char **error);
int shadow_find_name(const Schema *schema, const char *name, coppice_table *table, char **error);
int shadow_has_id(const Schema *schema, coppice_table table, bool *has_id, char **error);

#endif
