/* Ranks that follow Zipf's law with YCSB's constant of 0.99, by the method of Gray et al.,
 * "Quickly Generating Billion-Record Synthetic Databases". */
#ifndef COPPICE_BENCH_ZIPF_H
#define COPPICE_BENCH_ZIPF_H

#include <stdint.h>

typedef struct Zipf {
  uint32_t count;
  double zeta, zeta_of_two, eta;
} Zipf;

/* Takes time in proportion to `count`, which is at least 3. */
Zipf zipf_make(uint32_t count);

/* Below `count`; 0 is the most frequent. */
uint32_t zipf_rank(const Zipf *zipf, uint64_t *random);

#endif
