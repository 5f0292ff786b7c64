/* A table's columns, indexes and options. It is plain data, which table/parse.h fills.
 *
 * 1. It never changes once it is parsed, but for `versions`, which come from the store. A table
 *    that is altered gets a new one.
 * 2. There is always an index, and the first is the primary key, under which the rows are stored.
 * 3. A column is in SECTION_KEY if and only if it is a part of the primary key. */
#ifndef COPPICE_EXT_TABLE_DEFINITION_H
#define COPPICE_EXT_TABLE_DEFINITION_H

#include "table/value.h"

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

/* A run of keys in the store, by which rows can be found. */
typedef struct Index {
  KeyPart *parts;
  int part_count;
  bool is_unique;  /* no two rows agree in all the parts */
  bool is_ordered; /* it can be read in key order, and so by ranges */
} Index;

enum { PRIMARY_INDEX = 0 };

/* A column that the table has, or once had. Rows hold it from version `added` to before `dropped`.
 */
typedef struct StoredColumn {
  Section section;
  int64_t added, dropped; /* 0: it has not been dropped */
  int column;             /* of the definition, unless it is dropped */
  Value fill;             /* what the rows from before `added` have in it */
} StoredColumn;

/* See versions.h. It is one allocation. */
typedef struct Versions {
  struct Versions *replaced;       /* kept, since decoded values may point into it */
  int64_t of_section[SECTION_KEY]; /* the last version that changed it */
  coppice_bytes encoded;
  size_t count;
  StoredColumn columns[];
} Versions;

typedef struct Definition {
  char *arguments; /* joined by commas */
  Column *columns;
  int column_count;
  Index *indexes;
  int index_count;
  bool has_meta;
  bool names_binary;   /* COLLATE BINARY is spelled out somewhere */
  bool numbers_itself; /* a lone INTEGER PRIMARY KEY */
  coppice_table_options options;
  Versions *versions; /* NULL while the table is at version 0 */
} Definition;

/* Accepts a zeroed or half-filled definition. */
void definition_free(Definition *definition);

/* The statement for sqlite3_declare_vtab, from sqlite3_malloc. */
char *definition_declaration(const Definition *definition, const char *schema, const char *name);

static inline const Index *definition_key(const Definition *definition) {
  return &definition->indexes[PRIMARY_INDEX];
}

static inline bool definition_has_seq_index(const Definition *definition) {
  return !(definition->options.flags & COPPICE_TABLE_NO_SEQ_INDEX);
}

#endif
