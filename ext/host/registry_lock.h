/* The one lock over this folder's lists for the whole process: of connections, of watched files
 * and of stores in memory. No other lock is taken while it is held, and a fork waits for it. */
#ifndef COPPICE_EXT_HOST_REGISTRY_LOCK_H
#define COPPICE_EXT_HOST_REGISTRY_LOCK_H

void registry_lock(void);
void registry_unlock(void);
void registry_assert_held(void);

#endif
