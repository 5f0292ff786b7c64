/* The `compress` setting of a database: that of its table of pages, once it has one. */
#include "vfs/file.h"
#include "vfs/page_rows.h"

int vfs_get_compression(const VfsFile *file, coppice_txn *txn, coppice_compression *compression) {
  coppice_table_info pages;
  int status = txn ? coppice_find_table(txn, PAGE_TABLE, &pages) : COPPICE_NOT_FOUND;
  if (status == COPPICE_OK) return coppice_get_compression(txn, pages.table, compression);
  bool means_snappy = file->compress == COPPICE_COMPRESS_AUTO && txn && coppice_format(txn) == 1;
  *compression = means_snappy ? COPPICE_COMPRESS_SNAPPY : file->compress;
  return status == COPPICE_NOT_FOUND ? COPPICE_OK : status;
}

int vfs_set_compression(VfsFile *file, coppice_txn *txn, coppice_compression compression) {
  coppice_table_info pages;
  int status = coppice_find_table(txn, PAGE_TABLE, &pages);
  if (status == COPPICE_OK) return coppice_set_compression(txn, pages.table, compression);
  file->compress = compression;
  return status == COPPICE_NOT_FOUND ? COPPICE_OK : status;
}
