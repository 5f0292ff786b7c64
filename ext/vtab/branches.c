/* Knows the branches of an OR, and prices those out that may lose a point. */
#include "vtab/branches.h"

#include "table/definition.h"

/* One added constraint outweighs a full scan, and a lost point outweighs any number of them. */
static const double ADDED_CONSTRAINT_FACTOR = 1e7, MAX_ADDED_FACTOR = 1e84,
                    LOST_POINT_FACTOR = 1e100;
/* More than any scan, or the loops inside this one would make up for its cost. */
static const sqlite3_int64 RAISED_ROWS = 1000000000;

static uint64_t hash_last_constraints(const sqlite3_index_info *info, int count) {
  uint64_t hash = 0;
  for (int i = info->nConstraint - count; i < info->nConstraint; i++) {
    const struct sqlite3_index_constraint *constraint = &info->aConstraint[i];
    hash = hash * 1000003 + ((uint64_t)constraint->iColumn << 8 | constraint->op);
  }
  return hash;
}

int branch_added_constraints(WholeWhere *whole, const sqlite3_index_info *info) {
  int added = info->nConstraint - whole->constraint_count;
  if (added > 0 && info->colUsed == whole->columns_used &&
      hash_last_constraints(info, whole->constraint_count) == whole->constraints_hash) {
    return added;
  }
  *whole = (WholeWhere){info->colUsed, info->nConstraint,
                        hash_last_constraints(info, info->nConstraint)};
  return 0;
}

void branch_raise_estimates(sqlite3_index_info *info, unsigned points, int added_constraints) {
  const sqlite3_uint64 all_hidden = (1U << HIDDEN_COUNT) - 1;
  /* UPDATE claims every column. */
  sqlite3_uint64 lost = (info->colUsed & all_hidden) == all_hidden ? 0 : info->colUsed & ~points;
  double factor = 1;
  for (int i = 0; points && i < added_constraints && factor < MAX_ADDED_FACTOR; i++) {
    factor *= ADDED_CONSTRAINT_FACTOR;
  }
  if (lost >> HIDDEN_AS_OF & 1) factor *= LOST_POINT_FACTOR;
  if (lost >> HIDDEN_SINCE & 1) factor *= LOST_POINT_FACTOR;
  if (factor == 1) return;
  info->estimatedCost *= factor;
  info->estimatedRows = RAISED_ROWS;
}
