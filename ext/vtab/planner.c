/* Each path is weighed in turn, and the best is then laid out a second time, for SQLite. */
#include "vtab/planner.h"

#include <stdalign.h>

#include "table/scratch.h"
#include "util/assert.h"
#include "vtab/path.h"
#include "vtab/vtab.h"

static const double SORT_ROW_COST = 20, LATER_POINT_COST = 1e300;

/* A candidate is the number of an index, or this. */
enum { SEQUENCE_INDEX = -1 };

typedef struct Planner {
  VirtualTable *vtab;
  sqlite3_index_info *info;
  Plan *plan;
  size_t plan_bytes;
  bool has_later_point;
} Planner;

static int lay_out(Planner *planner, int candidate, sqlite3_str *words, Path *path) {
  memset(planner->plan, 0, planner->plan_bytes);
  *path = (Path){
      .table = &planner->vtab->table, .info = planner->info, .plan = planner->plan, .words = words};
  for (int column = 0; column < POINT_COUNT; column++) {
    RETURN_IF_FAILED(
        path_use_point(path, column, &planner->has_later_point, vtab_error(planner->vtab)));
  }
  if (candidate == SEQUENCE_INDEX) {
    path_by_seq(path);
  } else {
    path_by_index(path, candidate);
  }
  return SQLITE_OK;
}

static double cost_with_sort(const Path *path) {
  bool sorts = path->info->nOrderBy > 0 && !path->is_ordered;
  return path->cost + (sorts ? path->rows * SORT_ROW_COST : 0);
}

static int choose(Planner *planner, int *best) {
  const Table *table = &planner->vtab->table;
  bool has_seq_index = definition_has_seq_index(&table->definition);
  Path path;
  *best = SEQUENCE_INDEX;
  RETURN_IF_FAILED(lay_out(planner, SEQUENCE_INDEX, NULL, &path));
  if (planner->plan->points[HIDDEN_SINCE]) {
    if (has_seq_index) return SQLITE_OK;
    return REFUSE(vtab_error(planner->vtab), SQLITE_ERROR,
                  "coppice: _since needs a sequence index; create table %s with seq_index=on",
                  table->name);
  }
  double least = cost_with_sort(&path);
  for (int i = 0; i < table->definition.index_count; i++) {
    RETURN_IF_FAILED(lay_out(planner, i, NULL, &path));
    if (cost_with_sort(&path) > least && (has_seq_index || i > 0)) continue;
    least = cost_with_sort(&path);
    *best = i;
  }
  return SQLITE_OK;
}

static const char *path_name(const Plan *plan, const Definition *definition) {
  if (plan->points[HIDDEN_SINCE]) return "change feed";
  if (plan->is_by_seq) return "sequence index";
  if (plan->equal_count == definition->indexes[plan->index].part_count) return "key lookup";
  return plan->equal_count || plan->lower || plan->upper ? "key range" : "full scan";
}

/* An UPDATE claims every column that there could be. So may a query, in a table of very many. */
static void detect_update(const Planner *planner, const Path *path) {
  enum { COLUMN_BITS = 64 };
  Plan *plan = planner->plan;
  bool claims_all = planner->info->colUsed == ~(sqlite3_uint64)0;
  plan->may_move_keys = claims_all && !(path->is_ordered && planner->info->nOrderBy > 0);
  plan->is_for_update =
      claims_all && HIDDEN_COUNT + planner->vtab->table.definition.column_count < COLUMN_BITS;
}

/* Told that there is at most one row, SQLite changes it in a single pass, or drops an unused LEFT
 * JOIN. But a number from a numeric column equals both '5' and '05'. An UPDATE can still be
 * prepared anew when xFilter meets that case; a dropped join never calls xFilter, and a DELETE
 * looks just like it. */
