/* SQLite tells nobody when a collation or a function is replaced, but it expires every prepared
 * statement. So a *sentinel* statement is kept, only to see it expire. */
#include "table/dialect.h"

#include <stdlib.h>

#include "table/scratch.h"
#include "table/words.h"

/* The one statement with a parameter about which no authorizer is asked. It never runs: EXPLAIN
 * only lists it. */
static const char IDLE_SQL[] = "EXPLAIN VACUUM INTO ?";

/* ---- The encoding ---- */

typedef struct Sample {
  uint16_t text[2];
  bool is_released;
} Sample;

static void release_sample(void *sample) {
  ((Sample *)sample)->is_released = true;
}

/* SQLite converts bound text to the database's encoding at once, and then releases the original.
 * It holds on only to text that needs no conversion. */
static int find_encoding(Dialect *dialect, sqlite3_stmt *idle) {
  static const unsigned char encodings[] = {SQLITE_UTF8, SQLITE_UTF16LE, SQLITE_UTF16BE};
  for (size_t i = 0; i < COUNT_OF(encodings); i++) {
    Sample sample = {.text = {0x4141}};
    int code = sqlite3_bind_text64(idle, 1, (const char *)&sample, 2, release_sample, encodings[i]);
    bool is_held = !sample.is_released;
    sqlite3_clear_bindings(idle);
    RETURN_IF_FAILED(code);
    dialect->encoding = encodings[i];
    if (is_held) return SQLITE_OK;
  }
  return SQLITE_INTERNAL;
}

static int prepare_idle(const Dialect *dialect, sqlite3_stmt **idle, char **error) {
  int code = sqlite3_prepare_v3(dialect->db, IDLE_SQL, -1, SQLITE_PREPARE_PERSISTENT, idle, NULL);
  if (code == SQLITE_ERROR) { /* this SQLite was built without VACUUM */
    code = sqlite3_prepare_v2(dialect->db, "SELECT ?", -1, idle, NULL);
  }
  return status_from_host(dialect->db, code, error);
}

/* A native index of a column that names no collation compares bytes even if BINARY is replaced, and
 * so does a key. */
static unsigned collations_to_watch(const Definition *definition) {
  unsigned watched = 0;
  for (int i = 0; i < definition->index_count; i++) {
    const Index *index = &definition->indexes[i];
    for (int j = 0; j < index->part_count; j++) watched |= 1U << index->parts[j].collation;
  }
  unsigned binary = 1U << COLLATION_BINARY;
  return watched != binary || definition->names_binary ? watched | binary : 0;
}

int dialect_open(Dialect *dialect, sqlite3 *db, const Definition *definition, char **error) {
  *dialect = (Dialect){.db = db, .watched = collations_to_watch(definition)};
  sqlite3_stmt *idle;
  RETURN_IF_FAILED(prepare_idle(dialect, &idle, error));
  int code = find_encoding(dialect, idle);
  sqlite3_finalize(idle);
  return code;
}

void dialect_close(Dialect *dialect) {
  sqlite3_finalize(dialect->sentinel);
}

/* ---- Collations ---- */

static int order_binary(const void *left, const void *right) {
  return strcmp(*(const char *const *)left, *(const char *const *)right);
}

static int order_nocase(const void *left, const void *right) {
  return sqlite3_stricmp(*(const char *const *)left, *(const char *const *)right);
}

static coppice_bytes trimmed(const char *text) {
  size_t size = strlen(text);
  while (size > 0 && text[size - 1] == ' ') size--;
  return (coppice_bytes){text, size};
}

static int order_rtrim(const void *left, const void *right) {
  return bytes_order(trimmed(*(const char *const *)left), trimmed(*(const char *const *)right));
}

/* A query that gives 1 if the collation orders some texts as SQLite's own does. The texts are
 * those on which rules for case, accents, spaces, signs and digits differ. */
