/* The checksums are worked out as docs/format.md gives them, and not by the log's own code. */
#include "tests/tamper.h"

#include "salvage/map.h"
#include "salvage/sweep.h"
#include "state/checkpoint.h"
#include "tests/key_patterns.h"

static int list_records(Tampering *tampering, SegmentKind stream) {
  Sweep sweep;
  int status = sweep_start(&sweep, &tampering->log, stream, NULL);
  while (status == COPPICE_OK) {
    status = array_reserve(&tampering->records, &tampering->capacity, tampering->count + 1,
                           sizeof(Record));
    if (status == COPPICE_OK) status = sweep_next(&sweep, &tampering->records[tampering->count]);
    tampering->count += status == COPPICE_OK;
  }
  sweep_free(&sweep);
  return ok_at_end(status);
}

int tamper_open(Tampering *tampering, const char *path) {
  OsFile *file = NULL;
  Header header;
  Anchor anchor;
  *tampering = (Tampering){0};
  TRY(os_open(path, OS_OPEN_WRITE, NULL, &file));
  int status = header_open(&header, file);
  if (status != COPPICE_OK) {
    os_close(file);
    return status;
  }
  log_init(&tampering->log, header, false);
  status = header_read_anchor(&header, &anchor);
  if (status == COPPICE_OK) status = map_segments(&tampering->log, anchor);
  if (status == COPPICE_OK) status = list_records(tampering, COMMIT_STREAM);
  if (status == COPPICE_OK) status = list_records(tampering, SIDE_STREAM);
  if (status != COPPICE_OK) tamper_close(tampering);
  return status;
}

int tamper_load(Tampering *tampering, const Record *record) {
  TRY(log_check_extent(&tampering->log, (Extent){record->address, record->size}));
  TRY(buffer_resize(&tampering->bytes, (size_t)record->size));
  return log_read(&tampering->log, record->address, tampering->bytes.data, tampering->bytes.size);
}

static bool is_short(const uint8_t *bytes) {
  return bytes[4] >= 0xe0;
}

int tamper_store(Tampering *tampering, const Record *record) {
  Log *log = &tampering->log;
  uint8_t *bytes = tampering->bytes.data;
  uint64_t seed = log->header.salt + record->address;
  size_t covered = is_short(bytes) ? (size_t)record->size : record->body_offset;
  uint32_t head_check = (uint32_t)hash_bytes(slice_of(bytes + 4, covered - 4), seed);
  put_u32(bytes, head_check);
  Slice body = slice_of(bytes + record->body_offset, (size_t)record->body_size);
  if (body.size && !is_short(bytes)) {
    put_u32(bytes + record->size - 4,
            (uint32_t)hash_bytes(body, seed ^ (uint64_t)head_check << 32));
  }
  for (uint64_t done = 0; done < record->size;) {
    uint64_t address = record->address + done;
    size_t size = (size_t)min_u64(record->size - done, log_room_in_segment(log, address));
    Segment segment;
    if (!segments_find(&log->segments, log_segment_of(log, address), &segment)) break;
    TRY(log_write_file(log, log_file_offset(log, segment.slot, address),
                       slice_of(bytes + done, size)));
    done += size;
  }
  return COPPICE_OK;
}

static int mend_tags(Tampering *tampering) {
  Anchor anchor;
  CheckpointHead head;
  TRY(header_read_anchor(&tampering->log.header, &anchor));
  TRY(checkpoint_read_head(&tampering->log, anchor.address, &head));
  for (size_t i = 0; i < tampering->count; i++) {
    const Record *record = &tampering->records[i];
    if (record->address != head.resume) continue;
    head.resume += record->size;
    TRY(tamper_load(tampering, record));
    uint8_t *bytes = tampering->bytes.data;
    if (record->kind == RECORD_COMMIT && record->size == COMMIT_RECORD_BYTES) {
      head.chain = hash_bytes(slice_of(bytes + record->head_offset, 72), head.chain);
      put_u64(bytes + record->head_offset + 72, head.chain);
      TRY(tamper_store(tampering, record));
    } else {
      uint8_t checks[8];
      put_u32(put_u32(checks, load_u32(bytes)),
              record->body_size && !is_short(bytes) ? load_u32(bytes + record->size - 4) : 0);
      head.chain = hash_bytes(slice_of(checks, sizeof checks), head.chain);
    }
  }
  return COPPICE_OK;
}

