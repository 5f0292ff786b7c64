/* The format is the plain size as a varint, and then instructions. The low two bits of each one's
 * first byte say which it is: literal bytes, or a copy of earlier output by distance and length. */
#include "codec/snappy_writer.h"

enum {
  BLOCK_BYTES = 1 << 16, /* so that a position or a distance fits 16 bits */
  MIN_HASH_BITS = 8,
  MAX_HASH_BITS = 13,
  MATCH_BYTES = 4,
  SLACK_BYTES =
      16, /* a short literal is moved as this many bytes, so both buffers must have them */
  MISSES_PER_STRIDE = 32,
  LITERAL = 0,
  NEAR_COPY = 1,
  FAR_COPY = 2,
  MAX_INLINE_LITERAL = 60,
  MAX_NEAR_LENGTH = 11,
  MAX_NEAR_DISTANCE = 2047,
  MAX_COPY_LENGTH = 64
};

size_t snappy_writer_bound(size_t size) {
  return VARINT_MAX_BYTES + size + size / 6 + (size_t)2 * SLACK_BYTES;
}

static uint8_t *put_literal(uint8_t *out, const uint8_t *bytes, size_t length) {
  size_t stored = length - 1;
  if (length <= MAX_INLINE_LITERAL) {
    *out++ = (uint8_t)(LITERAL | stored << 2);
  } else {
    bool is_wide = stored > UINT8_MAX;
    *out++ = (uint8_t)(LITERAL | (MAX_INLINE_LITERAL + is_wide) << 2);
    *out++ = (uint8_t)stored;
    if (is_wide) *out++ = (uint8_t)(stored >> 8);
  }
  memcpy(out, bytes, length);
  return out + length;
}

/* For a literal that SLACK_BYTES of input follow. */
static uint8_t *put_inner_literal(uint8_t *out, const uint8_t *bytes, size_t length) {
  if (length > SLACK_BYTES) return put_literal(out, bytes, length);
  *out = (uint8_t)(LITERAL | (length - 1) << 2);
  memcpy(out + 1, bytes, SLACK_BYTES);
  return out + 1 + length;
}

static uint8_t *put_far_copy(uint8_t *out, size_t distance, size_t length) {
  put_u32(out, (uint32_t)(FAR_COPY | (length - 1) << 2 | distance << 8));
  return out + 3;
}

static uint8_t *put_copy(uint8_t *out, size_t distance, size_t length) {
  for (; length > MAX_COPY_LENGTH; length -= MAX_COPY_LENGTH) {
    out = put_far_copy(out, distance, MAX_COPY_LENGTH);
  }
  if (length < MATCH_BYTES || length > MAX_NEAR_LENGTH || distance > MAX_NEAR_DISTANCE) {
    return put_far_copy(out, distance, length);
  }
  out[0] = (uint8_t)(NEAR_COPY | (length - MATCH_BYTES) << 2 | (distance >> 8) << 5);
  out[1] = (uint8_t)distance;
  return out + 2;
}

static size_t common_length(const uint8_t *earlier, const uint8_t *at, const uint8_t *end) {
  size_t length = MATCH_BYTES;
  size_t most = (size_t)(end - at);
  for (; length + sizeof(uint64_t) <= most; length += sizeof(uint64_t)) {
    uint64_t difference = load_u64(earlier + length) ^ load_u64(at + length);
    if (difference) return length + (size_t)__builtin_ctzll(difference) / 8;
  }
  while (length < most && earlier[length] == at[length]) length++;
  return length;
}

/* For each hash of four bytes, where they were last seen. */
typedef struct Sightings {
  uint16_t *positions;
  unsigned shift;
} Sightings;

static size_t swap_sighting(Sightings sightings, uint32_t word, size_t position) {
  uint16_t *slot = &sightings.positions[word * UINT32_C(2654435761) >> sightings.shift];
  size_t before = *slot;
  *slot = (uint16_t)position;
  return before;
}

static uint8_t *put_block(uint8_t *out, const uint8_t *block, size_t size, Sightings sightings) {
  size_t done = 0;
  /* The longer nothing matches, the wider the steps, so that random bytes cost little. */
  size_t misses = MISSES_PER_STRIDE;
  for (size_t at = 1; at + SLACK_BYTES <= size;) {
    uint32_t word = load_u32(block + at);
    size_t earlier = swap_sighting(sightings, word, at);
    if (load_u32(block + earlier) != word) {
      size_t stride = misses / MISSES_PER_STRIDE;
      at += stride;
      misses += stride;
      continue;
    }
    size_t length = common_length(block + earlier, block + at, block + size);
    if (at > done) out = put_inner_literal(out, block + done, at - done);
    out = put_copy(out, at - earlier, length);
    at = done = at + length;
    misses = MISSES_PER_STRIDE;
    if (at + SLACK_BYTES <= size) swap_sighting(sightings, load_u32(block + at - 1), at - 1);
  }
  return done < size ? put_literal(out, block + done, size - done) : out;
}

size_t snappy_write(Slice plain, uint8_t *out) {
  uint16_t positions[1 << MAX_HASH_BITS];
  uint8_t *end = put_varint(out, plain.size);
  for (size_t done = 0; done < plain.size; done += BLOCK_BYTES) {
    size_t size = min_size(plain.size - done, BLOCK_BYTES);
    unsigned bits = MIN_HASH_BITS;
    while (bits < MAX_HASH_BITS && (size_t)1 << bits < size) bits++;
    memset(positions, 0, sizeof *positions << bits);
    end = put_block(end, plain.data + done, size, (Sightings){positions, 32 - bits});
  }
  return (size_t)(end - out);
}
