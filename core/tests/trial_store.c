/* The subject of trials that goes through coppice.h, alone or under a host of its own: a file of
 * records that each hold a version and a token, of which the last intact one in a row counts.
 * That host is not under test, so it is shielded from failures. */
#include <stdio.h>

#include "api/private.h"
#include "tests/trial.h"
#include "util/error.h"

enum { STORED_COPY_MAX_BYTES = 40000 };

typedef struct HostRecord {
  uint64_t check, number, version;
  coppice_token token;
} HostRecord;

typedef struct Session {
  const Plan *plan;
  coppice_db *db;
  coppice_txn *txn;
  OsFile *host;
  HostRecord record; /* that the transaction began from; `number` is 0 if there is none */
  uint32_t host_version;
} Session;

static const char *const table_names[TRIAL_TABLES] = {"first", "second"};
static const char snapshot_name[] = "kept";

static coppice_bytes bytes_of(Slice slice) {
  return (coppice_bytes){slice.data, slice.size};
}

/* ---- The host ---- */

/* Each record's check covers those before it, so leftovers from before a cut never count. */
static uint64_t check_of(const HostRecord *record, const HostRecord *before) {
  return hash_bytes(slice_of(&record->number, sizeof *record - sizeof record->check),
                    before->check);
}

static void open_host(Session *session) {
  sim_shield(true);
  assert_ok(os_open("/host", OS_OPEN_WRITE | OS_OPEN_CREATE, NULL, &session->host));
  sim_shield(false);
}

static void read_host(Session *session) {
  session->record = (HostRecord){0};
  sim_shield(true);
  for (;;) {
    HostRecord next;
    size_t got;
    uint64_t offset = session->record.number * sizeof next;
    assert_ok(os_read(session->host, offset, &next, sizeof next, &got));
    if (got < sizeof next || next.check != check_of(&next, &session->record)) break;
    session->record = next;
  }
  sim_shield(false);
  session->host_version = (uint32_t)session->record.version;
}

static int flush_host(void *context) {
  Session *session = context;
  sim_shield(true);
  int status = os_flush(session->host);
  sim_shield(false);
  return status;
}

static int commit_hosted(Session *session, coppice_durability durability) {
  HostRecord next = {.number = session->record.number + 1, .version = session->host_version};
  TRY(coppice_prepare(session->txn, durability, &next.token));
  next.check = check_of(&next, &session->record);
  sim_shield(true);
  if (next.number == 1) assert_ok(os_flush_folder(session->host));
  assert_ok(os_write(session->host, session->record.number * sizeof next, &next, sizeof next));
  sim_shield(false);
  if (durability == COPPICE_DURABLE) TRY(flush_host(session));
  return coppice_commit(session->txn, durability);
}

/* ---- Writing ---- */

static int open_session(Session *session) {
  const Plan *plan = session->plan;
  coppice_open_options options = {.flags = plan->only_reads ? 0 : COPPICE_OPEN_CREATE,
                                  .segment_bytes = plan->seed % 3 ? 4096 : 16384};
  if (plan->has_host) {
    open_host(session);
    options.flush_host = flush_host;
    options.host_context = session;
  }
  return coppice_open(TRIAL_STORE_PATH, &options, &session->db);
}

static void end(Session *session) {
  coppice_end(session->txn);
  session->txn = NULL;
}

static int begin(Session *session, uint32_t flags) {
  if (session->host) read_host(session);
  coppice_begin_options options = {.flags = flags, .wait_ms = session->plan->threads ? 60000 : 0};
  if (session->record.number) options.token = &session->record.token;
  TRY(coppice_begin(session->db, &options, &session->txn));
  if (!session->host || !flags) return COPPICE_OK;
  if (session->record.number) return session->record.number == 1 ? flush_host(session) : COPPICE_OK;
  /* Until the host has a token, it has no way to disown a prepared commit. */
  int status = commit_hosted(session, COPPICE_DURABLE);
  end(session);
  TRY(status);
  read_host(session);
  options.token = &session->record.token;
  return coppice_begin(session->db, &options, &session->txn);
}

static int find_table(coppice_txn *txn, const char *name, coppice_table *table) {
  coppice_table_info info = {0};
  int status = coppice_find_table(txn, name, &info);
  *table = info.table;
  return status;
}

