/*   | store id 16 | address 8 | tag 8 | durable 8 | boot id 8 | flags 4 | uptime 4 | check 8 | */
#include "state/token.h"

enum { CHECK_OFFSET = sizeof(coppice_token) - 8, FLAG_HOST_FLUSHED = 1 };

static uint64_t check_of(const coppice_token *encoded) {
  return hash_bytes(slice_of(encoded->bytes, CHECK_OFFSET), 0);
}

static uint32_t uptime_s(void) {
  return (uint32_t)min_u64(os_uptime_ms() / 1000, UINT32_MAX);
}

void token_set_boot(StoreState *state, Token *token) {
  token->boot_id = state_boot_id(state);
  token->uptime_s = token->boot_id ? 0 : uptime_s();
}

/* Only a power cut excuses a store that lacks a commit, so without proof of a restart the store
 * counts as an old copy. Where the boot's id is hidden, an uptime that has fallen is such proof. */
bool token_precedes_restart(StoreState *state, const Token *token) {
  if (token->boot_id) return state_boot_id(state) != 0 && state_boot_id(state) != token->boot_id;
  return os_uptime_ms() != 0 && uptime_s() < token->uptime_s;
}

void token_encode(const Log *log, const Token *token, coppice_token *encoded) {
  uint8_t *at = put_slice(encoded->bytes, slice_of(log->header.identity.id, STORE_ID_BYTES));
  at = put_u64(put_u64(put_u64(at, token->address), token->tag), token->durable);
  at = put_u32(put_u64(at, token->boot_id), token->host_flushed ? FLAG_HOST_FLUSHED : 0);
  at = put_u32(at, token->uptime_s);
  put_u64(at, check_of(encoded));
}

int token_decode(const Log *log, const coppice_token *encoded, Token *token) {
  const uint8_t *at = encoded->bytes + STORE_ID_BYTES;
  *token =
      (Token){load_u64(at),      load_u64(at + 8),  load_u64(at + 16),
              load_u64(at + 24), load_u32(at + 36), (load_u32(at + 32) & FLAG_HOST_FLUSHED) != 0};
  if (load_u64(encoded->bytes + CHECK_OFFSET) != check_of(encoded) ||
      token->address >= ADDRESS_LIMIT) {
    return FAIL(COPPICE_CORRUPT, "the host's record of %s is damaged", os_path(log->file));
  }
  if (memcmp(encoded->bytes, log->header.identity.id, STORE_ID_BYTES) != 0) {
    return FAIL(COPPICE_MISMATCH, "%s belongs to another database", os_path(log->file));
  }
  return COPPICE_OK;
}

int token_refuse_older_host(const Log *log) {
  return FAIL(COPPICE_MISMATCH,
              "the database is older than its store %s; restore both files from one backup",
              os_path(log->file));
}
