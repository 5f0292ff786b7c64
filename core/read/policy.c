#include "read/policy.h"

#include "read/catalog.h"
#include "read/private.h"
#include "read/snapshots.h"
#include "state/views.h"

static int read_from(ViewReader *reader, Policy *policy) {
  FileSettings *file = &policy->settings;
  TRY(catalog_get_setting(reader, SETTING_AUTO_COMPACT, &file->auto_compact));
  TRY(catalog_get_setting(reader, SETTING_STALE_PERCENT, &file->stale_percent));
  TRY(catalog_get_setting(reader, SETTING_HISTORY_SECONDS, &file->history_seconds));
  TRY(catalog_get_setting(reader, SETTING_TOMBSTONE_SECONDS, &file->tombstone_seconds));
  return snapshots_in_use(reader, &policy->snapshots);
}

/* Leaves the reader with a pinned view, for end_reading to let go. */
static int start_reading(StoreState *state, ViewReader *reader) {
  View view;
  TRY(state_pin_newest(state, &view));
  view_reader_init(reader, state);
  view_reader_set_view(reader, view);
  return COPPICE_OK;
}

static void end_reading(ViewReader *reader) {
  View view = view_retain(&reader->view);
  state_unpin_view(reader->state, &view);
  view_reader_destroy(reader);
}

int policy_read(StoreState *state, Policy *policy) {
  *policy = (Policy){0};
  ViewReader reader;
  TRY(start_reading(state, &reader));
  int status = read_from(&reader, policy);
  end_reading(&reader);
  if (status != COPPICE_OK) policy_free(policy);
  return status;
}

static int is_kept(ViewReader *reader, uint64_t number, const char *name, bool *keeps) {
  Snapshot named;
  int status = name ? snapshot_find(reader, name, &named) : COPPICE_NOT_FOUND;
  *keeps = status == COPPICE_OK && named.checkpoint == number;
  if (*keeps || ok_at_end(status) != COPPICE_OK) return status;
  Numbers checkpoints = {0};
  status = snapshots_in_use(reader, &checkpoints);
  *keeps = numbers_have(&checkpoints, number);
  numbers_free(&checkpoints);
  return status;
}

int policy_keeps_checkpoint(StoreState *state, uint64_t number, const char *name, bool *keeps) {
  ViewReader reader;
  TRY(start_reading(state, &reader));
  int status = is_kept(&reader, number, name, keeps);
  end_reading(&reader);
  return status;
}

void policy_free(Policy *policy) {
  numbers_free(&policy->snapshots);
}
