#!/usr/bin/env bash
# PRAGMA integrity_check reports what coppice_check finds. It needs SQLite 3.44 or later, so
# `./run apps` runs it.
set -uo pipefail
# shellcheck source=ext/tests/cases.sh
source "$COPPICE_SOURCE/ext/tests/cases.sh"

# finds_damage ENGINE DATABASE STORE_FILE
finds_damage() {
  local database=$2 offset problems
  gives 'ok ok' "CREATE VIRTUAL TABLE a USING coppice(k PRIMARY KEY, v, compress=none, engine=$1);" \
    'CREATE VIRTUAL TABLE b USING coppice;' "INSERT INTO a VALUES(1, 'a needle');" \
    'PRAGMA integrity_check;' 'PRAGMA quick_check;' || return
  # A backup holds the row once, behind a checkpoint.
  shell "SELECT coppice_backup('copy.db');" >/dev/null || return
  database=${database/app/copy}
  offset=$(grep -abo 'a needle' "$3" | cut -d : -f 1) || return
  printf X | dd of="$3" bs=1 seek="$offset" conv=notrunc status=none

  problems=$(shell 'SELECT coppice_check();')
  [[ $problems == *offset* ]] || unexpected 'an offset' "$problems" || return
  gives "$problems" 'PRAGMA integrity_check;' && gives "$problems" 'PRAGMA integrity_check(a);' &&
    database=:memory: gives "$problems" "ATTACH '${2/app/copy}' AS other;" 'PRAGMA integrity_check;'
}

finds_a_missing_store() {
  local output
  gives '' 'CREATE VIRTUAL TABLE a USING coppice;' 'INSERT INTO a VALUES(1, 2);' || return
  rm app.db-coppice
  output=$(shell 'PRAGMA integrity_check;')
  [[ $output == *app.db-coppice* ]] || unexpected app.db-coppice "$output"
}

for engine in hbtrie lsm wbtree; do
  run_case finds_damage $engine app.db copy.db-coppice
  run_case finds_damage $engine 'file:app.db?vfs=coppice' copy.db
done
run_case finds_a_missing_store
end_cases
