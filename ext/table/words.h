/* Cuts SQL text into words, and skips its blanks and comments. It knows no grammar.
 *
 * 1. A word points into the text, which is never changed.
 * 2. Any text can be cut, also one with an open quote or comment. */
#ifndef COPPICE_EXT_TABLE_WORDS_H
#define COPPICE_EXT_TABLE_WORDS_H

#include <stdbool.h>
#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

typedef struct Word {
  const char *text; /* without its quotes */
  int size;
  char quote; /* the closing one, or 0 */
} Word;

const char *words_skip_blanks(const char *at);

/* Takes a name, a number, a quoted string or one sign. At the end it gives false and an empty
 * word. */
bool word_next(const char **cursor, Word *word);

/* Letter case never matters. A keyword or a sign must be bare; a name may have quotes. */
bool word_spells(const Word *word, const char *text);
bool word_is_bare(const Word *word, const char *text);

/* Whether it is bare, and one of `choices`, which have a space between them. */
bool word_is_among(const Word *word, const char *choices);

/* The word without its quotes, from sqlite3_malloc. */
char *word_copy(const Word *word);

#endif
