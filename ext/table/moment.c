/* SQLite keeps a statement's time to itself, and does not say when a statement starts. */
#include "table/moment.h"

#include "table/statement.h"

static sqlite3_stmt *find_writer(sqlite3 *db) {
  sqlite3_stmt *statement = statement_next_busy(db, NULL);
  while (statement && sqlite3_stmt_readonly(statement)) {
    statement = statement_next_busy(db, statement);
  }
  return statement;
}

/* A statement's count of steps grows only as it returns, so the count tells its runs apart. But an
 * application may finalize a statement and prepare another, which can get the same address and
 * starts from the same count. If the first wrote straight to the table, it added to total_changes
 * as it ended. If it wrote through a trigger, total_changes is of no use, since each step of a
 * trigger adds to it; but such a statement has a savepoint or a transaction of its own, whose end
 * was announced. */
static bool is_same_statement(const Moment *moment, sqlite3_stmt *writer, const char *table) {
  if (!writer || writer != moment->statement) return false;
  if (sqlite3_stmt_status(writer, SQLITE_STMTSTATUS_VM_STEP, 0) != moment->steps) return false;
  return sqlite3_total_changes64(sqlite3_db_handle(writer)) == moment->total_changes ||
         !statement_writes_to(writer, table);
}

/* The clock is that of the connection's own VFS, which an application may have changed. */
static int read_clock(sqlite3 *db, sqlite3_int64 *julian_ms) {
  sqlite3_vfs *vfs = NULL;
  RETURN_IF_FAILED(sqlite3_file_control(db, "main", SQLITE_FCNTL_VFS_POINTER, (void *)&vfs));
  if (vfs->iVersion >= 2 && vfs->xCurrentTimeInt64) return vfs->xCurrentTimeInt64(vfs, julian_ms);
  double days;
  RETURN_IF_FAILED(vfs->xCurrentTime(vfs, &days));
  *julian_ms = (sqlite3_int64)(days * 86400000);
  return SQLITE_OK;
}

int moment_now(Moment *moment, sqlite3 *db, const char *table, sqlite3_int64 *julian_ms) {
  sqlite3_stmt *writer = moment->is_in_row ? NULL : find_writer(db);
  if (!moment->is_in_row && !(moment->is_in_table && is_same_statement(moment, writer, table))) {
    *moment = (Moment){.statement = writer, .total_changes = sqlite3_total_changes64(db)};
    if (writer) moment->steps = sqlite3_stmt_status(writer, SQLITE_STMTSTATUS_VM_STEP, 0);
    RETURN_IF_FAILED(read_clock(db, &moment->julian_ms));
  }
  moment->is_in_row = true;
  *julian_ms = moment->julian_ms;
  return SQLITE_OK;
}
