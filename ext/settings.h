/* Settings as text, for URI parameters and coppice_config. Messages come from sqlite3_malloc, and
 * are NULL if that fails. */
#ifndef COPPICE_EXT_SETTINGS_H
#define COPPICE_EXT_SETTINGS_H

#include <stdbool.h>

#include "coppice.h"

/* The setting of that name, in any letter case; else NULL and a message with the valid names. */
const coppice_setting *settings_find(const char *name, char **message);

/* False, and a message with the valid values, if `text` is not one of them. */
bool settings_parse(const coppice_setting *setting, const char *text, int64_t *value,
                    char **message);

/* The values of `compress`, for messages and by number. */
#define COMPRESSION_CHOICES "auto, zstd, snappy or none"
enum { COMPRESSION_COUNT = COPPICE_COMPRESS_ZSTD + 1 };
extern const char *const compression_names[COMPRESSION_COUNT];

/* As settings_parse. */
bool settings_parse_compression(const char *text, coppice_compression *compression, char **message);

/* Whether `text` is a whole decimal number that fits. */
bool settings_parse_integer(const char *text, int64_t *value);

#endif
