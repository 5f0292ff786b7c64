/* Borrowed bytes, little-endian integers and varints, and a reader that cannot overrun. */
#ifndef COPPICE_UTIL_BYTES_H
#define COPPICE_UTIL_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { VARINT_MAX_BYTES = 10 };

typedef struct Slice {
  const uint8_t *data;
  size_t size;
} Slice;

static inline uint64_t min_u64(uint64_t a, uint64_t b) {
  return a < b ? a : b;
}
static inline uint64_t max_u64(uint64_t a, uint64_t b) {
  return a > b ? a : b;
}
static inline size_t min_size(size_t a, size_t b) {
  return a < b ? a : b;
}

static inline Slice slice_of(const void *data, size_t size) {
  return (Slice){data, size};
}

static inline int slice_compare(Slice a, Slice b) {
  size_t shared = min_size(a.size, b.size);
  int order = shared ? memcmp(a.data, b.data, shared) : 0;
  return order ? order : (a.size > b.size) - (a.size < b.size);
}

static inline bool slice_equal(Slice a, Slice b) {
  return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

static inline Slice slice_after(Slice bytes, size_t start) {
  return start ? slice_of(bytes.data + start, bytes.size - start) : bytes;
}

static inline Slice slice_until(Slice bytes, size_t end) {
  return slice_of(bytes.data, min_size(bytes.size, end));
}

/* Starts to load bytes that are about to be read, so that their cache misses overlap. */
static inline void slice_prefetch(Slice bytes) {
  enum { LINE_BYTES = 64, MOST_BYTES = 4096 };
  for (size_t at = 0; at < min_size(bytes.size, MOST_BYTES); at += LINE_BYTES) {
    __builtin_prefetch(bytes.data + at);
  }
}

/* The put_ functions return the position after what they wrote. */
static inline uint8_t *put_slice(uint8_t *to, Slice from) {
  if (from.size) memcpy(to, from.data, from.size);
  return to + from.size;
}

static inline uint16_t load_u16(const uint8_t *p) {
  return (uint16_t)(p[0] | p[1] << 8);
}
static inline uint32_t load_u32(const uint8_t *p) {
  return p[0] | (uint32_t)p[1] << 8 | (uint32_t)p[2] << 16 | (uint32_t)p[3] << 24;
}
static inline uint64_t load_u64(const uint8_t *p) {
  return load_u32(p) | (uint64_t)load_u32(p + 4) << 32;
}
static inline uint64_t load_big_u64(const uint8_t *p) {
  return __builtin_bswap64(load_u64(p));
}

static inline size_t shared_prefix_size(Slice a, Slice b) {
  size_t limit = min_size(a.size, b.size);
  size_t size = 0;
  for (; size + 8 <= limit; size += 8) {
    uint64_t difference = load_u64(a.data + size) ^ load_u64(b.data + size);
    if (difference) return size + (size_t)__builtin_ctzll(difference) / 8;
  }
  while (size < limit && a.data[size] == b.data[size]) size++;
  return size;
}

static inline uint8_t *put_u16(uint8_t *p, uint16_t value) {
  p[0] = (uint8_t)value;
  p[1] = (uint8_t)(value >> 8);
  return p + 2;
}
static inline uint8_t *put_u32(uint8_t *p, uint32_t value) {
  return put_u16(put_u16(p, (uint16_t)value), (uint16_t)(value >> 16));
}
static inline uint8_t *put_u64(uint8_t *p, uint64_t value) {
  return put_u32(put_u32(p, (uint32_t)value), (uint32_t)(value >> 32));
}
static inline uint8_t *put_big_u64(uint8_t *p, uint64_t value) {
  return put_u64(p, __builtin_bswap64(value));
}

/* Seven bits a byte, low bits first. */
static inline uint8_t *put_varint(uint8_t *p, uint64_t value) {
  for (; value >= 0x80; value >>= 7) *p++ = (uint8_t)(value | 0x80);
  *p++ = (uint8_t)value;
  return p;
}

static inline size_t varint_size(uint64_t value) {
  size_t size = 1;
  for (; value >= 0x80; value >>= 7) size++;
  return size;
}

/* Reading past the end gives zeros and sets `failed`, so a decoder checks once, at its end. */
typedef struct Reader {
  const uint8_t *at;
  size_t left;
  bool failed;
} Reader;

static inline Reader reader_of(Slice bytes) {
  return (Reader){bytes.data, bytes.size, false};
}

static inline Slice read_slice(Reader *reader, uint64_t size) {
  Slice taken = {reader->at, 0};
  if (size > reader->left) {
    reader->failed = true;
    reader->left = 0;
  } else if (size > 0) {
    taken.size = (size_t)size;
    reader->at += size;
    reader->left -= taken.size;
  }
  return taken;
}

static inline uint8_t read_u8(Reader *reader) {
  if (reader->left == 0) {
    reader->failed = true;
    return 0;
  }
  reader->left--;
  return *reader->at++;
}
static inline uint32_t read_u32(Reader *reader) {
  Slice taken = read_slice(reader, 4);
  return taken.size ? load_u32(taken.data) : 0;
}
static inline uint64_t read_u64(Reader *reader) {
  Slice taken = read_slice(reader, 8);
  return taken.size ? load_u64(taken.data) : 0;
}

/* The seven-bit groups of up to eight bytes, closed up. */
static inline uint64_t join_groups(uint64_t word) {
  word = (word & 0x007f007f007f007fU) | (word & 0x7f007f007f007f00U) >> 1;
  word = (word & 0x00003fff00003fffU) | (word & 0x3fff00003fff0000U) >> 2;
  return (word & 0x000000000fffffffU) | (word & 0x0fffffff00000000U) >> 4;
}

/* Inlined by force, so that the reader stays in registers. */
__attribute__((always_inline)) static inline uint64_t read_varint(Reader *reader) {
  if (reader->left > 0 && *reader->at < 0x80) {
    reader->left--;
    return *reader->at++;
  }
  uint64_t last_bytes = reader->left >= 8 ? ~load_u64(reader->at) & 0x8080808080808080U : 0;
  uint64_t value = 0;
  if (last_bytes) {
    size_t size = (size_t)__builtin_ctzll(last_bytes) / 8 + 1;
    value = join_groups(load_u64(reader->at) & (last_bytes ^ (last_bytes - 1)));
    reader->at += size;
    reader->left -= size;
    return value;
  }
  for (unsigned shift = 0; shift < 64 && reader->left > 0; shift += 7) {
    uint8_t byte = *reader->at++;
    reader->left--;
    value |= (uint64_t)(byte & 0x7f) << shift;
    if (byte < 0x80) return value;
  }
  reader->failed = true;
  return 0;
}

/* A varint length, then that many bytes. */
static inline Slice read_sized(Reader *reader) {
  return read_slice(reader, read_varint(reader));
}

#endif
