/* The steps of a trial, and the check of what they read against what they committed. */
#include <inttypes.h>
#include <stdio.h>

#include "tests/trial_parts.h"
#include "upkeep/upkeep.h"

#define fail_trial(trial, format, ...)                                        \
  fail_msg("%s, engine %d, seed %" PRIu64 "%s: " format, (trial)->plan->name, \
           (trial)->plan->engine, (trial)->plan->seed, (trial)->story, __VA_ARGS__)

static bool chance(Trial *trial, unsigned percent) {
  return draw_below(&trial->random, 100) < percent;
}

static void remember(Trial *trial, State state) {
  trial->history = realloc(trial->history, (trial->window.count + 1) * sizeof state);
  assert_non_null(trial->history);
  trial->history[trial->window.count++] = state;
}

static State latest(const Trial *trial) {
  return trial->history[trial->window.count - 1];
}

/* Upkeep reports to the next writer, and a failed flush is reported once to each process. Through
 * the VFS, SQLite shows its own words for either. */
static bool may_come_late(const char *message) {
  static const char *const reports[] = {"background work failed", "cannot flush",
                                        "an earlier flush",       "after a failed flush",
                                        "disk I/O error",         "out of memory ("};
  for (size_t i = 0; i < sizeof reports / sizeof *reports; i++) {
    if (strstr(message, reports[i])) return true;
  }
  return false;
}

static bool is_expected(const Trial *trial, Verb verb, int status, const char *message) {
  bool is_injected = status == COPPICE_IO || status == COPPICE_FULL ||
                     status == COPPICE_NO_MEMORY || status == COPPICE_CANT_OPEN ||
                     (status == COPPICE_STALE && strstr(message, "after a failed flush"));
  if (!is_injected || !message[0]) return false;
  return trial->expects_failures ||
         (may_come_late(message) && (trial->expects_late_failures || verb == DO_CLOSE));
}

static Client *client_of(Trial *trial, size_t who) {
  return &trial->clients[trial->plan->has_one_client ? 0 : who];
}

static void step_upkeep(Trial *trial, size_t who) {
  if (!trial->clients[who].handle) return;
  unsigned process = sim.process;
  sim.process = trial->processes[who];
  trial->is_in_upkeep = true;
  assert_ok(trial->plan->subject(&trial->clients[who], (Action){.verb = DO_UPKEEP}));
  trial->is_in_upkeep = false;
  sim.process = process;
}

/* A writer that sleeps may be waiting for the upkeep of another process. */
static void step_other_processes(void *context) {
  Trial *trial = context;
  for (size_t who = 0; who < CLIENTS && !trial->is_in_upkeep; who++) {
    if (trial->processes[who] != sim.process) step_upkeep(trial, who);
  }
}

static bool perform(Trial *trial, size_t who, Action action) {
  if (trial->plan->steps_upkeep &&
      draw_below(&trial->random, trial->actions_per_upkeep_step) == 0) {
    step_upkeep(trial, draw_below(&trial->random, CLIENTS));
  }
  Client *client = client_of(trial, who);
  sim.process = trial->processes[client - trial->clients];
  client->has_flushed_all = false;
  int status = trial->plan->subject(client, action);
  if (trial->is_traced) {
    print_message("%s: client %zu in process %u, verb %d, status %d\n", trial->story, who,
                  sim.process % 256, action.verb, status);
  }
  if (status == COPPICE_OK) return true;
  /* Between statements, SQL holds nothing back for a reader. */
  if (who == READER && status == COPPICE_STALE) return false;
  if (!is_expected(trial, action.verb, status, client->message)) {
    fail_trial(trial, "verb %d gave status %d: %s", action.verb, status, client->message);
  }
  trial->failures++;
  return false;
}

static bool ask(Trial *trial, size_t who, Verb verb) {
  return perform(trial, who, (Action){.verb = verb});
}

static bool open_client(Trial *trial, size_t who) {
  return client_of(trial, who)->handle || ask(trial, who, DO_OPEN);
}

static bool begin(Trial *trial, size_t who, Verb verb) {
  return open_client(trial, who) && ask(trial, who, verb);
}

static bool read_state(Trial *trial, size_t who, Verb route, State *state) {
  *state = (State){0};
  return perform(trial, who, (Action){.verb = route, .state = state});
}

