#include "client.h"

#include <string.h>

enum { FULL_CHECK_INTERVAL = 32 };

typedef struct Reading {
  const Client *client;
  uint32_t first_row;
  uint32_t seen, limit;
  size_t previous_bytes;
  char previous_key[MAX_KEY_BYTES];
} Reading;

static int compare_keys(Bytes left, Bytes right) {
  int order = memcmp(left.data, right.data, left.size < right.size ? left.size : right.size);
  return order ? order : (left.size > right.size) - (left.size < right.size);
}

static Bytes last_key(const Expected *expected) {
  return (Bytes){expected->last_key, expected->last_key_bytes};
}

void write_row(Client *client, uint32_t row) {
  Expected *expected = client->expected;
  char key_buffer[MAX_KEY_BYTES], value_buffer[MAX_VALUE_BYTES];
  Bytes key = make_key(client->dataset, row, key_buffer);
  if (row == expected->rows) {
    expected->rows++;
    if (compare_keys(key, last_key(expected)) > 0) {
      memcpy(expected->last_key, key.data, key.size);
      expected->last_key_bytes = key.size;
    }
  }
  Bytes value = make_value(client->dataset, row, ++expected->versions[row], value_buffer);
  client->driver->put(client->handle, key, value);
}

/* Returns the row whose current value this is. */
static uint32_t check_value(const Client *client, Bytes value) {
  uint32_t row;
  uint8_t version;
  if (!identify_value(client->dataset, value, &row, &version) || row >= client->expected->rows) {
    die("read a value that was never written");
  }
  if (!client->any_version && version != client->expected->versions[row]) {
    die("read version %u of row %u, and not %u", version, row, client->expected->versions[row]);
  }
  return row;
}

static bool visit_lookup(void *context, Bytes key, Bytes value) {
  (void)key;
  Reading *reading = context;
  uint32_t row = check_value(reading->client, value);
  if (row != reading->first_row) die("asked for row %u and got row %u", reading->first_row, row);
  reading->seen++;
  return true;
}

static bool visit_any_order(void *context, Bytes key, Bytes value) {
  Reading *reading = context;
  const Client *client = reading->client;
  if (reading->seen++ % FULL_CHECK_INTERVAL == 0) {
    char buffer[MAX_KEY_BYTES];
    uint32_t row = check_value(client, value);
    if (compare_keys(key, make_key(client->dataset, row, buffer)) != 0) {
      die("a scan gave row %u under another key", row);
    }
  } else if (!looks_like_value(client->dataset, value)) {
    die("a scan gave a value that was never written");
  }
  return true;
}

static bool visit_in_order(void *context, Bytes key, Bytes value) {
  Reading *reading = context;
  if (!key.data || key.size > MAX_KEY_BYTES) die("a scan gave a key that was never written");
  /* Before the first row, previous_key is the one that was sought. */
  int order = compare_keys(key, (Bytes){reading->previous_key, reading->previous_bytes});
  if (reading->seen == 0 ? order != 0 : order <= 0) {
    die("the scan from row %u is out of order at step %u", reading->first_row, reading->seen);
  }
  memcpy(reading->previous_key, key.data, key.size);
  reading->previous_bytes = key.size;
  return visit_any_order(reading, key, value) && reading->seen < reading->limit;
}

/* Leaves previous_key alone: clearing it would cost as much as some lookups. */
static void start_reading(Reading *reading, const Client *client, uint32_t row, uint32_t limit) {
  reading->client = client;
  reading->first_row = row;
  reading->seen = 0;
  reading->limit = limit;
}

void read_row(Client *client, uint32_t row) {
  Reading reading;
  start_reading(&reading, client, row, 1);
  char buffer[MAX_KEY_BYTES];
  Bytes key = make_key(client->dataset, row, buffer);
  client->driver->get(client->handle, key, visit_lookup, &reading);
  if (reading.seen != 1) die("row %u is missing", row);
}

void read_range(Client *client, uint32_t first_row, uint32_t limit) {
  Reading reading;
  start_reading(&reading, client, first_row, limit);
  char buffer[MAX_KEY_BYTES];
  Bytes first = make_key(client->dataset, first_row, buffer);
  memcpy(reading.previous_key, first.data, first.size);
  reading.previous_bytes = first.size;
  client->driver->scan(client->handle, &first, visit_in_order, &reading);
  if (reading.seen == limit) return;
  Bytes reached = {reading.previous_key, reading.previous_bytes};
  if (reading.seen == 0 || compare_keys(reached, last_key(client->expected)) != 0) {
    die("the scan from row %u ended early, after %u rows", first_row, reading.seen);
  }
}

void read_all(Client *client) {
  Reading reading;
  start_reading(&reading, client, 0, client->expected->rows);
  client->driver->scan(client->handle, NULL, visit_any_order, &reading);
  if (reading.seen != reading.limit) die("scanned %u rows of %u", reading.seen, reading.limit);
}
