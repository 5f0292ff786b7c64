#include "dataset.h"

#include <endian.h>
#include <snappy-c.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Large enough that neighbouring rows seldom share text, which would favour block compression. */
enum { TEXT_BYTES = MIB };
enum { PREFIX_BYTES = 10, MIN_SKEWED_LEVELS = 20 };

/* A value starts with its row and version in hex, and ends with a brace. */
static const char STAMP[] = "{\"id\":\"rrrrrrrrvv\",";
enum { STAMP_BYTES = sizeof STAMP - 1, ROW_AT = 7, VERSION_AT = ROW_AT + 8 };

/* Eight digits at once: spread the nibbles over bytes, then lift those above 9 to letters. */
static void write_hex32(char *out, uint32_t number) {
  uint64_t digits = number;
  digits = (digits | digits << 16) & 0x0000ffff0000ffffu;
  digits = (digits | digits << 8) & 0x00ff00ff00ff00ffu;
  digits = (digits | digits << 4) & 0x0f0f0f0f0f0f0f0fu;
  uint64_t letters = ((digits + 0x0606060606060606u) >> 4) & 0x0101010101010101u;
  digits = htobe64(digits + 0x3030303030303030u + letters * ('a' - '9' - 1));
  memcpy(out, &digits, sizeof digits);
}

static uint32_t read_hex(const char *digits, size_t count) {
  uint32_t number = 0;
  for (size_t i = 0; i < count; i++) {
    uint32_t digit = (uint8_t)digits[i];
    number = number << 4 | (((digit & 15) + 9 * (digit >> 6)) & 15);
  }
  return number;
}

/* Writes `size` digits, and up to 15 more after them. The first 16 differ between any seeds. */
static void write_random_hex(char *out, size_t size, uint64_t seed) {
  for (size_t at = 0; at < size; at += 16) {
    seed = scatter(seed);
    write_hex32(out + at, (uint32_t)(seed >> 32));
    write_hex32(out + at + 8, (uint32_t)seed);
  }
}

static size_t write_prefix(char *key, size_t level, uint64_t branch) {
  write_random_hex(key + level * PREFIX_BYTES, PREFIX_BYTES, (uint64_t)(level + 1) << 32 | branch);
  return (level + 1) * PREFIX_BYTES;
}

Bytes make_key(const Dataset *dataset, uint32_t row, char buffer[MAX_KEY_BYTES]) {
  size_t size = 0;
  switch (dataset->shape.pattern) {
    case KEYS_LISTED:
      return (Bytes){dataset->listed_keys[row], strlen(dataset->listed_keys[row])};
    case KEYS_INTEGER: {
      uint64_t number = htobe64(row);
      memcpy(buffer, &number, sizeof number);
      return (Bytes){buffer, sizeof number};
    }
    case KEYS_SKEWED:
      /* An odd multiplier permutes the low bits, so that rows arrive out of order. */
      for (unsigned level = 0; level < dataset->levels; level++) {
        size = write_prefix(buffer, level, (row * 0x9e3779b1u) >> level & 1);
      }
      return (Bytes){buffer, size};
    case KEYS_PREFIXED:
      size = write_prefix(buffer, 0, reduce(scatter(~(uint64_t)row), 100));
      break;
    case KEYS_TWO_LEVEL: {
      uint32_t branches = reduce(scatter(~(uint64_t)row), 192 * 192);
      write_prefix(buffer, 0, branches / 192);
      size = write_prefix(buffer, 1, branches);
      break;
    }
    case KEYS_RANDOM:
      break;
  }
  write_random_hex(buffer + size, dataset->shape.key_bytes - size, row);
  return (Bytes){buffer, dataset->shape.key_bytes};
}

static void write_stamp(char *value, uint32_t row, uint8_t version) {
  memcpy(value, STAMP, STAMP_BYTES);
  write_hex32(value + VERSION_AT + 2 - 8, version);
  write_hex32(value + ROW_AT, row);
}

static Bytes text_of(const Dataset *dataset, uint32_t row, uint8_t version) {
  uint32_t start = reduce(scatter((uint64_t)row << 8 | version), TEXT_BYTES - MAX_VALUE_BYTES);
  return (Bytes){dataset->text + start, dataset->shape.value_bytes - STAMP_BYTES - 1};
}