static bool same_store(const State *a, const State *b) {
  return a->snapshot == b->snapshot && memcmp(&a->rows, &b->rows, sizeof a->rows) == 0;
}

/* Whether the store can be at one commit while the host is at a later one. The host may keep the
 * list of tables, and then one that it has dropped or made in between has no rows. */
static bool fits_lagging_store(const State *seen, const State *store, const State *host) {
  static const uint32_t no_rows[TRIAL_KEYS_MAX];
  for (size_t table = 0; table < TRIAL_TABLES; table++) {
    bool was_absent = false;
    for (const State *state = store; state <= host; state++)
      was_absent |= !state->rows.exists[table];
    const uint32_t *rows = seen->rows.versions[table];
    bool is_empty = memcmp(rows, no_rows, sizeof no_rows) == 0;
    bool has_rows = memcmp(rows, store->rows.versions[table], sizeof no_rows) == 0;
    if (!(has_rows && seen->rows.exists[table] == store->rows.exists[table]) &&
        !(is_empty && was_absent && seen->rows.exists[table] == host->rows.exists[table])) {
      return false;
    }
  }
  return seen->snapshot == store->snapshot;
}

static void print_differences(const State *seen, const State *last) {
  for (size_t i = 0, shown = 0; i < TRIAL_TABLES * TRIAL_KEYS_MAX && shown < 8; i++) {
    size_t table = i / TRIAL_KEYS_MAX;
    uint32_t version = seen->rows.versions[table][i % TRIAL_KEYS_MAX];
    uint32_t expected = last->rows.versions[table][i % TRIAL_KEYS_MAX];
    if (version == expected) continue;
    print_error("table %zu, key %zu: version %u, last written %u\n", table, i % TRIAL_KEYS_MAX,
                version, expected);
    shown++;
  }
}

/* Finds a state in the window, and makes it the latest. */
static void place(Trial *trial, State seen) {
  CommitWindow *window = &trial->window;
  size_t first = window->visible;
  bool has_rows = false;
  const State *oldest = NULL; /* that the store may be at */
  for (const State *host = trial->history + first; host < trial->history + window->count; host++) {
    has_rows |= same_store(&seen, host);
    if (seen.host_version != host->host_version) continue;
    const State *store = trial->files_may_differ ? trial->history + first : host;
    while (store < host && !fits_lagging_store(&seen, store, host)) store++;
    if (!oldest && (store < host || same_store(&seen, host))) oldest = store;
  }
  if (!oldest) {
    print_differences(&seen, &trial->history[window->count - 1]);
    size_t older = first;
    while (older > 0 && !same_store(&seen, &trial->history[older - 1])) older--;
    fail_trial(trial, "expected commit %zu to %zu, but %s", first, window->count - 1,
               has_rows ? "the host disagrees"
               : older  ? "an acknowledged commit is lost"
                        : "the rows are of no commit");
  }
  if (trial->follows_cut) window->durable = (size_t)(oldest - trial->history);
  trial->follows_cut = trial->files_may_differ = false;
  State last = latest(trial);
  if (memcmp(&seen, &last, sizeof seen) != 0) remember(trial, seen);
}

static void expect_state(Trial *trial, size_t who, Verb route, const State *expected) {
  /* An open reader does not keep a snapshot that has been dropped since. */
  State seen = {.snapshot = who == READER ? expected->snapshot : 0};
  Action action = {.verb = route, .state = &seen, .skips_snapshot = who == READER};
  if (perform(trial, who, action) && memcmp(&seen, expected, sizeof seen) != 0) {
    fail_trial(trial, "client %zu reads other rows than before, by verb %d", who, route);
  }
}

void trial_verify(Trial *trial) {
  size_t who = draw_below(&trial->random, READER);
  State seen;
  if (!begin(trial, who, DO_BEGIN_READ)) return;
  if (read_state(trial, who, DO_SCAN, &seen)) {
    place(trial, seen);
    expect_state(trial, who, DO_LOOK_UP, &seen);
    expect_state(trial, who, DO_READ_FEED, &seen);
    (void)ask(trial, who, DO_CHECK);
  }
  (void)ask(trial, who, DO_END);
}

/* ---- Transactions ---- */

