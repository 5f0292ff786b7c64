#include "util/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static _Thread_local char message[ERROR_MESSAGE_BYTES];

void set_error_message(const char *format, ...) {
  char draft[ERROR_MESSAGE_BYTES];
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(draft, sizeof draft, format, arguments);
  va_end(arguments);
  memcpy(message, draft, strlen(draft) + 1);
}

const char *coppice_error(void) {
  return message;
}

void error_save(SavedError *saved, int status) {
  saved->status = status;
  memcpy(saved->message, message, strlen(message) + 1);
}

int error_restore(const SavedError *saved) {
  if (saved->status != COPPICE_OK) memcpy(message, saved->message, strlen(saved->message) + 1);
  return saved->status;
}