Bytes make_value(const Dataset *dataset, uint32_t row, uint8_t version,
                 char buffer[MAX_VALUE_BYTES]) {
  Bytes text = text_of(dataset, row, version);
  write_stamp(buffer, row, version);
  memcpy(buffer + STAMP_BYTES, text.data, text.size);
  buffer[STAMP_BYTES + text.size] = '}';
  return (Bytes){buffer, dataset->shape.value_bytes};
}

bool identify_value(const Dataset *dataset, Bytes value, uint32_t *row, uint8_t *version) {
  if (!looks_like_value(dataset, value)) return false;
  *row = read_hex(value.data + ROW_AT, 8);
  *version = (uint8_t)read_hex(value.data + VERSION_AT, 2);
  char stamp[STAMP_BYTES];
  write_stamp(stamp, *row, *version);
  Bytes text = text_of(dataset, *row, *version);
  return memcmp(value.data, stamp, STAMP_BYTES) == 0 &&
         memcmp(value.data + STAMP_BYTES, text.data, text.size) == 0;
}

double compressed_share(const Dataset *dataset) {
  enum { SAMPLES = 1000 };
  size_t total = 0;
  for (uint32_t row = 0; row < SAMPLES; row++) {
    char buffer[MAX_VALUE_BYTES], packed[2 * MAX_VALUE_BYTES];
    Bytes value = make_value(dataset, row, 0, buffer);
    size_t size = sizeof packed;
    if (snappy_compress(value.data, value.size, packed, &size) != SNAPPY_OK) die("Snappy failed");
    total += size;
  }
  return (double)total / SAMPLES / (double)dataset->shape.value_bytes;
}

/* Records whose names repeat and whose contents are random, as in real documents. */
static char *make_text(void) {
  static const char *const states[] = {"pending", "shipped", "returned", "cancelled"};
  static const char *const places[] = {"north", "south", "east", "west", "harbour", "airport"};
  char *text = allocate(TEXT_BYTES, 1);
  uint64_t random = 1;
  for (size_t at = 0; at < TEXT_BYTES;) {
    uint32_t sku = random_below(&random, UINT32_MAX);
    uint32_t cents = random_below(&random, 100000);
    const char *state = states[random_below(&random, COUNT_OF(states))];
    const char *place = places[random_below(&random, COUNT_OF(places))];
    uint32_t time = 1700000000 + random_below(&random, 100000000);
    at += (size_t)snprintf(text + at, TEXT_BYTES - at,
                           "\"item\":{\"sku\":\"%08x\",\"price\":%u.%02u,\"status\":\"%s\","
                           "\"depot\":\"%s\",\"updated\":%u},",
                           sku, cents / 100, cents % 100, state, place, time);
  }
  return text;
}

static void list_keys(Dataset *dataset) {
  char *command = format_text("%s | LC_ALL=C sort -u", dataset->shape.key_command);
  FILE *lines = popen(command, "r");
  if (!lines) die("cannot run %s", command);
  char **keys = allocate(dataset->rows, sizeof *keys);
  char *line = NULL;
  size_t capacity = 0;
  uint32_t count = 0;
  uint64_t random = 1;
  for (ssize_t size; (size = getline(&line, &capacity, lines)) > 0;) {
    if (count == dataset->rows || size < 2 || size > MAX_KEY_BYTES) continue;
    uint32_t place = random_below(&random, count + 1);
    keys[count++] = keys[place];
    keys[place] = format_text("%.*s", (int)size - 1, line);
  }
  pclose(lines);
  free(line);
  free(command);
  dataset->listed_keys = keys;
  dataset->rows = dataset->max_rows = count;
}

void dataset_open(Dataset *dataset, RowShape shape, uint32_t rows) {
  *dataset = (Dataset){.shape = shape, .rows = rows, .max_rows = 2 * rows, .text = make_text()};
  if (shape.pattern == KEYS_LISTED) list_keys(dataset);
  if (shape.pattern == KEYS_SKEWED) {
    dataset->levels = MIN_SKEWED_LEVELS;
    while (rows > 1u << dataset->levels) dataset->levels++;
    dataset->max_rows = rows;
  }
}

void dataset_close(Dataset *dataset) {
  for (uint32_t row = 0; dataset->listed_keys && row < dataset->rows; row++) {
    free(dataset->listed_keys[row]);
  }
  free(dataset->listed_keys);
  free(dataset->text);
}