static bool change_rows(Trial *trial, size_t who, State *state, size_t count) {
  for (size_t i = 0; i < count; i++) {
    Action action = {.table = chance(trial, 25),
                     .key = draw_below(&trial->random, trial->plan->keys)};
    if (!state->rows.exists[action.table]) {
      if (!perform(trial, who, (Action){.verb = DO_CREATE, .table = action.table})) return false;
      state->rows.exists[action.table] = true;
    }
    uint32_t *version = &state->rows.versions[action.table][action.key];
    action.verb = *version && chance(trial, 30) ? DO_DELETE : DO_SET;
    action.version = action.verb == DO_SET ? ++trial->last_version : 0;
    if (!perform(trial, who, action)) return false;
    *version = action.version;
  }
  return true;
}

static bool drop_table(Trial *trial, size_t who, State *state) {
  if (!state->rows.exists[1]) return true;
  state->rows.exists[1] = false;
  memset(state->rows.versions[1], 0, sizeof state->rows.versions[1]);
  return perform(trial, who, (Action){.verb = DO_DROP, .table = 1});
}

static bool toggle_snapshot(Trial *trial, size_t who, State *state) {
  if (!state->rows.exists[0]) return true;
  state->snapshot = state->snapshot ? 0 : trial_digest(&state->rows);
  return ask(trial, who, state->snapshot ? DO_SNAPSHOT : DO_DROP_SNAPSHOT);
}

/* A large transaction is several times the write buffer, so it spills. */
static size_t draw_size(Trial *trial) {
  return 1 + draw_below(&trial->random,
                        chance(trial, trial->plan->large_percent) ? trial->plan->keys : 4);
}

static bool write_and_undo(Trial *trial, size_t who, State state) {
  return ask(trial, who, DO_SAVEPOINT) && change_rows(trial, who, &state, draw_size(trial)) &&
         (chance(trial, 80) || drop_table(trial, who, &state)) && ask(trial, who, DO_ROLLBACK_TO);
}

static bool write_variously(Trial *trial, size_t who, State *state) {
  if (chance(trial, 8) && !toggle_snapshot(trial, who, state)) return false;
  if (chance(trial, 5) && !drop_table(trial, who, state)) return false;
  if (!change_rows(trial, who, state, draw_size(trial))) return false;
  bool undoes = chance(trial, 15) && !trial->plan->never_rolls_back;
  if (undoes && !write_and_undo(trial, who, *state)) return false;
  return chance(trial, 70) || change_rows(trial, who, state, draw_size(trial));
}

static void note_flush(Trial *trial, size_t who) {
  if (client_of(trial, who)->has_flushed_all) trial->window.durable = trial->window.visible;
}

static void commit(Trial *trial, size_t who, State state) {
  if (trial->plan->has_host && chance(trial, 75)) {
    state.host_version = ++trial->last_version;
    if (!perform(trial, who, (Action){.verb = DO_SET_HOST, .version = state.host_version})) return;
  }
  bool is_buffered = chance(trial, trial->plan->buffered_percent);
  remember(trial, state);
  if (!ask(trial, who, is_buffered ? DO_COMMIT_BUFFERED : DO_COMMIT)) return;
  CommitWindow *window = &trial->window;
  size_t before = window->visible;
  window->visible = window->count - 1;
  if (!is_buffered) window->durable = trial->plan->may_lose_last_commit ? before : window->visible;
  note_flush(trial, who);
}

/* After a failed commit, only a read can tell what the next one builds on. */
static bool learn_state(Trial *trial, size_t who, State *state) {
  bool is_known = trial->window.visible + 1 == trial->window.count;
  *state = latest(trial);
  if (is_known) return true;
  if (!read_state(trial, who, DO_SCAN, state)) return false;
  place(trial, *state);
  return true;
}

static void transact(Trial *trial, size_t who, bool is_plain) {
  State state;
  if (!begin(trial, who, DO_BEGIN_WRITE)) return;
  if (learn_state(trial, who, &state) &&
      (is_plain ? change_rows(trial, who, &state, 2) : write_variously(trial, who, &state))) {
    if (is_plain || chance(trial, 88) || trial->plan->never_rolls_back) {
      commit(trial, who, state);
    } else if (chance(trial, 50)) {
      (void)ask(trial, who, DO_ABANDON);
    }
  }
  (void)ask(trial, who, DO_END);
}

