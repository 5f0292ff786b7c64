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

int policy_read(StoreState *state, Policy *policy) {
  *policy = (Policy){0};
  View view;
  TRY(state_pin_newest(state, &view));
  ViewReader reader;
  view_reader_init(&reader, state, NULL);
  view_reader_set_view(&reader, view_retain(&view));
  int status = read_from(&reader, policy);
  view_reader_destroy(&reader);
  state_unpin_view(state, &view);
  if (status != COPPICE_OK) policy_free(policy);
  return status;
}

void policy_free(Policy *policy) {
  numbers_free(&policy->snapshots);
}
