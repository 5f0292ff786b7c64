/* COPPICE_FORMAT sets the format of new files, in every test program and in coppice.test.so, which
 * is the extension with this file added. The product itself reads no such variable. */
#include "coppice.h"
#include "tests/setting.h"

__attribute__((constructor)) static void choose_format(void) {
  uint64_t format = test_setting("COPPICE_FORMAT", 0);
  if (format && coppice_set_setting(NULL, "format", (int64_t)format) != COPPICE_OK) abort();
}