bool trial_commit(Trial *trial) {
  size_t failures = trial->failures;
  transact(trial, draw_below(&trial->random, READER), true);
  return trial->failures == failures;
}

/* ---- Other steps ---- */

/* The reader stays on one commit while the others overwrite and compact. */
static void toggle_reader(Trial *trial) {
  if (trial->reader_is_open) {
    expect_state(trial, READER, DO_SCAN, &trial->readers_state);
    trial->reader_is_open = false;
  } else if (!trial->plan->readers_block && begin(trial, READER, DO_BEGIN_READ)) {
    trial->reader_is_open = read_state(trial, READER, DO_SCAN, &trial->readers_state);
    if (trial->reader_is_open) place(trial, trial->readers_state);
  } else {
    return;
  }
  if (!trial->reader_is_open) (void)ask(trial, READER, DO_END);
}

static void close_client(Trial *trial, size_t who) {
  if (client_of(trial, who)->handle && ask(trial, who, DO_CLOSE)) note_flush(trial, who);
}

void trial_close_clients(Trial *trial) {
  if (trial->reader_is_open) toggle_reader(trial);
  for (size_t who = 0; who < CLIENTS; who++) close_client(trial, who);
}

void trial_step(Trial *trial) {
  size_t who = chance(trial, 25) ? SECOND_WRITER : FIRST_WRITER;
  size_t choice = draw_below(&trial->random, 100);
  if (choice < 7) {
    if (open_client(trial, who)) (void)ask(trial, who, DO_COMPACT);
  } else if (choice < 12) {
    close_client(trial, who);
  } else if (choice < 14) {
    trial_close_clients(trial);
  } else if (choice < 21) {
    toggle_reader(trial);
  } else if (choice < 24) {
    trial_verify(trial);
  } else if (choice >= 88 && trial->plan->flushes_on_request) {
    if (open_client(trial, who) && ask(trial, who, DO_FLUSH)) note_flush(trial, who);
  } else {
    transact(trial, who, false);
  }
}

void trial_start(Trial *trial, const Plan *plan, SimDisk *disk, uint64_t seed, const State *history,
                 CommitWindow window) {
  *trial = (Trial){.plan = plan, .random = seed, .is_traced = getenv("COPPICE_TRACE")};
  trial->last_version = (uint32_t)draw(&trial->random) / 2;
  for (size_t i = 0; i < window.count; i++) remember(trial, history ? history[i] : (State){0});
  trial->window = window;
  /* Threads are most of a recovery's cost, and direct I/O starts some too. So three recoveries in
   * four do without, as a program with other settings would. */
  bool keeps_settings = !history || chance(trial, 25);
  assert_ok(coppice_set_setting(NULL, "threads", keeps_settings ? plan->threads : 0));
  assert_ok(coppice_set_setting(NULL, "buffer_kb", chance(trial, 50) ? 16 : 32));
  assert_ok(coppice_set_setting(NULL, "cache_mb", chance(trial, 50)));
  assert_ok(coppice_set_setting(NULL, "direct_io", keeps_settings && plan->seed % 7 == 0));
  assert_ok(coppice_set_setting(NULL, "format", plan->has_format_2 ? 2 : 1));
  upkeep_leave_steps_to_test(plan->steps_upkeep);
  if (plan->steps_upkeep) trial->actions_per_upkeep_step = 1U << draw_below(&trial->random, 6);
  sim_start(disk, draw(&trial->random));
  if (plan->steps_upkeep) sim.at_sleep = step_other_processes;
  sim.sleep_context = trial;
  sim.shields_tester = plan->fails_in_background;
  sim.is_traced = test_setting("COPPICE_TRACE", 0) > 1;
  for (size_t who = 0; who < CLIENTS; who++) {
    trial->clients[who].plan = plan;
    trial->processes[who] = sim.process + (chance(trial, 60) ? (unsigned)who : 0);
  }
}

void trial_stop(Trial *trial) {
  trial_close_clients(trial);
  size_t left_open = sim_stop();
  upkeep_leave_steps_to_test(false);
  if (left_open) fail_trial(trial, "%zu files were left open", left_open);
}
