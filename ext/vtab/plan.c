/* xBestIndex: chooses between the key and the sequence index, and names the choice in words.
 *
 * Costs assume a large table, as SQLite does for a native one without statistics: a plan outlives
 * the moment in which the table was small. LIMIT and OFFSET are left to SQLite, which offers them
 * in some versions where it is wrong to use them. */
#include "vtab/plan.h"

#include "vtab/table.h"

static const double TABLE_ROWS = 1e6, PREFIX_ROWS = 10, LIST_LENGTH = 25, FEED_ROWS = 1e4;
static const double SEEK_COST = 16, KEY_ROW_COST = 3, SEQ_ROW_COST = 5, SORT_ROW_COST = 20;

typedef enum Operator { OPERATOR_EQUAL, OPERATOR_LOWER, OPERATOR_UPPER, OPERATOR_OTHER } Operator;

typedef struct Planner {
  VirtualTable *table;
  sqlite3_index_info *info;
  Plan plan;
  double rows, cost;
  bool is_ordered;
  /* While `words` is NULL the planner only weighs a path, and leaves `info` alone. */
  sqlite3_str *words;
  int argument_count;
} Planner;

static Operator operator_of(unsigned char op) {
  switch (op) {
    case SQLITE_INDEX_CONSTRAINT_EQ:
    case SQLITE_INDEX_CONSTRAINT_IS:
      return OPERATOR_EQUAL;
    case SQLITE_INDEX_CONSTRAINT_GT:
    case SQLITE_INDEX_CONSTRAINT_GE:
      return OPERATOR_LOWER;
    case SQLITE_INDEX_CONSTRAINT_LT:
    case SQLITE_INDEX_CONSTRAINT_LE:
      return OPERATOR_UPPER;
    default:
      return OPERATOR_OTHER;
  }
}

static bool has_collation(const Planner *planner, int constraint, Collation collation) {
  const char *name = sqlite3_vtab_collation(planner->info, constraint);
  return sqlite3_stricmp(name, collation_names[collation]) == 0;
}

static bool is_list(const Planner *planner, int constraint) {
  return sqlite3_vtab_in(planner->info, constraint, -1) != 0;
}

/* A usable constraint, a single value for choice, or -1. `part` is NULL for a hidden column. */
static int find_constraint(const Planner *planner, int column, const KeyPart *part,
                           Operator wanted) {
  int found = -1;
  for (int i = 0; i < planner->info->nConstraint; i++) {
    const struct sqlite3_index_constraint *constraint = &planner->info->aConstraint[i];
    if (!constraint->usable || constraint->iColumn != column) continue;
    if (operator_of(constraint->op) != wanted) continue;
    /* What is equal byte for byte is equal under any collation. */
    if (part && !has_collation(planner, i, part->collation) &&
        !(wanted == OPERATOR_EQUAL && has_collation(planner, i, COLLATION_BINARY))) {
      continue;
    }
    if (!is_list(planner, i)) return i;
    if (found < 0) found = i;
  }
  return found;
}

/* Against other keys, xFilter may give more rows than were asked for, so SQLite checks again. */
static bool is_all_numeric(const Definition *definition) {
  for (int i = 0; i < definition->key_count; i++) {
    if (definition->key[i].affinity < AFFINITY_NUMERIC) return false;
  }
  return true;
}

static void use_constraint(Planner *planner, int constraint, bool is_exact, const char *name,
                           const char *sign) {
  if (!planner->words) return;
  planner->info->aConstraintUsage[constraint].argvIndex = ++planner->argument_count;
  planner->info->aConstraintUsage[constraint].omit = is_exact;
  sqlite3_str_appendf(planner->words, "%s%s%s", planner->argument_count > 1 ? " AND " : " (", name,
                      sign);
}

static unsigned use_bound(Planner *planner, int column, const KeyPart *part, Operator side,
                          const char *name) {
  int constraint = find_constraint(planner, column, part, side);
  if (constraint < 0) return BOUND_NONE;
  unsigned char op = planner->info->aConstraint[constraint].op;
  bool is_inclusive = op == SQLITE_INDEX_CONSTRAINT_GE || op == SQLITE_INDEX_CONSTRAINT_LE;
  static const char *const signs[2][2] = {{">?", ">=?"}, {"<?", "<=?"}};
  bool is_exact = part && is_all_numeric(&planner->table->definition) && !planner->table->is_utf16;
  use_constraint(planner, constraint, is_exact, name, signs[side == OPERATOR_UPPER][is_inclusive]);
  return is_inclusive ? BOUND_INCLUSIVE : BOUND_EXCLUSIVE;
}

static void use_range(Planner *planner, int column, const KeyPart *part, const char *name) {
  Plan *plan = &planner->plan;
  plan->lower = use_bound(planner, column, part, OPERATOR_LOWER, name) & 3;
  plan->upper = use_bound(planner, column, part, OPERATOR_UPPER, name) & 3;
  if (plan->lower || plan->upper) planner->rows /= plan->lower && plan->upper ? 64 : 4;
}