static bool gives_one_row(const Planner *planner, const Path *path) {
  const Plan *plan = planner->plan;
  if (!plan->is_single_key || plan->points[HIDDEN_AS_OF] == POINT_LISTED) return false;
  if (planner->vtab->table.dialect.doubted) return false;
  if (plan->is_for_update && !planner->vtab->distrusts_one_row) return true;
  return !path_may_be_ambiguous(path, plan->equal_count);
}

static void complete_plan(const Planner *planner, const Path *path) {
  Plan *plan = planner->plan;
  const sqlite3_index_info *info = planner->info;
  detect_update(planner, path);
  plan->is_one_row = gives_one_row(planner, path);
  plan->only_counts = info->colUsed == 0 && info->nConstraint == 0 &&
                      planner->vtab->table.definition.options.engine == COPPICE_HBTRIE;
  for (int column = 0; column < POINT_COUNT; column++) {
    if (!plan->points[column] && (info->colUsed >> column & 1)) plan->lost_points |= 1U << column;
  }
}

static int hand_over(const Planner *planner, const char *terms) {
  const Plan *plan = planner->plan;
  char *words = sqlite3_mprintf("%s%s%s%s", path_name(plan, &planner->vtab->table.definition),
                                plan->is_reversed ? " backwards" : "", terms, *terms ? ")" : "");
  if (!words) return SQLITE_NOMEM;
  size_t offset = (strlen(words) / alignof(Plan) + 1) * alignof(Plan);
  char *both = sqlite3_realloc64(words, offset + planner->plan_bytes);
  if (!both) {
    sqlite3_free(words);
    return SQLITE_NOMEM;
  }
  memcpy(both + offset, plan, planner->plan_bytes);
  planner->info->idxNum = (int)offset;
  planner->info->idxStr = both;
  planner->info->needToFreeIdxStr = 1;
  return SQLITE_OK;
}

static void give_estimates(const Planner *planner, const Path *path, int added_constraints) {
  sqlite3_index_info *info = planner->info;
  const Plan *plan = planner->plan;
  ASSERT(!plan->is_one_row || plan->is_single_key);
  info->idxFlags = plan->is_one_row ? SQLITE_INDEX_SCAN_UNIQUE : 0;
  info->orderByConsumed = path->is_ordered && info->nOrderBy > 0;
  info->estimatedRows = (sqlite3_int64)path->rows;
  info->estimatedCost = path->cost;
  unsigned points = 0;
  for (int column = 0; column < POINT_COUNT; column++) {
    if (plan->points[column]) points |= 1U << column;
  }
  branch_raise_estimates(info, points, added_constraints);
  if (planner->has_later_point) info->estimatedCost = LATER_POINT_COST;
}

static int make_plan(Planner *planner) {
  int added_constraints = branch_added_constraints(&planner->vtab->whole_where, planner->info);
  int best;
  RETURN_IF_FAILED(choose(planner, &best));
  sqlite3_str *words = sqlite3_str_new(NULL);
  Path path;
  int code = lay_out(planner, best, words, &path);
  char *terms = text_finish(words);
  if (code == SQLITE_OK) {
    complete_plan(planner, &path);
    give_estimates(planner, &path, added_constraints);
    code = terms ? hand_over(planner, terms) : SQLITE_NOMEM;
  }
  sqlite3_free(terms);
  return code;
}

int planner_best_index(sqlite3_vtab *base, sqlite3_index_info *info) {
  VirtualTable *vtab = (VirtualTable *)base;
  Table *table = &vtab->table;
  vtab->cleared_statements = 0; /* a view may have changed under the same text */
  if (table->dialect.watched) RETURN_IF_FAILED(dialect_refresh(&table->dialect, vtab_error(vtab)));
  Planner planner = {.vtab = vtab, .info = info};
  planner.plan_bytes = sizeof(Plan) + (size_t)table->definition.column_count;
  planner.plan = sqlite3_malloc64(planner.plan_bytes);
  int code = planner.plan ? make_plan(&planner) : SQLITE_NOMEM;
  sqlite3_free(planner.plan);
  return code;
}
