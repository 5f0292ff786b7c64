#include "log/codec.h"

#include <snappy-c.h>

#include "log/snappy_writer.h"

enum {
  MIN_COMPRESSED_BYTES = 48,
  MAX_COMPRESSED_BYTES = 1 << 30,
  /* Snappy's densest instruction turns three bytes into 64. */
  MAX_SNAPPY_RATIO = 22
};

int codec_reserve(size_t size, Buffer *scratch) {
  return buffer_resize(scratch, snappy_writer_bound(size));
}

int codec_compress(Slice *bytes, Buffer *scratch, Codec *codec) {
  *codec = CODEC_NONE;
  if (bytes->size < MIN_COMPRESSED_BYTES || bytes->size > MAX_COMPRESSED_BYTES) return COPPICE_OK;
  TRY(codec_reserve(bytes->size, scratch));
  size_t size = snappy_write(*bytes, scratch->data);
  if (size < bytes->size) {
    *bytes = slice_of(scratch->data, size);
    *codec = CODEC_SNAPPY;
  }
  return COPPICE_OK;
}

bool codec_plain_size(Codec codec, Slice stored, size_t *size) {
  *size = stored.size;
  if (codec == CODEC_NONE) return true;
  return codec == CODEC_SNAPPY &&
         snappy_uncompressed_length((const char *)stored.data, stored.size, size) == SNAPPY_OK &&
         *size / MAX_SNAPPY_RATIO <= stored.size;
}

bool codec_expand(Codec codec, Slice stored, uint8_t *plain, size_t size) {
  if (codec == CODEC_NONE) {
    put_slice(plain, stored);
    return true;
  }
  return snappy_uncompress((const char *)stored.data, stored.size, (char *)plain, &size) ==
         SNAPPY_OK;
}