/* ---- By key ---- */

/* A number may equal several text keys, such as '5' and '05'. */
static bool is_ambiguous(const Planner *planner, int constraint, const KeyPart *part) {
  sqlite3_value *value;
  if (part->affinity >= AFFINITY_NUMERIC) return false;
  if (sqlite3_vtab_rhs_value(planner->info, constraint, &value) != SQLITE_OK) return false;
  return sqlite3_value_type(value) == SQLITE_INTEGER || sqlite3_value_type(value) == SQLITE_FLOAT;
}

static int find_equality(const Planner *planner, int position) {
  const KeyPart *part = &planner->table->definition.key[position];
  int constraint = find_constraint(planner, HIDDEN_COUNT + part->column, part, OPERATOR_EQUAL);
  return constraint >= 0 && position >= MAX_LISTED_PARTS && is_list(planner, constraint)
             ? -1
             : constraint;
}

static bool is_fixed(const Planner *planner, int position) {
  if (position >= (int)planner->plan.equal_count || plan_lists(planner->plan, position))
    return false;
  return !is_ambiguous(planner, find_equality(planner, position),
                       &planner->table->definition.key[position]);
}

static bool sorts_as_declared(const VirtualTable *table, const KeyPart *part) {
  if (table->is_utf16 && part->collation == COLLATION_BINARY) return false;
  const char *declared = table->definition.columns[part->column].collation;
  return sqlite3_stricmp(declared, collation_names[part->collation]) == 0;
}

static bool key_gives_order(Planner *planner) {
  const Definition *definition = &planner->table->definition;
  int position = 0;
  int direction = -1;
  for (int i = 0; i < planner->info->nOrderBy; i++) {
    int column = planner->info->aOrderBy[i].iColumn - HIDDEN_COUNT;
    while (position < definition->key_count && definition->key[position].column != column &&
           is_fixed(planner, position)) {
      position++;
    }
    if (position == definition->key_count) break; /* no two rows tie so far */
    const KeyPart *part = &definition->key[position];
    if (part->column != column || !sorts_as_declared(planner->table, part)) return false;
    if (is_fixed(planner, position++)) continue;
    int is_reversed = (planner->info->aOrderBy[i].desc != 0) != part->is_descending;
    if (direction >= 0 && direction != is_reversed) return false;
    direction = is_reversed;
  }
  planner->plan.is_reversed = direction == 1;
  return true;
}

static void use_equality(Planner *planner, int position) {
  const Definition *definition = &planner->table->definition;
  const KeyPart *part = &definition->key[position];
  int constraint = find_equality(planner, position);
  bool has_list = is_list(planner, constraint);
  if (has_list) {
    planner->plan.listed = (planner->plan.listed | 1U << position) & ((1U << MAX_LISTED_PARTS) - 1);
    if (planner->words) sqlite3_vtab_in(planner->info, constraint, 1);
  }
  if (has_list || is_ambiguous(planner, constraint, part)) planner->plan.is_unique = false;
  bool is_exact = is_all_numeric(definition) && has_collation(planner, constraint, part->collation);
  use_constraint(planner, constraint, is_exact, definition->columns[part->column].name,
                 has_list ? " IN ?" : "=?");
}

static void plan_by_key(Planner *planner) {
  const Definition *definition = &planner->table->definition;
  int count = 0;
  while (count < definition->key_count && find_equality(planner, count) >= 0) count++;
  bool is_whole = count == definition->key_count;
  bool is_sorted = definition_is_ordered(definition);
  if (!is_whole && !is_sorted) count = 0;
  planner->plan.equal_count = (unsigned)count & 0x7ff;
  planner->plan.is_unique = is_whole;
  double seeks = 1;
  for (int i = 0; i < count; i++) {
    use_equality(planner, i);
    if (plan_lists(planner->plan, i)) seeks *= LIST_LENGTH;
  }
  planner->rows = is_whole ? 1 : count > 0 ? PREFIX_ROWS : TABLE_ROWS;
  if (!is_whole && is_sorted) {
    const KeyPart *part = &definition->key[count];
    use_range(planner, HIDDEN_COUNT + part->column, part, definition->columns[part->column].name);
  }
  planner->rows = seeks * (planner->rows < 1 ? 1 : planner->rows);
  planner->cost = seeks * SEEK_COST + planner->rows * KEY_ROW_COST;
  planner->is_ordered = is_sorted && key_gives_order(planner);
}

/* ---- By sequence number ---- */

