/* Zstandard frames, with no size, checksum or dictionary id of their own. A short one also leaves
 * out the four bytes of its magic number, which would be a twentieth of a small row. No frame
 * header can start as the magic number does, so the first byte tells the two apart. */
#include <zdict.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "codec/private.h"

enum { LEVEL = 3, MAGIC_BYTES = 4, MAX_SHORT_FRAME_BYTES = 4096, SPARE_CONTEXTS = 4 };

static const uint8_t magic[MAGIC_BYTES] = {0x28, 0xb5, 0x2f, 0xfd};

/* A context takes 0.1 to 1.3 MB and is slow to make, so a few wait here for the whole process. */
typedef struct Spares {
  _Atomic(void *) contexts[SPARE_CONTEXTS];
} Spares;

static Spares spare_writers, spare_readers;

static void *take_spare(Spares *spares) {
  void *context = NULL;
  for (size_t i = 0; !context && i < SPARE_CONTEXTS; i++) {
    context = atomic_exchange(&spares->contexts[i], NULL);
  }
  return context;
}

static bool keep_spare(Spares *spares, void *context) {
  for (size_t i = 0; i < SPARE_CONTEXTS; i++) {
    void *empty = NULL;
    if (atomic_compare_exchange_strong(&spares->contexts[i], &empty, context)) return true;
  }
  return false;
}

/* ---- Compressing ---- */

static void *prepare_writing(Slice bytes) {
  return has_headroom(1) ? ZSTD_createCDict(bytes.data, bytes.size, LEVEL) : NULL;
}

static void free_writing(void *prepared) {
  ZSTD_freeCDict(prepared);
}

static ZSTD_CCtx *new_writer(void) {
  ZSTD_CCtx *context = ZSTD_createCCtx();
  if (!context) return NULL;
  /* These fail only for a value out of range. */
  (void)ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, LEVEL);
  (void)ZSTD_CCtx_setParameter(context, ZSTD_c_contentSizeFlag, 0);
  (void)ZSTD_CCtx_setParameter(context, ZSTD_c_dictIDFlag, 0);
  return context;
}

static size_t write_frame(const ZSTD_CDict *prepared, Slice plain, uint8_t *to, size_t capacity) {
  ZSTD_CCtx *context = take_spare(&spare_writers);
  if (!context) context = new_writer();
  if (!context) return 0;
  /* The last use may have ended in mid-frame, for want of room. */
  size_t result = ZSTD_CCtx_reset(context, ZSTD_reset_session_only);
  if (!ZSTD_isError(result)) result = ZSTD_CCtx_refCDict(context, prepared);
  if (!ZSTD_isError(result)) result = ZSTD_compress2(context, to, capacity, plain.data, plain.size);
  if (!keep_spare(&spare_writers, context)) ZSTD_freeCCtx(context);
  return ZSTD_isError(result) ? 0 : result;
}

size_t zstd_write(Dictionary *dictionary, Slice plain, uint8_t *to, size_t capacity) {
  static const Preparer preparer = {ZSTD_WRITING, prepare_writing, free_writing};
  const ZSTD_CDict *prepared = dictionary ? dictionary_prepared(dictionary, &preparer) : NULL;
  size_t size = dictionary && !prepared ? 0 : write_frame(prepared, plain, to, capacity);
  if (size <= MAGIC_BYTES || size > MAX_SHORT_FRAME_BYTES) return size;
  memmove(to, to + MAGIC_BYTES, size - MAGIC_BYTES);
  return size - MAGIC_BYTES;
}

/* ---- Expanding ---- */

static void *prepare_reading(Slice bytes) {
  return ZSTD_createDDict(bytes.data, bytes.size);
}

static void free_reading(void *prepared) {
  ZSTD_freeDDict(prepared);
}

/* The library gives no reason when it cannot prepare a dictionary. */
static int refuse_dictionary(Slice bytes) {
  bool has_tables = bytes.size >= 8 && load_u32(bytes.data) == ZSTD_MAGIC_DICTIONARY;
  size_t result = has_tables ? ZDICT_getDictHeaderSize(bytes.data, bytes.size) : 0;
  bool is_invalid =
      ZSTD_isError(result) && ZSTD_getErrorCode(result) != ZSTD_error_memory_allocation;
  return is_invalid ? COPPICE_CORRUPT : FAIL_NO_MEMORY();
}

static int expand_frame(const ZSTD_DDict *prepared, Slice frame, uint8_t *plain, size_t size) {
  /* Frames of older versions of the format go to decoders that we have no use for. */
  if (frame.size < MAGIC_BYTES || memcmp(frame.data, magic, MAGIC_BYTES) != 0 ||
      ZSTD_findFrameCompressedSize(frame.data, frame.size) != frame.size) {
    return COPPICE_CORRUPT;
  }
  ZSTD_DCtx *context = take_spare(&spare_readers);
  if (!context) context = ZSTD_createDCtx();
  if (!context) return FAIL_NO_MEMORY();
  size_t written =
      ZSTD_decompress_usingDDict(context, plain, size, frame.data, frame.size, prepared);
  if (!keep_spare(&spare_readers, context)) ZSTD_freeDCtx(context);
  return written == size ? COPPICE_OK : COPPICE_CORRUPT;
}

int zstd_expand(Dictionary *dictionary, Slice stored, uint8_t *plain, size_t size) {
  static const Preparer preparer = {ZSTD_READING, prepare_reading, free_reading};
  const ZSTD_DDict *prepared = dictionary ? dictionary_prepared(dictionary, &preparer) : NULL;
  if (dictionary && !prepared) return refuse_dictionary(dictionary_bytes(dictionary));
  if (stored.data[0] == magic[0]) return expand_frame(prepared, stored, plain, size);
  uint8_t frame[MAX_SHORT_FRAME_BYTES];
  if (stored.size > sizeof frame - MAGIC_BYTES) return COPPICE_CORRUPT;
  put_slice(put_slice(frame, slice_of(magic, MAGIC_BYTES)), stored);
  return expand_frame(prepared, slice_of(frame, MAGIC_BYTES + stored.size), plain, size);
}
