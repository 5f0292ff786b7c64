/* How a body is stored: as it is, or compressed with Snappy. */
#ifndef COPPICE_LOG_CODEC_H
#define COPPICE_LOG_CODEC_H

#include "util/buffer.h"

typedef enum Codec { CODEC_NONE = 0, CODEC_SNAPPY = 1 } Codec;

/* Compresses `*bytes` into `scratch` and points it there, unless it does not shrink. */
int codec_compress(Slice *bytes, Buffer *scratch, Codec *codec);

/* After this, compressing `size` bytes into `scratch` allocates nothing and cannot fail. */
int codec_reserve(size_t size, Buffer *scratch);

/* Both are false if the stored bytes are not valid. */
bool codec_plain_size(Codec codec, Slice stored, size_t *size);
bool codec_expand(Codec codec, Slice stored, uint8_t *plain, size_t size);

#endif
