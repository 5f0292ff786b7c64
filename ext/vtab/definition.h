/* A table's columns, key and options, read from the arguments of CREATE VIRTUAL TABLE. */
#ifndef COPPICE_EXT_VTAB_DEFINITION_H
#define COPPICE_EXT_VTAB_DEFINITION_H

#include "vtab/value.h"

/* They come first, so that their bits in colUsed are their own however wide the table is. */
enum HiddenColumn {
  HIDDEN_AS_OF,
  HIDDEN_SINCE,
  HIDDEN_SEQ,
  HIDDEN_DELETED,
  HIDDEN_KEY, /* the encoded key: SQLite lets a writable table declare only one key column */
  HIDDEN_COUNT
};

extern const char *const hidden_column_names[HIDDEN_COUNT];

/* What a user may store; the core's limits leave room for the encoding. */
enum { MAX_KEY_BYTES = 65536, MAX_META_BYTES = 65536 };

typedef enum Collation { COLLATION_BINARY, COLLATION_NOCASE, COLLATION_RTRIM } Collation;

extern const char *const collation_names[COLLATION_RTRIM + 1];

/* The part of a stored row that holds a column. */
typedef enum Section { SECTION_BODY, SECTION_META, SECTION_KEY } Section;

typedef struct Column {
  char *name, *type, *collation;
  char *default_sql; /* or NULL */
  Affinity affinity;
  Section section;
  bool is_required;
} Column;

typedef struct KeyPart {
  int column;
  Affinity affinity;
  Collation collation;
  bool is_descending;
  bool is_open_ended; /* the last part, ascending: it needs no terminator */
} KeyPart;

typedef struct Definition {
  char *arguments; /* joined by commas */
  Column *columns;
  int column_count;
  KeyPart *key;
  int key_count;
  bool has_meta;
  bool numbers_itself; /* a lone INTEGER PRIMARY KEY */
  coppice_table_options options;
} Definition;

/* Free the definition whatever the result. */
int definition_parse(int count, const char *const *arguments, Definition *definition, char **error);
/* The same, from an earlier definition's `arguments`. */
int definition_parse_joined(const char *joined, Definition *definition, char **error);
void definition_free(Definition *definition);

/* The statement for sqlite3_declare_vtab, from sqlite3_malloc. */
char *definition_declaration(const Definition *definition);

static inline bool definition_is_ordered(const Definition *definition) {
  return definition->options.engine != COPPICE_WBTREE;
}

static inline bool definition_has_seq_index(const Definition *definition) {
  return !(definition->options.flags & COPPICE_TABLE_NO_SEQ_INDEX);
}

/* An empty in-memory database in which a schema can do no harm. Close it whatever the result. */
int definition_open_sandbox(sqlite3 **sandbox, char **error);

#endif
