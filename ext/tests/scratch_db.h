/* Databases in a scratch folder, for tests that use the extension as an application does.
 * Each function fails the test if what it does goes wrong. */
#ifndef COPPICE_EXT_TESTS_SCRATCH_DB_H
#define COPPICE_EXT_TESTS_SCRATCH_DB_H

#include <setjmp.h>
#include <sqlite3.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
/* It needs those above. */
#include <cmocka.h>

#include "tests/setting.h"

/* cmocka fixtures: load $COPPICE_EXTENSION, and make a new folder the current one. */
int scratch_enter(void **state);
int scratch_leave(void **state);
#define SCRATCH_TEST(test) cmocka_unit_test_setup_teardown(test, scratch_enter, scratch_leave)

/* For a test that has the extension linked in. It comes before the first fixture. */
void scratch_use_linked_extension(void (*entry_point)(void));

#define SCRATCH_VFS "file:app.db?vfs=coppice"

/* `uri` and `sql` take sqlite3_mprintf's formats. */
sqlite3 *scratch_open(const char *uri, ...);
void scratch_close(sqlite3 *db);
void scratch_run(sqlite3 *db, const char *sql, ...);

/* The rows, as "a|b c|d", or else "error: " and the message. It lasts for the next three calls. */
const char *scratch_query(sqlite3 *db, const char *sql, ...);
int64_t scratch_number(sqlite3 *db, const char *sql);

#define assert_rows(db, sql, expected) assert_string_equal(scratch_query(db, "%s", sql), expected)
#define assert_refused(db, sql, words) scratch_assert_contains(scratch_query(db, "%s", sql), words)
void scratch_assert_contains(const char *text, const char *words);

/* The names in the folder, sorted, with a space between them. */
const char *scratch_files(void);
int64_t scratch_size_of(const char *path);

/* Changes one bit of the first place in the file where `text` stands. */
void scratch_damage(const char *path, const char *text);

/* What SQLite's log has had since the test began. */
const char *scratch_log(void);

/* A number below `limit`. Each test starts from COPPICE_SEED. */
uint64_t scratch_random(uint64_t limit);

#endif
