/* The rules for quotes and comments are SQLite's. */
#include "table/words.h"

#include <string.h>

#include "host/status.h"

static bool is_word_byte(char c) {
  return (c >= '0' && c <= '9') || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '_' ||
         c == '$' || (unsigned char)c >= 0x80;
}

const char *words_skip_blanks(const char *at) {
  for (;;) {
    at += strspn(at, " \t\n\f\r");
    if (at[0] == '-' && at[1] == '-') {
      at += strcspn(at, "\n");
    } else if (at[0] == '/' && at[1] == '*') {
      const char *end = strstr(at + 2, "*/");
      at = end ? end + 2 : at + strlen(at);
    } else {
      return at;
    }
  }
}

bool word_next(const char **cursor, Word *word) {
  const char *at = words_skip_blanks(*cursor);
  *word = (Word){.text = at};
  if (!*at) return false;
  if (strchr("'\"`[", *at)) {
    word->quote = (char)(*at == '[' ? ']' : *at);
    word->text = ++at;
    while (*at && (*at != word->quote || (at[1] == *at && *at != ']'))) {
      at += *at == word->quote ? 2 : 1;
    }
  } else if (is_word_byte(*at++)) {
    while (is_word_byte(*at)) at++;
  }
  word->size = (int)(at - word->text);
  *cursor = word->quote && *at ? at + 1 : at;
  return true;
}

bool word_spells(const Word *word, const char *text) {
  for (int i = 0; i < word->size; i++) {
    if (sqlite3_strnicmp(word->text + i, text++, 1) != 0) return false;
    if (word->text[i] == word->quote) i++;
  }
  return !*text;
}

bool word_is_bare(const Word *word, const char *text) {
  return !word->quote && word_spells(word, text);
}

bool word_is_among(const Word *word, const char *choices) {
  for (const char *at = choices; *at && !word->quote; at += *at == ' ') {
    int size = (int)strcspn(at, " ");
    if (size == word->size && sqlite3_strnicmp(at, word->text, size) == 0) return true;
    at += size;
  }
  return false;
}

char *word_copy(const Word *word) {
  char *copy = sqlite3_malloc(word->size + 1);
  if (!copy) return NULL;
  char *end = copy;
  for (int i = 0; i < word->size; i += word->text[i] == word->quote ? 2 : 1) *end++ = word->text[i];
  *end = 0;
  return copy;
}
