#!/usr/bin/env bash
# Reads the stores of format 1 whole, and compares them with native tables that the same SQL fills.
# Later releases must pass these cases on these same files.
set -uo pipefail
samples=$COPPICE_SOURCE/ext/tests/format-1
# shellcheck source=ext/tests/cases.sh
source "$COPPICE_SOURCE/ext/tests/cases.sh"
# shellcheck source=ext/tests/format-1/workload.sh
source "$samples/workload.sh"

sqlite3 -bail -init /dev/null "$scratch/oracle.db" <<SQL || exit 1
PRAGMA synchronous = OFF;
CREATE TABLE documents($documents) WITHOUT ROWID;
CREATE TABLE mixed($mixed) WITHOUT ROWID;
$(before_snapshot)
CREATE TABLE first_documents AS SELECT * FROM documents;
CREATE TABLE first_mixed AS SELECT * FROM mixed;
$(after_snapshot)
CREATE TABLE native AS SELECT * FROM documents WHERE id < 200;
$(last_commits)
SQL

# agrees QUERY [ORACLE_QUERY]: the same values, of the same types
agrees() {
  local expected
  expected=$(database=$scratch/oracle.db shell '.mode quote' "${2:-$1};") && [ -n "$expected" ] &&
    gives "$expected" '.mode quote' "$1;"
}

has_rows() {
  local by_key='ORDER BY name COLLATE NOCASE, part'
  agrees 'SELECT * FROM documents ORDER BY id' && agrees "SELECT * FROM mixed $by_key" &&
    agrees 'SELECT b.* FROM documents a CROSS JOIN documents b ON b.id = a.id + 1 ORDER BY b.id' &&
    agrees "SELECT count(*) FROM mixed a CROSS JOIN mixed b USING (name, part)" &&
    gives ok 'SELECT coppice_check();'
}

has_history() {
  agrees "SELECT * FROM documents('first') ORDER BY id" 'SELECT * FROM first_documents ORDER BY id' &&
    agrees "SELECT * FROM mixed('first') ORDER BY 1, 2" \
      'SELECT * FROM first_mixed ORDER BY 1 COLLATE NOCASE, 2' &&
    agrees 'SELECT id FROM documents WHERE _since = 0 AND _deleted ORDER BY id' \
      'SELECT value FROM generate_series(10, 900) WHERE value % 9 = 0 OR value = 10' &&
    gives '1 9 1000 10' "SELECT count(DISTINCT _seq - id) FROM documents('first');" \
      'SELECT id FROM (SELECT id, _seq FROM documents WHERE _since = 0 ORDER BY _seq DESC LIMIT 3)
       ORDER BY _seq;'
}

unpack() {
  store=$1.db-coppice
  cp "$samples/$1".db*.gz . && gunzip ./*.gz && chmod u+w ./* || return
  database=$1.db
  [ "$1" != vfs ] || store=vfs.db database='file:vfs.db?vfs=coppice'
}

reads_whole() {
  unpack "$1" || return
  gives 2 "SELECT count(*) FROM coppice_stats WHERE table_name IS NULL AND value > 0
           AND name IN ('checkpoints', 'unindexed_bytes');" &&
    gives 3000000000 "SELECT coppice_config('tombstone_seconds');" &&
    has_rows && has_history && agrees 'SELECT * FROM native ORDER BY id' &&
    gives 1 "SELECT coppice_salvage('$store', 'new-$1.db') LIKE '%no sign of loss%';" &&
    database=${database/$1.db/new-$1.db} has_rows &&
    gives 1 'UPDATE mixed SET value = value;' 'SELECT coppice_compact() >= 0;' &&
    has_rows && has_history
}

upgrades_whole() {
  local format="SELECT value FROM coppice_stats WHERE name = 'format';"
  unpack "$1" && gives '1 2 2 2' "$format" 'SELECT coppice_upgrade();' "$format" \
    'SELECT coppice_upgrade();' && has_rows && has_history &&
    gives 1 'UPDATE mixed SET value = value;' 'SELECT coppice_compact() >= 0;' &&
    has_rows && has_history && agrees 'SELECT * FROM native ORDER BY id' &&
    gives 1 "SELECT coppice_salvage('$store', 'new-$1.db') LIKE '%no sign of loss%';" &&
    database=${database/$1.db/new-$1.db} && has_rows && gives 2 "$format"
}

for name in hbtrie lsm wbtree vfs; do
  run_case reads_whole $name
  run_case upgrades_whole $name
done
end_cases
