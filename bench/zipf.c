#include "zipf.h"

#include <math.h>

#include "support.h"

static const double THETA = 0.99;

static double zeta(uint32_t count) {
  double sum = 0;
  for (uint32_t rank = 1; rank <= count; rank++) sum += pow(rank, -THETA);
  return sum;
}

Zipf zipf_make(uint32_t count) {
  Zipf zipf = {.count = count, .zeta = zeta(count), .zeta_of_two = zeta(2)};
  zipf.eta = (1 - pow(2.0 / count, 1 - THETA)) / (1 - zipf.zeta_of_two / zipf.zeta);
  return zipf;
}

uint32_t zipf_rank(const Zipf *zipf, uint64_t *random) {
  double uniform = (double)random_below(random, UINT32_MAX) / UINT32_MAX;
  if (uniform * zipf->zeta < 1) return 0;
  if (uniform * zipf->zeta < zipf->zeta_of_two) return 1;
  double rank = zipf->count * pow(zipf->eta * uniform - zipf->eta + 1, 1 / (1 - THETA));
  return (uint32_t)fmin(rank, zipf->count - 1);
}
