/* Reads sqlite_schema straight from pages that are not yet committed, where no connection can.
 *
 * The pages may be malformed. What cannot be understood is passed over, and no read leaves its
 * page. */
#ifndef COPPICE_EXT_VFS_SCHEMA_PAGES_H
#define COPPICE_EXT_VFS_SCHEMA_PAGES_H

#include "vfs/image.h"

/* `header` is the image's, and has a valid page size. Returns an SQLite code. */
int schema_pages_find_coppice_table(Image *image, const uint8_t *header, bool *is_found);

#endif
