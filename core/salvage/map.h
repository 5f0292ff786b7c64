/* Fills the table of segments for a file that may be damaged anywhere. */
#ifndef COPPICE_SALVAGE_MAP_H
#define COPPICE_SALVAGE_MAP_H

#include "log/log.h"

/* Stale segments are entered too, for as long as their slots have not been used again. */
int map_segments(Log *log, Anchor anchor);

#endif
