#include "codec/codec.h"

#include <snappy-c.h>

#include "codec/private.h"
#include "codec/snappy_writer.h"
#include "util/assert.h"

enum {
  MIN_COMPRESSED_BYTES = 48,
  MIN_BYTES_WITH_DICTIONARY = 16,
  MAX_COMPRESSED_BYTES = 1 << 30,
  /* Snappy's densest instruction turns three bytes into 64. */
  MAX_SNAPPY_RATIO = 22,
  /* LZ4 cannot do better, and Zstandard is kept to it. */
  MAX_RATIO = 256,
  RATIO_SLACK_BYTES = 64 << 10,
  PREFIX_BYTES = 2 * VARINT_MAX_BYTES
};

bool compression_uses_dictionary(coppice_compression compression) {
  return compression == COPPICE_COMPRESS_AUTO || compression == COPPICE_COMPRESS_ZSTD;
}

Encoding encoding_for(coppice_compression compression, Dictionary *dictionary) {
  if (compression == COPPICE_COMPRESS_ZSTD) return (Encoding){CODEC_ZSTD, dictionary};
  if (compression == COPPICE_COMPRESS_AUTO && dictionary) return (Encoding){CODEC_LZ4, dictionary};
  return (Encoding){compression == COPPICE_COMPRESS_NONE ? CODEC_NONE : CODEC_SNAPPY, NULL};
}

static bool is_within_ratio(uint64_t plain_size, size_t stored_size) {
  return plain_size <= MAX_COMPRESSED_BYTES &&
         plain_size <= (uint64_t)stored_size * MAX_RATIO + RATIO_SLACK_BYTES;
}

/* ---- Compressing ---- */

int codec_reserve(size_t size, Buffer *scratch) {
  return buffer_resize(scratch, max_u64(snappy_writer_bound(size), size + PREFIX_BYTES));
}

/* Of 256 random bytes about 162 differ. Text and numbers have fewer than 100 values. */
static bool looks_random(Slice bytes) {
  enum { LOOKS = 256, LEAST_BYTES = 2 * LOOKS, RANDOM_VALUES = 148 };
  if (bytes.size < LEAST_BYTES) return false;
  uint8_t is_seen[256] = {0};
  size_t stride = bytes.size / LOOKS;
  for (size_t i = 0; i < LOOKS; i++) is_seen[bytes.data[i * stride]] = 1;
  unsigned values = 0;
  for (size_t i = 0; i < sizeof is_seen; i++) values += is_seen[i];
  return values >= RANDOM_VALUES;
}

/* The size of the result, or 0 if there is none that is smaller than `plain`. */
static size_t write_prefixed(Encoding encoding, Slice plain, uint8_t *to) {
  uint64_t number = encoding.dictionary ? dictionary_number(encoding.dictionary) : 0;
  size_t prefix_size = (size_t)(put_varint(put_varint(to, number), plain.size) - to);
  if (prefix_size + 1 >= plain.size) return 0;
  size_t size = (encoding.codec == CODEC_LZ4 ? lz4_write : zstd_write)(
      encoding.dictionary, plain, to + prefix_size, plain.size - prefix_size - 1);
  return size ? prefix_size + size : 0;
}

static size_t write_body(Encoding *encoding, Slice plain, uint8_t *to) {
  if (encoding->codec == CODEC_SNAPPY) return snappy_write(plain, to);
  size_t size = write_prefixed(*encoding, plain, to);
  if (size == 0 || is_within_ratio(plain.size, size)) return size;
  *encoding = (Encoding){CODEC_LZ4, NULL};
  return write_prefixed(*encoding, plain, to);
}

int codec_compress(Encoding encoding, Slice *bytes, Buffer *scratch, Codec *codec) {
  ASSERT(!encoding.dictionary || encoding.codec >= CODEC_LZ4);
  *codec = CODEC_NONE;
  size_t least_size = encoding.dictionary ? MIN_BYTES_WITH_DICTIONARY : MIN_COMPRESSED_BYTES;
  if (encoding.codec == CODEC_NONE || bytes->size < least_size ||
      bytes->size > MAX_COMPRESSED_BYTES) {
    return COPPICE_OK;
  }
  TRY(codec_reserve(bytes->size, scratch));
  /* Snappy skips through such data at the speed of a copy, and still finds its long repeats. */
  if (encoding.codec != CODEC_SNAPPY && looks_random(*bytes)) {
    encoding = (Encoding){CODEC_SNAPPY, NULL};
  }
  size_t size = write_body(&encoding, *bytes, scratch->data);
  if (size > 0 && size < bytes->size) {
    *bytes = slice_of(scratch->data, size);
    *codec = encoding.codec;
  }
  return COPPICE_OK;
}

/* ---- Expanding ---- */

bool codec_parse(Codec codec, Slice stored, StoredBody *body) {
  *body = (StoredBody){.codec = codec, .plain_size = stored.size, .bytes = stored};
  if (codec == CODEC_NONE) return true;
  if (codec == CODEC_SNAPPY) {
    return snappy_uncompressed_length((const char *)stored.data, stored.size, &body->plain_size) ==
               SNAPPY_OK &&
           body->plain_size / MAX_SNAPPY_RATIO <= stored.size;
  }
  Reader reader = reader_of(stored);
  body->dictionary = read_varint(&reader);
  uint64_t plain_size = read_varint(&reader);
  body->plain_size = (size_t)plain_size;
  body->bytes = read_slice(&reader, reader.left);
  return (codec == CODEC_LZ4 || codec == CODEC_ZSTD) && !reader.failed && body->bytes.size > 0 &&
         stored.size < plain_size && is_within_ratio(plain_size, stored.size);
}

int codec_expand(const StoredBody *body, Dictionary *dictionary, uint8_t *plain) {
  ASSERT(body->dictionary == (dictionary ? dictionary_number(dictionary) : 0));
  Slice bytes = body->bytes;
  size_t size = body->plain_size;
  if (body->codec == CODEC_LZ4) return lz4_expand(dictionary, bytes, plain, size);
  if (body->codec == CODEC_ZSTD) return zstd_expand(dictionary, bytes, plain, size);
  if (body->codec == CODEC_NONE) {
    put_slice(plain, bytes);
    return COPPICE_OK;
  }
  return snappy_uncompress((const char *)bytes.data, bytes.size, (char *)plain, &size) == SNAPPY_OK
             ? COPPICE_OK
             : COPPICE_CORRUPT;
}
