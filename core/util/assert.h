/* Assertions, which only a build configured with --enable-assertions checks. A user's build never
 * aborts, so an assertion states what our own code guarantees: what a file or a caller can get
 * wrong needs an error. This header stands alone, so that ext/ can include it too. */
#ifndef COPPICE_UTIL_ASSERT_H
#define COPPICE_UTIL_ASSERT_H

#ifdef COPPICE_ASSERTIONS
#include <stdio.h>
#include <stdlib.h>

_Noreturn static inline void assertion_failed(const char *file, int line, const char *claim) {
  (void)fprintf(stderr, "%s:%d: assertion failed: %s\n", file, line, claim);
  abort();
}

#define ASSERT(claim) ((claim) ? (void)0 : assertion_failed(__FILE__, __LINE__, #claim))
#else
/* The claim is compiled, so that it cannot rot, but never evaluated. */
#define ASSERT(claim) ((void)sizeof((claim) ? 1 : 0))
#endif

#endif