static char *write_trial(const Dialect *dialect, Collation collation) {
  static int (*const orders[])(const void *, const void *) = {order_binary, order_nocase,
                                                              order_rtrim};
  const char *texts[] = {"",   " ",   " a",        "-a", "01", "1",   "1.0", "10",       "2",
                         "A",  "A ",  "B",         "I",  "Z",  "_",   "a",   "a\t",      "a\n",
                         "a ", "a b", "a-b",       "a.", "a/", "a10", "a2",  "a  b",     "ab",
                         "b",  "e",   "e\xcc\x81", "f",  "i",  "ss",  "z",   "\xc2\xa0", "Ä",
                         "É",  "ß",   "ä",         "é",  "İ",  "ı",   "Σ",   "ς",        "σ",
                         "Ё",  "Я",   "я",         "ё",  "あ", "ア",  "一",  "Ａ"};
  qsort((void *)texts, COUNT_OF(texts), sizeof *texts, orders[collation]);
  /* In UTF-16, BINARY has an order of its own, on which no plan relies. */
  const char *before = collation == COLLATION_BINARY && dialect_is_utf16(dialect) ? "<>" : "<";
  sqlite3_str *sql = sqlite3_str_new(NULL);
  sqlite3_str_appendall(sql, "SELECT CASE 0");
  for (size_t i = 1; i < COUNT_OF(texts); i++) {
    bool is_equal = orders[collation]((const void *)&texts[i - 1], (const void *)&texts[i]) == 0;
    sqlite3_str_appendf(sql, " WHEN %Q %s %Q COLLATE %s THEN 0", texts[i - 1],
                        is_equal ? "=" : before, texts[i], collation_names[collation]);
  }
  sqlite3_str_appendall(sql, " ELSE 1 END");
  return text_finish(sql);
}

static int judge_collation(Dialect *dialect, Collation collation, char **error) {
  char *sql = write_trial(dialect, collation);
  if (!sql) return SQLITE_NOMEM;
  sqlite3_stmt *trial;
  int code = sqlite3_prepare_v2(dialect->db, sql, -1, &trial, NULL);
  sqlite3_free(sql);
  if (code == SQLITE_OK) code = sqlite3_step(trial);
  bool is_own = code == SQLITE_ROW && sqlite3_column_int(trial, 0) == 1;
  if (!is_own) dialect->doubted |= 1U << collation;
  if (!is_own && code == SQLITE_ROW) dialect->replaced |= 1U << collation;
  bool may_pass = code == SQLITE_NOMEM || code == SQLITE_INTERRUPT;
  code = may_pass ? status_from_host(dialect->db, code, error) : SQLITE_OK;
  sqlite3_finalize(trial);
  return code;
}

/* ---- Changes ---- */

/* SQLite calls this as it finalizes the sentinel, whoever asked it to: some applications finalize
 * all statements before they close a connection. */
static void forget_sentinel(void *dialect) {
  ((Dialect *)dialect)->sentinel = NULL;
}

static bool has_expired(sqlite3_stmt *sentinel) {
  if (sqlite3_api->expired) return sqlite3_api->expired(sentinel) != 0;
  /* This SQLite was built without deprecated calls. A step prepares an expired statement anew. */
  int code = sqlite3_step(sentinel);
  sqlite3_reset(sentinel);
  return code != SQLITE_ROW || sqlite3_stmt_status(sentinel, SQLITE_STMTSTATUS_REPREPARE, 0) > 0;
}

int dialect_refresh(Dialect *dialect, char **error) {
  if (dialect->sentinel && !has_expired(dialect->sentinel)) return SQLITE_OK;
  sqlite3_finalize(dialect->sentinel);
  dialect->generation++;
  dialect->replaced = dialect->doubted = 0;
  for (Collation collation = COLLATION_BINARY; collation <= COLLATION_RTRIM; collation++) {
    if (dialect->watched >> collation & 1) {
      RETURN_IF_FAILED(judge_collation(dialect, collation, error));
    }
  }
  sqlite3_stmt *sentinel;
  RETURN_IF_FAILED(prepare_idle(dialect, &sentinel, error));
  dialect->sentinel = sentinel;
  int code = sqlite3_bind_pointer(sentinel, 1, dialect, "coppice_dialect", forget_sentinel);
  if (code != SQLITE_OK) sqlite3_finalize(sentinel);
  return code;
}
