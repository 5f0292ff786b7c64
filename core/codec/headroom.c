/* Before version 1.5.6, Zstandard follows a null pointer when it gets no memory for a prepared
 * dictionary, and its trainer prepares many. Neither call takes an allocator of ours. So we first
 * take what the call will need and give it back, and do without the call if that fails. Another
 * thread can still use that memory up in between. */
#include "codec/private.h"

/* One large piece would make the C library keep more of the host's freed memory from then on. */
enum { PIECE_BYTES = 1 << 20 };

bool has_headroom(size_t megabytes) {
  void *volatile pieces[MAX_HEADROOM_MB];
  size_t count = 0;
  while (count < min_size(megabytes, MAX_HEADROOM_MB)) {
    pieces[count] = memory_alloc(PIECE_BYTES);
    if (!pieces[count]) break;
    count++;
  }
  for (size_t i = count; i-- > 0;) free(pieces[i]);
  return count == megabytes;
}
