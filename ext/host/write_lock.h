/* Finds out whether anyone has a plain database locked for writing, with no connection to it. */
#ifndef COPPICE_EXT_HOST_WRITE_LOCK_H
#define COPPICE_EXT_HOST_WRITE_LOCK_H

#include "host/beside.h"

/* Of any connection, in this process or another. True also when it cannot be told. It never waits,
 * and changes no file of the database. */
bool host_is_write_locked(Beside beside);

#endif
