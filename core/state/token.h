/* The token that a host keeps, which names one commit of one store. */
#ifndef COPPICE_STATE_TOKEN_H
#define COPPICE_STATE_TOKEN_H

#include "state/state.h"

typedef struct Token {
  uint64_t address, tag; /* of the commit */
  uint64_t durable;      /* no power cut leaves the commit stream shorter than this */
  uint64_t boot_id;      /* 0 if its maker could not find out */
  uint32_t uptime_s;     /* in that case, how long the machine had been up; else 0 */
  bool host_flushed;     /* the host made its own commit durable */
} Token;

/* Notes in the token which run of the machine this is. */
void token_set_boot(StoreState *state, Token *token);
/* Whether the machine is known to have restarted since the token was made. */
bool token_precedes_restart(StoreState *state, const Token *token);

void token_encode(const Log *log, const Token *token, coppice_token *encoded);
int token_decode(const Log *log, const coppice_token *encoded, Token *token);

int token_refuse_older_host(const Log *log);

#endif