void tamper_close(Tampering *tampering) {
  (void)mend_tags(tampering);
  free(tampering->records);
  buffer_free(&tampering->bytes);
  log_destroy(&tampering->log);
  os_close(tampering->log.file);
}

typedef void (*Alter)(uint8_t *bytes, size_t size, uint64_t *random);

static int alter_cell(Log *log, uint64_t *random, Alter alter) {
  uint8_t cell[32] = {0};
  uint32_t slot = (uint32_t)draw_below(random, segments_count(&log->segments));
  uint64_t number = 0;
  size_t kind = draw_below(random, 3);
  uint64_t offsets[] = {4096, 64, log_slot_offset(log, (uint64_t)slot + 1) - LINK_BYTES};
  size_t size = kind == 0 ? 32 : 24;
  size_t got = 0;
  TRY(log_read_label(log, slot, &number));
  TRY(log_read_file(log, offsets[kind], cell, size, &got));
  alter(cell, size - 8, random);
  uint64_t seed = log->header.salt + (kind == 2 ? number + 1 : 0);
  put_u64(cell + size - 8, hash_bytes(slice_of(cell, size - 8), seed));
  return log_write_file(log, offsets[kind], slice_of(cell, size));
}

/* Rare kinds get their share, and later records are the likelier to be live. */
static const Record *choose_record(const Tampering *tampering, uint64_t *random) {
  static const uint8_t kinds[] = {RECORD_BLOCK,    RECORD_BLOCK,  RECORD_BLOCK,
                                  RECORD_BLOCK,    RECORD_BLOCK,  RECORD_DOCUMENT,
                                  RECORD_DOCUMENT, RECORD_COMMIT, RECORD_CHECKPOINT};
  uint8_t kind = kinds[draw_below(random, sizeof kinds)];
  size_t count = 0;
  for (size_t i = 0; i < tampering->count; i++) count += tampering->records[i].kind == kind;
  size_t skipped = draw_below(random, kind == RECORD_CHECKPOINT ? min_size(count, 2) : count);
  skipped = draw_below(random, skipped + 1);
  for (size_t i = tampering->count; i-- > 0;) {
    if (tampering->records[i].kind == kind && skipped-- == 0) return &tampering->records[i];
  }
  return NULL;
}

int tamper_at_random(Tampering *tampering, uint64_t *random, Alter alter) {
  const Record *record = choose_record(tampering, random);
  if (!record || draw_below(random, 16) == 0) return alter_cell(&tampering->log, random, alter);
  TRY(tamper_load(tampering, record));
  bool in_head =
      !record->body_size || draw_below(random, record->kind == RECORD_BLOCK ? 32 : 2) == 0;
  size_t start = in_head ? record->head_offset : record->body_offset;
  size_t size = in_head ? record->body_offset - start : (size_t)record->body_size;
  if (size > 0) alter(tampering->bytes.data + start, size, random);
  return tamper_store(tampering, record);
}

void tamper_lightly(uint8_t *bytes, size_t size, uint64_t *random) {
  static const uint8_t edges[] = {0, 1, 0x7f, 0x80, 0xff};
  size_t at = draw_below(random, draw_below(random, 3) ? size : min_size(size, 24));
  size_t from = draw_below(random, size);
  size_t length = min_size(1 + draw_below(random, 16), size - (at > from ? at : from));
  switch (draw_below(random, 5)) {
    case 0:
      bytes[at] ^= (uint8_t)(1U << draw_below(random, 8));
      break;
    case 1:
      bytes[at] = (uint8_t)(bytes[at] + draw_below(random, 9) - 4);
      break;
    case 2:
      bytes[at] = edges[draw_below(random, sizeof edges)];
      break;
    case 3:
      memset(bytes + at, edges[draw_below(random, sizeof edges)], length);
      break;
    default:
      memmove(bytes + at, bytes + from, length);
  }
}
