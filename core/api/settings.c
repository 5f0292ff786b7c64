/* Settings by name: the process's, and a file's. */
#include <inttypes.h>

#include "api/private.h"
#include "read/catalog.h"

const coppice_setting *coppice_setting_at(size_t index) {
  return index < SETTING_COUNT ? setting_describe((SettingId)index) : NULL;
}

int coppice_get_setting(coppice_txn *txn, const char *name, int64_t *value) {
  SettingId id;
  TRY(setting_find(name, &id));
  if (setting_describe(id)->kept_in_file && txn) {
    return catalog_get_setting(txn_reader(txn->inner), id, value);
  }
  *value = setting_value(id);
  return COPPICE_OK;
}

int coppice_set_setting(coppice_txn *txn, const char *name, int64_t value) {
  SettingId id;
  TRY(setting_find(name, &id));
  const coppice_setting *setting = setting_describe(id);
  if (!setting_admits(id, value)) {
    if (setting->is_switch) return FAIL(COPPICE_INVALID, "%s is on or off", name);
    return FAIL(COPPICE_INVALID, "%s is a whole number from %" PRId64 " to %" PRId64, name,
                setting->minimum, setting->maximum);
  }
  if (!setting->kept_in_file) {
    setting_change(id, value);
    return COPPICE_OK;
  }
  if (!txn) return FAIL(COPPICE_INVALID, "%s is kept in a file, so it takes a writer", name);
  return txn_set_setting(txn->inner, id, value);
}
