#include "sql_text.h"

#include <sqlite3ext.h>
#include <string.h>

SQLITE_EXTENSION_INIT3

/* A word, a quoted name without its quotes, or one other character. NULL `text` is the end. */
typedef struct Word {
  const char *text;
  size_t size;
  bool is_quoted;
} Word;

static const char *after(const char *at, const char *end_mark) {
  const char *end = strstr(at, end_mark);
  return end ? end + strlen(end_mark) : at + strlen(at);
}

static const char *skip_spaces_and_comments(const char *at) {
  for (;;) {
    at += strspn(at, " \t\n\f\r");
    if (strncmp(at, "--", 2) == 0) {
      at = after(at + 2, "\n");
    } else if (strncmp(at, "/*", 2) == 0) {
      at = after(at + 2, "*/");
    } else {
      return at;
    }
  }
}

static bool is_word_byte(char byte) {
  return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
         (byte >= '0' && byte <= '9') || byte == '_' || byte == '$' || (byte & 0x80);
}

static Word next_quoted_word(const char *start, const char **rest) {
  char quote = (char)(*start == '[' ? ']' : *start);
  const char *end = start + 1;
  while (*end && (*end != quote || (quote != ']' && end[1] == quote))) end += *end == quote ? 2 : 1;
  *rest = *end ? end + 1 : end;
  return (Word){start + 1, (size_t)(end - start - 1), true};
}

static Word next_word(const char **rest) {
  const char *start = skip_spaces_and_comments(*rest);
  if (!*start) return (Word){0};
  if (strchr("\"'`[", *start)) return next_quoted_word(start, rest);
  const char *end = start + 1;
  while (is_word_byte(*start) && is_word_byte(*end)) end++;
  *rest = end;
  return (Word){start, (size_t)(end - start), false};
}

static bool is_name(Word word, const char *name) {
  return word.text && word.size == strlen(name) &&
         sqlite3_strnicmp(word.text, name, (int)word.size) == 0;
}

static bool is_keyword(Word word, const char *keyword) {
  return !word.is_quoted && is_name(word, keyword);
}

/* Gives what follows `USING coppice`, or NULL. */
static const char *after_our_module(const char *sql) {
  if (!is_keyword(next_word(&sql), "CREATE") || !is_keyword(next_word(&sql), "VIRTUAL")) {
    return NULL;
  }
  Word word = next_word(&sql);
  while (word.text && !is_keyword(word, "USING")) word = next_word(&sql);
  return is_name(next_word(&sql), "coppice") ? sql : NULL;
}

bool sql_creates_coppice_table(const char *sql) {
  return after_our_module(sql) != NULL;
}

/* ---- Options ---- */

typedef struct Span {
  const char *start, *end;
} Span;

/* If the list lacks the option, the span is empty and lies behind the list's last word. */
static Span find_option(const char *list, const char *name) {
  bool starts_argument = true;
  for (int depth = 0;;) {
    const char *before = list;
    Word word = next_word(&list);
    depth += is_keyword(word, "(") - is_keyword(word, ")");
    if (!word.text || depth < 0) return (Span){before, before};
    const char *ahead = list;
    if (starts_argument && is_name(word, name) && is_keyword(next_word(&ahead), "=")) {
      next_word(&ahead);
      return (Span){skip_spaces_and_comments(before), ahead};
    }
    starts_argument = depth == 0 && is_keyword(word, ",");
  }
}

/* `list` lies inside `text`. */
static char *with_option(const char *text, const char *list, const char *name, const char *value) {
  Span span = find_option(list, name);
  bool needs_comma = span.start == span.end && span.start != list;
  return sqlite3_mprintf("%.*s%s%s=%s%s", (int)(span.start - text), text, needs_comma ? ", " : "",
                         name, value, span.end);
}

char *sql_arguments_with_option(const char *arguments, const char *name, const char *value) {
  return with_option(arguments, arguments, name, value);
}

char *sql_statement_with_option(const char *sql, const char *name, const char *value) {
  const char *module_end = after_our_module(sql);
  if (!module_end) return NULL;
  const char *list = module_end;
  if (is_keyword(next_word(&list), "(")) return with_option(sql, list, name, value);
  return sqlite3_mprintf("%.*s(%s=%s)", (int)(module_end - sql), sql, name, value);
}

static size_t size_before(const char *list, Span option) {
  size_t size = (size_t)(option.start - list);
  return option.start != option.end && size >= strlen(", ") ? size - strlen(", ") : size;
}

bool sql_arguments_agree_except(const char *left, const char *right, const char *name) {
  Span in_left = find_option(left, name);
  Span in_right = find_option(right, name);
  size_t size = size_before(left, in_left);
  return size == size_before(right, in_right) && memcmp(left, right, size) == 0 &&
         strcmp(in_left.end, in_right.end) == 0;
}

/* ---- Checks ---- */

static bool is_check(Word word) {
  return is_name(word, "integrity_check") || is_name(word, "quick_check");
}

CheckScope sql_check_scope(const char *sql) {
  if (!is_keyword(next_word(&sql), "PRAGMA")) return CHECKS_NOTHING;
  Word name = next_word(&sql);
  Word following = next_word(&sql);
  if (is_keyword(following, ".")) {
    name = next_word(&sql);
    following = next_word(&sql);
  }
  if (!is_check(name)) return CHECKS_NOTHING;
  if (!is_keyword(following, "(") && !is_keyword(following, "=")) return CHECKS_EVERY_TABLE;
  /* A number limits the problems that are shown. */
  Word argument = next_word(&sql);
  bool is_limit = argument.text && !argument.is_quoted && argument.size < 10 &&
                  strspn(argument.text, "0123456789") == argument.size;
  return is_limit ? CHECKS_EVERY_TABLE : CHECKS_ONE_TABLE;
}