static int create_table(Session *session, const char *name, uint32_t flags, coppice_table *table) {
  coppice_table_options options = {.engine = session->plan->engine, .flags = flags};
  /* Asking for it would upgrade a file of format 1. */
  if (flags && coppice_format(session->txn) > 1) options.compression = COPPICE_COMPRESS_ZSTD;
  if (session->plan->seed % 3 == 0 && coppice_format(session->txn) > 1) {
    TRY(coppice_set_setting(session->txn, "align_blocks", 1));
  }
  return coppice_create_table(session->txn, name, (coppice_bytes){"notes", 5}, &options, table);
}

static int store_own_file(Session *session) {
  static uint8_t copy[STORED_COPY_MAX_BYTES];
  OsFile *file;
  size_t size;
  TRY(os_open(TRIAL_STORE_PATH, 0, NULL, &file));
  int status = os_read(file, 0, copy, sizeof copy, &size);
  os_close(file);
  TRY(status);
  coppice_table table;
  if (find_table(session->txn, "copies", &table) == COPPICE_NOT_FOUND) {
    TRY(create_table(session, "copies", COPPICE_TABLE_UNCOMPRESSED, &table));
  }
  coppice_bytes key = {"copy", 4};
  return coppice_set(session->txn, table, key, key, (coppice_bytes){copy, size});
}

static int commit(Session *session, coppice_durability durability) {
  const StoreOptions *options = session->plan->options;
  if (options && options->stores_itself) TRY(store_own_file(session));
  if (session->host) return commit_hosted(session, durability);
  return coppice_commit(session->txn, durability);
}

static int change(Session *session, Action action) {
  coppice_table table;
  const char *name = table_names[action.table];
  if (action.verb == DO_CREATE) {
    uint32_t flags = action.table ? COPPICE_TABLE_UNCOMPRESSED | COPPICE_TABLE_NO_SEQ_INDEX : 0;
    return create_table(session, name, flags, &table);
  }
  TRY(find_table(session->txn, name, &table));
  if (action.verb == DO_DROP) return coppice_drop_table(session->txn, table);
  coppice_bytes key = bytes_of(trial_key(action.key));
  if (action.verb == DO_DELETE) return coppice_delete(session->txn, table, key);
  coppice_bytes meta = {&action.version, sizeof action.version};
  return coppice_set(session->txn, table, key, meta, bytes_of(trial_body(action.version)));
}

static int compact(Session *session) {
  uint64_t freed;
  TRY(begin(session, COPPICE_BEGIN_WRITE));
  int status = coppice_compact(session->txn, NULL, &freed);
  if (status == COPPICE_OK) status = commit(session, COPPICE_DURABLE);
  end(session);
  return status;
}

/* ---- Reading ---- */

static int note(coppice_cursor *cursor, const coppice_row *row, size_t table, Rows *rows) {
  if (row->deleted) return COPPICE_OK;
  coppice_bytes body;
  uint32_t version;
  int status = coppice_body(cursor, &body);
  assert_int_not_equal(status, COPPICE_NOT_FOUND);
  TRY(status);
  assert_int_equal(row->meta.size, sizeof version);
  memcpy(&version, row->meta.data, sizeof version);
  trial_note_row(rows, table, slice_of(row->key.data, row->key.size), version,
                 slice_of(body.data, body.size));
  return COPPICE_OK;
}

static int look_up(coppice_cursor *cursor, size_t keys, size_t table, Rows *rows) {
  for (size_t key = 0; key < keys; key++) {
    const coppice_row *row;
    int status = coppice_get(cursor, bytes_of(trial_key(key)), &row);
    if (status != COPPICE_NOT_FOUND) TRY(status ? status : note(cursor, row, table, rows));
  }
  return COPPICE_OK;
}

static int scan(coppice_cursor *cursor, bool by_feed, size_t table, Rows *rows) {
  const coppice_row *row;
  int status = by_feed ? coppice_seek_changes(cursor, 0, &row)
                       : coppice_seek(cursor, COPPICE_FIRST, (coppice_bytes){0}, &row);
  for (; status == COPPICE_OK; status = coppice_next(cursor, &row)) {
    TRY(note(cursor, row, table, rows));
  }
  return ok_at_end(status);
}

