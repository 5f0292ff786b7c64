/*   | store id 16 | address 8 | tag 8 | durable 8 | boot id 8 | flags 4 | uptime 4 | check 8 | */
#include "store/token.h"

#include "store/follow.h"

enum { CHECK_OFFSET = sizeof(coppice_token) - 8, FLAG_HOST_FLUSHED = 1 };

static uint64_t check_of(const coppice_token *encoded) {
  return hash_bytes(slice_of(encoded->bytes, CHECK_OFFSET), 0);
}

static uint32_t uptime_s(void) {
  return (uint32_t)min_u64(os_uptime_ms() / 1000, UINT32_MAX);
}

void token_set_boot(Store *store, Token *token) {
  token->boot_id = store_boot_id(store);
  token->uptime_s = token->boot_id ? 0 : uptime_s();
}

/* Only a power cut excuses a store that lacks a commit, so without proof of a restart the store
 * counts as an old copy. Where the boot's id is hidden, an uptime that has fallen is such proof. */
static bool machine_has_restarted(Store *store, const Token *token) {
  if (token->boot_id) return store_boot_id(store) != 0 && store_boot_id(store) != token->boot_id;
  return os_uptime_ms() != 0 && uptime_s() < token->uptime_s;
}

void token_encode(const Store *store, const Token *token, coppice_token *encoded) {
  uint8_t *at = put_slice(encoded->bytes, slice_of(store->log.header.identity.id, STORE_ID_BYTES));
  at = put_u64(put_u64(put_u64(at, token->address), token->tag), token->durable);
  at = put_u32(put_u64(at, token->boot_id), token->host_flushed ? FLAG_HOST_FLUSHED : 0);
  at = put_u32(at, token->uptime_s);
  put_u64(at, check_of(encoded));
}

int token_decode(const Store *store, const coppice_token *encoded, Token *token) {
  const uint8_t *at = encoded->bytes + STORE_ID_BYTES;
  *token =
      (Token){load_u64(at),      load_u64(at + 8),  load_u64(at + 16),
              load_u64(at + 24), load_u32(at + 36), (load_u32(at + 32) & FLAG_HOST_FLUSHED) != 0};
  if (load_u64(encoded->bytes + CHECK_OFFSET) != check_of(encoded) ||
      token->address >= ADDRESS_LIMIT) {
    return FAIL(COPPICE_CORRUPT, "the host's record of %s is damaged", store_path(store));
  }
  if (memcmp(encoded->bytes, store->log.header.identity.id, STORE_ID_BYTES) != 0) {
    return FAIL(COPPICE_MISMATCH, "%s belongs to another database", store_path(store));
  }
  return COPPICE_OK;
}

int token_refuse_older_host(const Store *store) {
  return FAIL(COPPICE_MISMATCH,
              "the database is older than its store %s; restore both files from one backup",
              store_path(store));
}

static bool find(Store *store, const Token *token, Tail **tail, TailCommit **commit) {
  *tail =
      token->address < store->active.commits[0].commit.address ? &store->frozen : &store->active;
  *commit = tail_find(*tail, token->address);
  return *commit && (*commit)->commit.tag == token->tag;
}

/* A power cut may have taken the commit while the host kept its token. The last commit that
 * survived was decided, as the lost ones built on it: a commit that passes over another is always
 * flushed. But the host has not kept one that started from this same token after the cut, nor, if
 * a second cut took it back here, those that followed. */
static TailCommit *survivor_of_power_cut(Store *store, const Token *token) {
  Tail *tail = &store->active;
  TailCommit *last = tail_last(tail);
  for (TailCommit *at = last; at > tail->commits && at->commit.address >= token->durable; at--) {
    if (at->hosted && at->host_tag == token->tag) last = at - 1;
  }
  return last->commit.address < token->address ? last : NULL;
}

/* SQLite can lose a torn commit at one recovery and have it at the next, if a writer in between
 * mended it by writing the same pages. That writer passed over our half, so the host is ahead. */
static int parent_of_passed_over(Store *store, const Token *token, TailCommit **parent) {
  CommitRecord record;
  if (token->host_flushed || token->address >= store->active.last_record) return COPPICE_OK;
  int status = commit_record_read(&store->log, token->address, &record);
  if (status == COPPICE_OK && record.commit.tag == token->tag) {
    *parent = tail_find(&store->active, record.commit.parent);
  }
  return status == COPPICE_CORRUPT ? COPPICE_OK : status;
}

int token_resolve(Store *store, const Token *token, Tail **tail, TailCommit **commit) {
  TRY(store_follow(store, token->address + 1));
  if (find(store, token, tail, commit)) return COPPICE_OK;
  if (token->address < store->checkpoint->head.covered.address) return COPPICE_NOT_FOUND;
  if (token->address == store->active.last_record && token->tag == store->active.chain &&
      !store->upkeep.working) {
    /* We rolled it back because the host reported a failure, yet the host's commit went through. */
    TRY(store_recover(store));
    if (find(store, token, tail, commit)) return COPPICE_OK;
  }
  *tail = &store->active;
  *commit = NULL;
  if (machine_has_restarted(store, token) && token->durable <= store->active.end) {
    *commit = survivor_of_power_cut(store, token);
    if (!*commit) TRY(parent_of_passed_over(store, token, commit));
  }
  if (*commit) return COPPICE_OK;
  TRY(guard_check_name(&store->log.guard, true, 0));
  return FAIL(COPPICE_MISMATCH,
              "%s is outdated: it lacks the commit that its database names; restore both files "
              "from one backup",
              store_path(store));
}
