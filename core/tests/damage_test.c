/* Damages a store that was closed cleanly. Every route to its rows then gives the last commit or an
 * error that says where the damage is, and whatever a read trips over, the check finds too. */
#include <inttypes.h>

#include "tests/trial.h"
#include "util/buffer.h"

enum { IDENTITY_BYTES = 64 };

typedef enum Harm { FLIPPED_BYTE, ZEROED_BLOCK, MISPLACED_BLOCK, TRUNCATION } Harm;

typedef struct Victim {
  Plan plan;
  SimDisk *disk;
  State last;
  Harm harm;
  size_t offset;
} Victim;

#define fail_victim(victim, format, ...)                                         \
  fail_msg("%s, seed %" PRIu64 ", harm %d at %zu: " format, (victim)->plan.name, \
           (victim)->plan.seed, (victim)->harm, (victim)->offset, __VA_ARGS__)

static void do_harm(Victim *victim, Buffer *file, uint64_t *random) {
  size_t block_bytes = draw_below(random, 2) ? 512 : 4096;
  size_t blocks = (file->size + block_bytes - 1) / block_bytes;
  /* Much of a small store is unused zeros. */
  do {
    victim->offset = draw_below(random, file->size);
  } while (!file->data[victim->offset] && draw_below(random, 50));
  size_t start = victim->offset / block_bytes * block_bytes;
  size_t size = min_size(block_bytes, file->size - start);
  size_t source = draw_below(random, blocks - 1) * block_bytes;
  if (victim->harm == FLIPPED_BYTE) file->data[victim->offset] ^= 1 + draw_below(random, 255);
  if (victim->harm == ZEROED_BLOCK) memset(file->data + start, 0, size);
  if (victim->harm == MISPLACED_BLOCK) memmove(file->data + start, file->data + source, size);
  if (victim->harm == TRUNCATION) file->size = draw_below(random, 2) ? victim->offset : start;
  if (victim->harm != FLIPPED_BYTE) victim->offset = min_size(start, file->size);
}

static bool succeeds(const Victim *victim, Client *client, Verb verb) {
  State seen = {0};
  int status = store_subject(client, (Action){.verb = verb, .state = &seen});
  bool reads_rows = verb == DO_SCAN || verb == DO_LOOK_UP || verb == DO_READ_FEED;
  if (status == COPPICE_OK && reads_rows && memcmp(&seen, &victim->last, sizeof seen) != 0) {
    fail_victim(victim, "verb %d gave other rows", verb);
  }
  if (status == COPPICE_OK) return true;
  bool is_placed = status == COPPICE_CORRUPT && strstr(client->message, "offset");
  bool is_disguised = victim->offset < IDENTITY_BYTES &&
                      (status == COPPICE_NOT_A_STORE || status == COPPICE_NEWER_FORMAT);
  is_disguised |= victim->offset == 0 && strstr(client->message, "is empty");
  if (!(is_placed || is_disguised) || !strstr(client->message, TRIAL_STORE_PATH)) {
    fail_victim(victim, "verb %d gave status %d: %s", verb, status, client->message);
  }
  return false;
}

/* Returns whether the damage showed. */
static bool examine(const Victim *victim) {
  Client client = {.plan = &victim->plan};
  if (!succeeds(victim, &client, DO_OPEN)) return true;
  bool is_sound = succeeds(victim, &client, DO_BEGIN_READ);
  if (is_sound) {
    for (Verb route = DO_SCAN; route < DO_CHECK; route++) {
      is_sound &= succeeds(victim, &client, route);
    }
    bool passes_check = succeeds(victim, &client, DO_CHECK);
    if (passes_check && !is_sound) fail_victim(victim, "the check misses: %s", client.message);
    is_sound = passes_check;
    (void)succeeds(victim, &client, DO_END);
  }
  /* Upkeep must not turn damage into wrong rows. */
  if (!is_sound) (void)succeeds(victim, &client, DO_COMPACT);
  if (!is_sound && succeeds(victim, &client, DO_BEGIN_READ)) {
    (void)succeeds(victim, &client, DO_SCAN);
    (void)succeeds(victim, &client, DO_END);
  }
  (void)succeeds(victim, &client, DO_CLOSE);
  return !is_sound;
}

static bool harm_a_copy(Victim *victim, uint64_t *random) {
  SimDisk *disk = sim_disk_copy(victim->disk);
  Buffer file = {0};
  assert_ok(buffer_assign(&file, sim_disk_read(disk, TRIAL_STORE_PATH)));
  do_harm(victim, &file, random);
  sim_disk_write(disk, TRIAL_STORE_PATH, buffer_slice(&file));
  buffer_free(&file);
  if (draw_below(random, 2)) sim_disk_cut_power(disk, 0); /* a restart */
  sim_start(disk, draw(random));
  bool showed = examine(victim);
  assert_int_equal(sim_stop(), 0);
  sim_disk_free(disk);
  return showed;
}

static void test_harm(void **state) {
  static Victim victim;
  size_t showed = 0;
  for (size_t number = 0; number < STORE_PLANS * test_setting("COPPICE_ROUNDS", 1); number++) {
    victim = (Victim){.plan = store_plan(number, 100, 3 + number % 5 * 8), .harm = *(Harm *)*state};
    victim.plan.options = &(StoreOptions){.stores_itself = number % 5 == 1};
    victim.plan.buffered_percent = 0;
    victim.disk = trial_run(&victim.plan, &victim.last);
    victim.plan.only_reads = true;
    victim.plan.options = NULL;
    uint64_t random = victim.plan.seed;
    for (int i = 0; i < 25; i++) showed += harm_a_copy(&victim, &random);
    sim_disk_free(victim.disk);
  }
  assert_true(showed > 25);
}

#define harming(name, harm)                        \
  {                                                \
    "test_" name, test_harm, NULL, NULL, &(Harm) { \
      harm                                         \
    }                                              \
  }

int main(void) {
  const struct CMUnitTest tests[] = {
      harming("flipped_byte", FLIPPED_BYTE), harming("zeroed_block", ZEROED_BLOCK),
      harming("misplaced_block", MISPLACED_BLOCK), harming("truncation", TRUNCATION)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