static int read_rows(const Session *session, coppice_txn *txn, Verb route, Rows *rows) {
  for (size_t table = 0; table < TRIAL_TABLES; table++) {
    coppice_table id;
    coppice_cursor *cursor;
    int status = find_table(txn, table_names[table], &id);
    if (status == COPPICE_NOT_FOUND) continue;
    TRY(status);
    rows->exists[table] = true;
    TRY(coppice_cursor_open(txn, id, &cursor));
    status = route == DO_LOOK_UP ? look_up(cursor, session->plan->keys, table, rows)
                                 : scan(cursor, route == DO_READ_FEED && table == 0, table, rows);
    coppice_cursor_close(cursor);
    TRY(status);
  }
  return COPPICE_OK;
}

static int read_state(Session *session, Action action) {
  Verb route = action.verb;
  State *state = action.state;
  state->host_version = session->host_version;
  TRY(read_rows(session, session->txn, route, &state->rows));
  if (action.skips_snapshot) return COPPICE_OK;
  coppice_txn *past;
  int status = coppice_begin_at_snapshot(session->txn, snapshot_name, &past);
  if (status == COPPICE_NOT_FOUND) return COPPICE_OK;
  TRY(status);
  Rows rows = {0};
  status = read_rows(session, past, route, &rows);
  coppice_end(past);
  state->snapshot = trial_digest(&rows);
  return status;
}

static int stop_at_problem(void *context, const char *problem) {
  (void)context;
  return FAIL(COPPICE_CORRUPT, "the check says: %s", problem);
}

static int act(Session *session, Action action) {
  coppice_token token;
  switch (action.verb) {
    case DO_OPEN:
      return open_session(session);
    case DO_CLOSE:
      return coppice_close(session->db);
    case DO_BEGIN_READ:
    case DO_BEGIN_WRITE:
      return begin(session, action.verb == DO_BEGIN_WRITE ? COPPICE_BEGIN_WRITE : 0);
    case DO_END:
      end(session);
      return COPPICE_OK;
    case DO_COMMIT:
    case DO_COMMIT_BUFFERED:
      return commit(session, action.verb == DO_COMMIT ? COPPICE_DURABLE : COPPICE_BUFFERED);
    case DO_ABANDON:
      if (!session->host) return COPPICE_OK;
      return coppice_prepare(session->txn,
                             (coppice_durability)(session->plan->buffered_percent > 0), &token);
    case DO_SAVEPOINT:
      return coppice_savepoint(session->txn);
    case DO_ROLLBACK_TO:
      return coppice_rollback_to(session->txn, 0);
    case DO_SET_HOST:
      session->host_version = action.version;
      return COPPICE_OK;
    case DO_SNAPSHOT:
      return coppice_create_snapshot(session->txn, snapshot_name);
    case DO_DROP_SNAPSHOT:
      return coppice_drop_snapshot(session->txn, snapshot_name);
    case DO_COMPACT:
      return compact(session);
    case DO_UPKEEP:
      if (session->db) (void)upkeep_step(session->db->store->upkeep);
      return COPPICE_OK;
    case DO_SCAN:
    case DO_LOOK_UP:
    case DO_READ_FEED:
      return read_state(session, action);
    case DO_CHECK:
      return coppice_check(session->txn, NULL, stop_at_problem, NULL);
    default:
      return change(session, action);
  }
}

int store_subject(Client *client, Action action) {
  if (!client->handle) client->handle = calloc(1, sizeof(Session));
  Session *session = client->handle;
  if (!session) abort();
  session->plan = client->plan;
  int status = act(session, action);
  if (status) (void)snprintf(client->message, sizeof client->message, "%s", coppice_error());
  if (action.verb == DO_CLOSE || !session->db) {
    os_close(session->host);
    free(session);
    client->handle = NULL;
  }
  return status;
}

Plan store_plan(size_t number, size_t keys, size_t steps) {
  static const char *const names[] = {"durable", "buffered", "hosted", "hosted and buffered"};
  size_t kind = number / TRIAL_ENGINES % 4;
  return (Plan){.name = names[kind],
                .subject = store_subject,
                .seed = test_setting("COPPICE_SEED", 1) * 1000 + number,
                .engine = (coppice_engine)(number % TRIAL_ENGINES),
                .keys = keys,
                .steps = steps,
                .large_percent = 15,
                .buffered_percent = kind % 2 ? 85 : 0,
                .has_host = kind >= 2,
                .has_two_files = kind >= 2};
}
