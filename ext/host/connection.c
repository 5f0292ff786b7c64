#include "host/connection.h"

#include "host/beside.h"
#include "host/checkpoint_watch.h"
#include "host/memory_store.h"
#include "host/names.h"
#include "host/registry_lock.h"

typedef struct HeldBridge {
  struct HeldBridge *next;
  Bridge *bridge;
} HeldBridge;

typedef struct Connection {
  struct Connection *next; /* guarded by the registry lock; the rest by the connection's mutex */
  sqlite3 *db;
  HostCheck check;
  MemoryStore *main_memory; /* it may outlive the connection that made its tables */
  HeldBridge *bridges;
} Connection;

/* SQLite before 3.44 has no place for an extension's data on a connection. */
static Connection *connections;

static Connection *find_connection(sqlite3 *db) {
  registry_lock();
  Connection *connection = connections;
  while (connection && connection->db != db) connection = connection->next;
  registry_unlock();
  return connection;
}

bool connection_exists(sqlite3 *db) {
  return find_connection(db) != NULL;
}

/* A connection that never uses a Coppice table may still keep a shared database in memory alive,
 * or be the one that runs WAL checkpoints. */
static bool attend_to_main(Connection *connection) {
  Schema schema = schema_named(connection->db, "main");
  if (!schema.file) return true;
  if (schema_is_in_memory(&schema)) {
    connection->main_memory = memory_store_hold(&schema);
    return connection->main_memory != NULL;
  }
  Beside beside = {schema_vfs(&schema), schema.path};
  return !beside_is_plain_vfs(beside.vfs) || !beside_exists(beside, HOST_STORE_SUFFIX) ||
         checkpoint_watch_begin(&schema) == SQLITE_OK;
}

void *connection_add(sqlite3 *db, HostCheck check) {
  Connection *connection = sqlite3_malloc(sizeof *connection);
  if (!connection) return NULL;
  *connection = (Connection){.db = db, .check = check};
  if (!attend_to_main(connection)) {
    sqlite3_free(connection);
    return NULL;
  }
  registry_lock();
  connection->next = connections;
  connections = connection;
  registry_unlock();
  return connection;
}

static void let_go(HeldBridge **place) {
  HeldBridge *held = *place;
  *place = held->next;
  bridge_release(held->bridge);
  sqlite3_free(held);
}

void connection_remove(void *connection) {
  Connection *leaving = connection;
  registry_lock();
  Connection **place = &connections;
  while (*place != leaving) place = &(*place)->next;
  *place = leaving->next;
  registry_unlock();
  while (leaving->bridges) let_go(&leaving->bridges);
  memory_store_release(leaving->main_memory);
  sqlite3_free(leaving);
}

int connection_check(sqlite3 *db, const char *schema, char **problems) {
  const Connection *connection = find_connection(db);
  if (!connection) return SQLITE_ERROR;
  char *error = NULL;
  int code = connection->check(db, schema, problems, &error);
  if (code == SQLITE_OK) return SQLITE_OK;
  if (!error || code == SQLITE_INTERRUPT || code == SQLITE_NOMEM) {
    sqlite3_free(error);
    return code;
  }
  *problems = error;
  return SQLITE_OK;
}

/* DETACH has no callback, so this runs whenever a table connects or disconnects. */
static void let_go_of_detached(Connection *connection) {
  for (HeldBridge **place = &connection->bridges; *place;) {
    if (bridge_is_attached((*place)->bridge)) {
      place = &(*place)->next;
    } else {
      let_go(place);
    }
  }
}

static Bridge *find_or_make_bridge(Connection *connection, const Schema *schema) {
  for (const HeldBridge *held = connection->bridges; held; held = held->next) {
    if (bridge_schema(held->bridge)->file == schema->file) return held->bridge;
  }
  HeldBridge *held = sqlite3_malloc(sizeof *held);
  Bridge *bridge = held ? bridge_new(schema) : NULL;
  if (bridge) {
    *held = (HeldBridge){connection->bridges, bridge};
    connection->bridges = held;
  } else {
    sqlite3_free(held);
  }
  return bridge;
}

int connection_acquire_bridge(sqlite3 *db, const char *schema, Bridge **bridge, char **error) {
  Connection *connection = find_connection(db);
  if (!connection) return REFUSE(error, SQLITE_ERROR, "no such module: " HOST_JOB_TABLE);
  Schema named = schema_named(db, schema);
  if (!named.file) return REFUSE(error, SQLITE_ERROR, "unknown database %s", schema);
  let_go_of_detached(connection);
  *bridge = find_or_make_bridge(connection, &named);
  if (!*bridge) return SQLITE_NOMEM;
  bridge_retain(*bridge);
  bridge_doubt(*bridge);
  return SQLITE_OK;
}

void connection_release_bridge(Bridge *bridge) {
  if (!bridge) return;
  Connection *connection = find_connection(bridge_schema(bridge)->db);
  if (connection) let_go_of_detached(connection);
  bridge_release(bridge);
}
