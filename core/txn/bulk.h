/* What the long operations need of the writer beyond ordinary writes: filling a new store with rows
 * as they are given, and keeping the writer idle while upkeep works on the caller's thread. */
#ifndef COPPICE_TXN_BULK_H
#define COPPICE_TXN_BULK_H

#include "read/policy.h"
#include "txn/txn.h"

/* ---- Filling a new store. Nothing is checked, and no sequence number is taken. ---- */

/* Spills at once, into a checkpoint that has no past. */
int txn_start_filling(Txn *txn);
int txn_put(Txn *txn, const Document *document, Slice body);
int txn_put_table(Txn *txn, coppice_table table, const char *name, Slice definition);
int txn_put_last_table_number(Txn *txn, uint64_t number);
void txn_set_last_seq(Txn *txn, uint64_t seq);
/* The table's feed knows no deletion up to `seq`. */
int txn_set_purged_seq(Txn *txn, coppice_table table, uint64_t seq);

/* ---- Compacting ---- */

/* Claims upkeep for a writer that has written nothing, and gives the claim back. */
int txn_start_compacting(Txn *txn);
void txn_stop_compacting(Txn *txn);

/* Moves to the current checkpoint, so that the transaction's pin holds nothing back. */
int txn_rebase(Txn *txn);
/* See upkeep_seal_streams. */
int txn_seal_streams(Txn *txn, const Policy *policy);

/* ---- Between commits: for an idle writer, or for the last handle with the lease ---- */

/* Both first make the host durable, as its commits can no longer be taken back afterwards. The
 * first sets the active tail aside; no other may be frozen. The second anchors the current
 * checkpoint, if a commit brought it and no one has done so. */
int writer_freeze(Writer *writer, const Host *host);
int writer_anchor_checkpoint(Writer *writer, const Host *host);

#endif
