/* The token that a host keeps, and finding the commit that it names. */
#ifndef COPPICE_STORE_TOKEN_H
#define COPPICE_STORE_TOKEN_H

#include "store/store.h"

typedef struct Token {
  uint64_t address, tag; /* of the commit */
  uint64_t durable;      /* no power cut leaves the commit stream shorter than this */
  uint64_t boot_id;      /* 0 if its maker could not find out */
  uint32_t uptime_s;     /* in that case, how long the machine had been up; else 0 */
  bool host_flushed;     /* the host made its own commit durable */
} Token;

/* Notes in the token which run of the machine this is. */
void token_set_boot(Store *store, Token *token);

void token_encode(const Store *store, const Token *token, coppice_token *encoded);
int token_decode(const Store *store, const coppice_token *encoded, Token *token);

/* The commit in the store's tails that a transaction from this token starts at. NOT_FOUND if it
 * precedes them. Needs the mutex. */
int token_resolve(Store *store, const Token *token, Tail **tail, TailCommit **commit);

int token_refuse_older_host(const Store *store);

#endif
