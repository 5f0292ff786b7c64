/* Finds a schema's link, and ends it when the schema or the connection goes. */
#include <pthread.h>
#include <string.h>

#include "host/link_parts.h"

typedef struct Connection {
  struct Connection *next;
  sqlite3 *db;
  HostCheck check;
  Link *links; /* guarded by the connection's own mutex */
} Connection;

/* SQLite before 3.44 has no place for an extension's data on a connection. */
static Connection *connections;
static pthread_mutex_t connections_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t fork_guard = PTHREAD_ONCE_INIT;

static void lock_connections(void) {
  pthread_mutex_lock(&connections_mutex);
}
static void unlock_connections(void) {
  pthread_mutex_unlock(&connections_mutex);
}
static void guard_against_fork(void) {
  pthread_atfork(lock_connections, unlock_connections, unlock_connections);
}

static Connection *find_connection(sqlite3 *db) {
  pthread_once(&fork_guard, guard_against_fork);
  lock_connections();
  Connection *connection = connections;
  while (connection && connection->db != db) connection = connection->next;
  unlock_connections();
  return connection;
}

bool host_is_registered(sqlite3 *db) {
  return find_connection(db) != NULL;
}

HostCheck connection_check_of(sqlite3 *db) {
  return find_connection(db)->check;
}

void *connection_add(sqlite3 *db, HostCheck check) {
  Connection *connection = sqlite3_malloc(sizeof *connection);
  if (!connection) return NULL;
  lock_connections();
  *connection = (Connection){.next = connections, .db = db, .check = check};
  connections = connection;
  unlock_connections();
  return connection;
}

static void drop_reference(Link *link) {
  if (--link->references > 0) return;
  coppice_end(link->txn);
  (void)coppice_close(link->store); /* commits are safe whatever it says, and nobody listens */
  sqlite3_free(link->schema);
  sqlite3_free(link->host_path);
  sqlite3_free(link->store_path);
  sqlite3_free(link);
}

void connection_remove(void *connection) {
  Connection *leaving = connection;
  lock_connections();
  Connection **place = &connections;
  while (*place != leaving) place = &(*place)->next;
  *place = leaving->next;
  unlock_connections();
  while (leaving->links) {
    Link *link = leaving->links;
    leaving->links = link->next;
    drop_reference(link);
  }
  sqlite3_free(leaving);
}

sqlite3_file *link_file_of(sqlite3 *db, const char *schema) {
  sqlite3_file *file = NULL;
  sqlite3_file_control(db, schema, SQLITE_FCNTL_FILE_POINTER, &file);
  return file;
}

bool link_is_attached(const Link *link) {
  if (link_file_of(link->db, link->schema) != link->host_file) return false;
  const char *path = sqlite3_db_filename(link->db, link->schema);
  return strcmp(path ? path : "", link->host_path) == 0 &&
         vfs_file_of(link->db, link->schema) == link->vfs;
}

/* DETACH has no callback, so this runs whenever a table connects or disconnects. */
static void drop_detached_links(Connection *connection) {
  for (Link **place = &connection->links; *place;) {
    Link *link = *place;
    if (link_is_attached(link)) {
      place = &link->next;
    } else {
      *place = link->next;
      drop_reference(link);
    }
  }
}

static bool is_in_memory(sqlite3 *db, const char *schema, const char *path) {
  sqlite3_vfs *vfs = NULL;
  sqlite3_file_control(db, schema, SQLITE_FCNTL_VFS_POINTER, &vfs);
  return !*path || (vfs && strcmp(vfs->zName, "memdb") == 0);
}

static Link *new_link(sqlite3 *db, const char *schema, sqlite3_file *file) {
  Link *link = sqlite3_malloc(sizeof *link);
  if (!link) return NULL;
  const char *path = sqlite3_db_filename(db, schema);
  if (!path) path = "";
  *link = (Link){.references = 1,
                 .db = db,
                 .schema = sqlite3_mprintf("%s", schema),
                 .host_file = file,
                 .host_path = sqlite3_mprintf("%s", path),
                 .vfs = vfs_file_of(db, schema),
                 .synchronous = SYNCHRONOUS_FULL,
                 .epoch = 1};
  bool has_sidecar = !link->vfs && !is_in_memory(db, schema, path);
  if (has_sidecar) link->store_path = sqlite3_mprintf("%s" HOST_STORE_SUFFIX, path);
  if (has_sidecar) sqlite3_file_control(db, schema, SQLITE_FCNTL_VFS_POINTER, &link->host_vfs);
  if (link->schema && link->host_path && (link->store_path || !has_sidecar)) return link;
  drop_reference(link);
  return NULL;
}

int link_acquire(sqlite3 *db, const char *schema, Link **link, char **error) {
  Connection *connection = find_connection(db);
  if (!connection) return REFUSE(error, SQLITE_ERROR, "no such module: " HOST_ANCHOR);
  sqlite3_file *file = link_file_of(db, schema);
  if (!file) return REFUSE(error, SQLITE_ERROR, "unknown database %s", schema);
  drop_detached_links(connection);
  Link *found = connection->links;
  while (found && found->host_file != file) found = found->next;
  if (!found) {
    found = new_link(db, schema, file);
    if (!found) return SQLITE_NOMEM;
    found->next = connection->links;
    connection->links = found;
  }
  /* The schema was read anew, perhaps from another image with the same data version. */
  found->host.is_known = false;
  found->references++;
  found->epoch++;
  *link = found;
  return SQLITE_OK;
}

void link_release(Link *link) {
  if (!link) return;
  Connection *connection = find_connection(link->db);
  if (connection) drop_detached_links(connection);
  drop_reference(link);
}

uint64_t link_epoch(const Link *link) {
  return link->epoch;
}
