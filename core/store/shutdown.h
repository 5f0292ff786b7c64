/* What the last handle does for a store that the process has written to: it leaves a short tail,
 * so that the next open is quick, and does the upkeep that a short-lived program would never get
 * to otherwise. */
#ifndef COPPICE_STORE_SHUTDOWN_H
#define COPPICE_STORE_SHUTDOWN_H

#include "store/txn.h"

int store_shut_down(coppice_db *db);

#endif
