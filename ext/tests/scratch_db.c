/* Scratch folders, and short ways to run SQL in a test. */
#include "tests/scratch_db.h"

#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static char folder[PATH_MAX];
static char log_text[16384];
static uint64_t random_state;

static void append(char *text, size_t capacity, const char *separator, const char *more) {
  size_t used = strlen(text);
  snprintf(text + used, capacity - used, "%s%s", used ? separator : "", more);
}

static void keep_log(void *context, int code, const char *message) {
  (void)context;
  (void)code;
  if (strncmp(message, "coppice", 7) == 0) append(log_text, sizeof log_text, "\n", message);
}

static void (*linked_entry_point)(void);

void scratch_use_linked_extension(void (*entry_point)(void)) {
  linked_entry_point = entry_point;
}

static void load_extension(void) {
  assert_int_equal(sqlite3_config(SQLITE_CONFIG_LOG, keep_log, NULL), SQLITE_OK);
  assert_int_equal(sqlite3_config(SQLITE_CONFIG_URI, 1), SQLITE_OK);
  if (linked_entry_point) assert_int_equal(sqlite3_auto_extension(linked_entry_point), SQLITE_OK);
  sqlite3 *db = scratch_open(":memory:");
  sqlite3_enable_load_extension(db, 1);
  if (!linked_entry_point)
    scratch_run(db, "SELECT load_extension(%Q)", getenv("COPPICE_EXTENSION"));
  scratch_close(db);
}

int scratch_enter(void **state) {
  (void)state;
  if (!folder[0]) load_extension();
  const char *parent = getenv("TMPDIR");
  snprintf(folder, sizeof folder, "%s/coppice-test-XXXXXX", parent ? parent : "/tmp");
  log_text[0] = '\0';
  random_state = test_setting("COPPICE_SEED", 1);
  return mkdtemp(folder) ? chdir(folder) : -1;
}

int scratch_leave(void **state) {
  (void)state;
  glob_t files;
  if (glob("*", 0, NULL, &files) == 0) {
    for (size_t i = 0; i < files.gl_pathc; i++) unlink(files.gl_pathv[i]);
    globfree(&files);
  }
  return chdir("/") || rmdir(folder);
}

sqlite3 *scratch_open(const char *uri, ...) {
  va_list arguments;
  va_start(arguments, uri);
  char *name = sqlite3_vmprintf(uri, arguments);
  va_end(arguments);
  sqlite3 *db;
  if (sqlite3_open(name, &db) != SQLITE_OK) fail_msg("%s: %s", name, sqlite3_errmsg(db));
  sqlite3_free(name);
  return db;
}

void scratch_close(sqlite3 *db) {
  assert_int_equal(sqlite3_close(db), SQLITE_OK);
}

static int add_row(void *text, int count, char **values, char **names) {
  (void)names;
  for (int i = 0; i < count; i++) {
    const char *separator = i > 0 ? "|" : sqlite3_str_length(text) > 0 ? " " : "";
    sqlite3_str_appendf(text, "%s%s", separator, values[i] ? values[i] : "NULL");
  }
  return 0;
}

static const char *query(sqlite3 *db, const char *format, va_list arguments, bool must_work) {
  static _Thread_local char *answers[4];
  static _Thread_local size_t turn;
  char *sql = sqlite3_vmprintf(format, arguments);
  sqlite3_str *text = sqlite3_str_new(NULL);
  if (sqlite3_exec(db, sql, add_row, text, NULL) != SQLITE_OK) {
    if (must_work) fail_msg("%.300s: %s\n%s", sql, sqlite3_errmsg(db), log_text);
    sqlite3_str_reset(text);
    sqlite3_str_appendf(text, "error: %s", sqlite3_errmsg(db));
  }
  sqlite3_free(sql);
  char **answer = &answers[turn++ % 4];
  sqlite3_free(*answer);
  *answer = sqlite3_str_finish(text);
  return *answer ? *answer : "";
}

void scratch_run(sqlite3 *db, const char *sql, ...) {
  va_list arguments;
  va_start(arguments, sql);
  query(db, sql, arguments, true);
  va_end(arguments);
}

const char *scratch_query(sqlite3 *db, const char *sql, ...) {
  va_list arguments;
  va_start(arguments, sql);
  const char *answer = query(db, sql, arguments, false);
  va_end(arguments);
  return answer;
}

int64_t scratch_number(sqlite3 *db, const char *sql) {
  const char *answer = scratch_query(db, "%s", sql);
  char *end;
  int64_t number = strtoll(answer, &end, 10);
  if (end == answer || *end) fail_msg("%s gave no number: %s", sql, answer);
  return number;
}

void scratch_assert_contains(const char *text, const char *words) {
  if (!strstr(text, words)) fail_msg("\"%s\" is not in \"%s\"", words, text);
}

const char *scratch_files(void) {
  static char names[1024];
  names[0] = '\0';
  glob_t files;
  if (glob("*", 0, NULL, &files) != 0) return names;
  for (size_t i = 0; i < files.gl_pathc; i++) append(names, sizeof names, " ", files.gl_pathv[i]);
  globfree(&files);
  return names;
}

int64_t scratch_size_of(const char *path) {
  struct stat status;
  assert_int_equal(stat(path, &status), 0);
  return status.st_size;
}

void scratch_damage(const char *path, const char *text) {
  size_t size = (size_t)scratch_size_of(path);
  char *bytes = test_malloc(size);
  FILE *file = fopen(path, "r+b");
  assert_non_null(file);
  assert_int_equal(fread(bytes, 1, size, file), size);
  char *place = memmem(bytes, size, text, strlen(text));
  assert_non_null(place);
  assert_int_equal(fseek(file, place - bytes, SEEK_SET), 0);
  assert_int_not_equal(fputc(text[0] ^ 1, file), EOF);
  assert_int_equal(fclose(file), 0);
  test_free(bytes);
}

const char *scratch_log(void) {
  return log_text;
}

uint64_t scratch_random(uint64_t limit) {
  random_state = random_state * 6364136223846793005u + 1442695040888963407u;
  return (random_state >> 24) % limit;
}
