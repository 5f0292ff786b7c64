/* What the tests of the store share: a scratch folder, and short forms of the common calls. */
#ifndef COPPICE_TESTS_STORE_FIXTURE_H
#define COPPICE_TESTS_STORE_FIXTURE_H

#include "tests/index_model_parts.h"
#include "tests/setting.h"

/* cmocka's set-up and tear-down: an empty folder, and the process's default settings. */
int store_test_set_up(void **state);
int store_test_tear_down(void **state);
#define store_test(test) \
  cmocka_unit_test_setup_teardown(test, store_test_set_up, store_test_tear_down)

/* In the scratch folder. The result lasts for the next few calls. */
const char *scratch_path(const char *name);
size_t scratch_file_count(void);
uint64_t scratch_file_bytes(const char *name);

coppice_db *open_store(const char *name, uint32_t flags, uint32_t segment_bytes);
coppice_txn *begin_read(coppice_db *db);
coppice_txn *begin_write(coppice_db *db);
/* Commits without a flush, and ends the transaction. */
void commit_and_end(coppice_txn *txn);
coppice_table add_table(coppice_db *db, coppice_engine engine);
void set_process(const char *name, int64_t value);
void set_in_file(coppice_db *db, const char *name, int64_t value);
uint64_t compact_store(coppice_db *db);
int64_t store_stat(coppice_db *db, const char *name);
void assert_sound(coppice_txn *txn);

/* Rows whose key is a number, and whose body is `size` incompressible bytes made from `version`. */
coppice_bytes numbered_key(uint64_t number);
coppice_bytes versioned_body(uint64_t version, size_t size);
void set_numbered(coppice_txn *txn, coppice_table table, uint64_t number, uint64_t version,
                  size_t size);
void assert_numbered(coppice_txn *txn, coppice_table table, uint64_t number, uint64_t version,
                     size_t size);
size_t count_rows(coppice_txn *txn, coppice_table table);

#endif
