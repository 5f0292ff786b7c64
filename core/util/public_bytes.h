/* Between the bytes of the public header and a Slice. */
#ifndef COPPICE_UTIL_PUBLIC_BYTES_H
#define COPPICE_UTIL_PUBLIC_BYTES_H

#include "coppice.h"
#include "util/bytes.h"

static inline Slice slice_from(coppice_bytes bytes) {
  return slice_of(bytes.data, bytes.size);
}
static inline coppice_bytes bytes_from(Slice slice) {
  return (coppice_bytes){slice.data, slice.size};
}

#endif
