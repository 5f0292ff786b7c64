/* Coppice loaded at run time: adds the lines `SENSOR TIME VALUE` on standard input to a database,
 * all or none, and prints each sensor's latest reading.
 *
 *     cc readings.c -lsqlite3 -o readings
 *     echo 'roof 1700000000 4.5' | ./readings build/coppice weather.db
 */
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>

enum { FIELD_COUNT = 3, FIELD_BYTES = 64 };

static sqlite3 *db;

static void require(int condition, const char *problem) {
  if (condition) return;
  fprintf(stderr, "readings: %s\n", problem ? problem : sqlite3_errmsg(db));
  exit(1);
}

static void run(const char *sql) {
  require(sqlite3_exec(db, sql, NULL, NULL, NULL) == SQLITE_OK, NULL);
}

static sqlite3_stmt *prepare(const char *sql) {
  sqlite3_stmt *statement;
  require(sqlite3_prepare_v2(db, sql, -1, &statement, NULL) == SQLITE_OK, NULL);
  return statement;
}

static void add_readings(void) {
  sqlite3_stmt *add = prepare(
      "INSERT OR REPLACE INTO readings SELECT ?1, ?2, ?3 "
      "WHERE ?2 = CAST(?2 AS INTEGER) AND ?3 = CAST(?3 AS REAL)");
  char line[FIELD_COUNT * FIELD_BYTES], fields[FIELD_COUNT + 1][sizeof line];
  while (fgets(line, sizeof line, stdin)) {
    int count = sscanf(line, "%s %s %s %s", fields[0], fields[1], fields[2], fields[3]);
    require(count == FIELD_COUNT, "a line is not SENSOR TIME VALUE");
    for (int i = 0; i < count; i++) sqlite3_bind_text(add, i + 1, fields[i], -1, SQLITE_STATIC);
    require(sqlite3_step(add) == SQLITE_DONE, NULL);
    require(sqlite3_changes(db) == 1, "a time or a value is not a number");
    sqlite3_reset(add);
  }
  sqlite3_finalize(add);
}

int main(int argc, char **argv) {
  require(argc == 3, "give the extension and a database");
  require(sqlite3_open(argv[2], &db) == SQLITE_OK, NULL);

  /* This allows the C call, and leaves the SQL function load_extension() off. */
  sqlite3_db_config(db, SQLITE_DBCONFIG_ENABLE_LOAD_EXTENSION, 1, NULL);
  char *error = NULL;
  int loaded = sqlite3_load_extension(db, argv[1], NULL, &error);
  require(loaded == SQLITE_OK, error);

  run("BEGIN IMMEDIATE; CREATE VIRTUAL TABLE IF NOT EXISTS readings USING coppice("
      "sensor TEXT, time INTEGER, value REAL, PRIMARY KEY(sensor, time), engine=lsm)");
  add_readings();
  run("COMMIT");

  sqlite3_stmt *latest = prepare("SELECT sensor, max(time), value FROM readings GROUP BY sensor");
  while (sqlite3_step(latest) == SQLITE_ROW) {
    printf("%s: %g at %lld\n", sqlite3_column_text(latest, 0), sqlite3_column_double(latest, 2),
           sqlite3_column_int64(latest, 1));
  }
  require(sqlite3_finalize(latest) == SQLITE_OK, NULL);
  require(sqlite3_close(db) == SQLITE_OK, NULL);
  return 0;
}
