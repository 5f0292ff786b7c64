/* xFilter's arguments last only for its call, so the points are copied. */
#include "vtab/points.h"

#include "host/host.h"
#include "table/definition.h"
#include "util/assert.h"

_Static_assert(HIDDEN_AS_OF == 0 && HIDDEN_SINCE == 1, "points go by their hidden columns");

static sqlite3_value **values_of(const Scratch *list) {
  return (sqlite3_value **)(void *)list->data;
}

static size_t length_of(const Scratch *list) {
  return list->size / sizeof(sqlite3_value *);
}

void points_clear(Points *points) {
  coppice_end(points->past);
  for (int column = 0; column < POINT_COUNT; column++) {
    Scratch *list = &points->lists[column];
    for (size_t i = 0; i < length_of(list); i++) sqlite3_value_free(values_of(list)[i]);
    scratch_free(list);
  }
  *points = (Points){0};
}

static int add_point(Scratch *list, sqlite3_value *point) {
  sqlite3_value *copy = sqlite3_value_dup(point);
  int code =
      copy ? scratch_append(list, (const void *)&copy, sizeof(sqlite3_value *)) : SQLITE_NOMEM;
  if (code != SQLITE_OK) sqlite3_value_free(copy);
  return code;
}

/* As in any IN list, NULL matches nothing. */
static int add_listed_points(Scratch *list, sqlite3_value *given) {
  sqlite3_value *point;
  int code = sqlite3_vtab_in_first(given, &point);
  for (; code == SQLITE_OK; code = sqlite3_vtab_in_next(given, &point)) {
    if (sqlite3_value_type(point) != SQLITE_NULL) RETURN_IF_FAILED(add_point(list, point));
  }
  return code == SQLITE_DONE ? SQLITE_OK : code;
}

static bool is_same_point(sqlite3_value *known, sqlite3_value *given) {
  if (sqlite3_value_type(known) != sqlite3_value_type(given)) return false;
  if (sqlite3_value_type(known) == SQLITE_INTEGER) {
    return sqlite3_value_int64(known) == sqlite3_value_int64(given);
  }
  if (sqlite3_value_type(known) != SQLITE_TEXT) return false;
  const char *left = (const char *)sqlite3_value_text(known);
  const char *right = (const char *)sqlite3_value_text(given);
  return left && right && strcmp(left, right) == 0;
}

static bool can_keep_past(const Points *points, const Plan *plan, sqlite3_value **arguments) {
  return plan->points[HIDDEN_AS_OF] == POINT_SINGLE && !plan->points[HIDDEN_SINCE] &&
         points->past && points->pair_count == 1 && !points->current[HIDDEN_SINCE] &&
         is_same_point(points->current[HIDDEN_AS_OF], arguments[0]);
}

int points_read(Points *points, const Plan *plan, sqlite3_value ***arguments) {
  if (can_keep_past(points, plan, *arguments)) {
    ++*arguments;
    points->pairs_taken = 0;
    return SQLITE_OK;
  }
  points_clear(points);
  size_t pair_count = 1;
  for (int column = 0; column < POINT_COUNT; column++) {
    if (!plan->points[column]) continue;
    Scratch *list = &points->lists[column];
    bool is_listed = plan->points[column] == POINT_LISTED;
    RETURN_IF_FAILED((is_listed ? add_listed_points : add_point)(list, *(*arguments)++));
    pair_count *= length_of(list);
  }
  points->pair_count = pair_count;
  return SQLITE_OK;
}

int points_advance(Points *points, coppice_txn *txn, char **error) {
  ASSERT(points_have_more(points));
  sqlite3_value *last_as_of = points->current[HIDDEN_AS_OF];
  size_t rest = points->pairs_taken++;
  for (int column = POINT_COUNT - 1; column >= 0; column--) {
    size_t length = length_of(&points->lists[column]);
    if (length == 0) continue;
    points->current[column] = values_of(&points->lists[column])[rest % length];
    rest /= length;
  }
  if (points->current[HIDDEN_AS_OF] != last_as_of) {
    coppice_end(points->past);
    points->past = NULL;
    coppice_txn *past;
    RETURN_IF_FAILED(host_begin_at(txn, points->current[HIDDEN_AS_OF], &past, error));
    points->past = past;
  }
  if (!points->current[HIDDEN_SINCE]) return SQLITE_OK;
  return host_seq_of(txn, points->current[HIDDEN_SINCE], &points->since_seq, error);
}