static void plan_by_seq(Planner *planner) {
  Plan *plan = &planner->plan;
  const sqlite3_index_info *info = planner->info;
  plan->is_by_seq = true;
  planner->rows = plan->has_since ? FEED_ROWS : TABLE_ROWS;
  int equality = plan->has_since ? -1 : find_constraint(planner, HIDDEN_SEQ, NULL, OPERATOR_EQUAL);
  if (equality >= 0) {
    use_constraint(planner, equality, false, "_seq", "=?");
    plan->equal_count = 1;
    planner->rows = 1;
  } else {
    use_range(planner, HIDDEN_SEQ, NULL, "_seq");
  }
  planner->cost = SEEK_COST + planner->rows * SEQ_ROW_COST;
  planner->is_ordered = info->nOrderBy > 0 && info->aOrderBy[0].iColumn == HIDDEN_SEQ &&
                        !(plan->has_since && info->aOrderBy[0].desc);
  plan->is_reversed = planner->is_ordered && info->aOrderBy[0].desc;
}

/* ---- Choosing ---- */

/* SQLITE_CONSTRAINT if the point comes from a table that this plan would read later. */
static int find_point(const Planner *planner, int column, int *found) {
  *found = find_constraint(planner, column, NULL, OPERATOR_EQUAL);
  int code = SQLITE_OK;
  for (int i = 0; *found < 0 && i < planner->info->nConstraint; i++) {
    const struct sqlite3_index_constraint *constraint = &planner->info->aConstraint[i];
    Operator kind = operator_of(constraint->op);
    if (constraint->iColumn != column || kind == OPERATOR_OTHER) continue;
    if (kind == OPERATOR_EQUAL) return SQLITE_CONSTRAINT;
    code = SQLITE_ERROR;
  }
  if (code == SQLITE_OK) return code;
  return REFUSE(vtab_error(planner->table), code, "coppice: %s takes a point; write %s = ...",
                hidden_column_names[column], hidden_column_names[column]);
}

static double cost_with_sort(const Planner *planner) {
  bool sorts = planner->info->nOrderBy > 0 && !planner->is_ordered;
  return planner->cost + (sorts ? planner->rows * SORT_ROW_COST : 0);
}

static const char *path_name(const Planner *planner) {
  Plan plan = planner->plan;
  if (plan.has_since) return "change feed";
  if (plan.is_by_seq) return "sequence index";
  if ((int)plan.equal_count == planner->table->definition.key_count) return "key lookup";
  return plan.equal_count || plan.lower || plan.upper ? "key range" : "full scan";
}

int vtab_best_index(sqlite3_vtab *vtab, sqlite3_index_info *info) {
  Planner planner = {.table = (VirtualTable *)vtab, .info = info};
  int added_constraints = branch_added_constraints(&planner.table->whole_where, info);
  int as_of, since;
  RETURN_IF_FAILED(find_point(&planner, HIDDEN_AS_OF, &as_of));
  RETURN_IF_FAILED(find_point(&planner, HIDDEN_SINCE, &since));
  planner.plan.has_as_of = as_of >= 0;
  planner.plan.has_since = since >= 0;
  bool has_seq_index = definition_has_seq_index(&planner.table->definition);
  if (since >= 0 && !has_seq_index) {
    return REFUSE(&vtab->zErrMsg, SQLITE_ERROR,
                  "coppice: _since needs a sequence index; create table %s with seq_index=on",
                  planner.table->name);
  }
  Planner by_key = planner, by_seq = planner;
  plan_by_key(&by_key);
  plan_by_seq(&by_seq);
  bool is_by_seq =
      since >= 0 || (has_seq_index && cost_with_sort(&by_seq) < cost_with_sort(&by_key));

  const Planner *best = is_by_seq ? &by_seq : &by_key;
  planner.words = sqlite3_str_new(NULL);
  sqlite3_str_appendf(planner.words, "%s%s", path_name(best),
                      best->plan.is_reversed ? " backwards" : "");
  if (as_of >= 0) use_constraint(&planner, as_of, true, "_as_of", "=?");
  if (since >= 0) use_constraint(&planner, since, true, "_since", "=?");
  (is_by_seq ? plan_by_seq : plan_by_key)(&planner);
  if (planner.argument_count > 0) sqlite3_str_appendall(planner.words, ")");

  planner.plan.only_counts = info->colUsed == 0 && info->nConstraint == 0 &&
                             planner.table->definition.options.engine == COPPICE_HBTRIE;
  info->idxNum = plan_to_number(planner.plan);
  info->idxStr = sqlite3_str_finish(planner.words);
  info->needToFreeIdxStr = 1;
  info->idxFlags = planner.plan.is_unique ? SQLITE_INDEX_SCAN_UNIQUE : 0;
  info->orderByConsumed = planner.is_ordered && info->nOrderBy > 0;
  info->estimatedRows = (sqlite3_int64)planner.rows;
  info->estimatedCost = planner.cost;
  unsigned points = (as_of >= 0 ? 1U << HIDDEN_AS_OF : 0) | (since >= 0 ? 1U << HIDDEN_SINCE : 0);
  branch_raise_estimates(info, points, added_constraints);
  return info->idxStr ? SQLITE_OK : SQLITE_NOMEM;
}
