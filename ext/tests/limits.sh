#!/usr/bin/env bash
# The limits in docs/sql.md, with 400 MB of address space and a small stack. Up to each a row comes
# back whole, also from the index; past it there is a clear error and nothing changes.
set -uo pipefail
# shellcheck source=ext/tests/cases.sh
source "$COPPICE_SOURCE/ext/tests/cases.sh"

ulimit -s 512
# A sanitizer cannot start under the cap.
if (ulimit -v 400000 && sqlite3 :memory: 'SELECT 1') >/dev/null 2>&1; then ulimit -v 400000; fi

# repeated COUNT PREFIX: the columns PREFIX1, PREFIX2 and so on
repeated() {
  seq -s , -f "$2%g" "$1"
}

keys() {
  gives 2 "CREATE VIRTUAL TABLE t USING coppice(a, b, v, PRIMARY KEY(a DESC, b DESC), $1);" \
    'INSERT INTO t VALUES(zeroblob(65528), 1.5, 1), (zeroblob(32768), zeroblob(32768), 2);' \
    'SELECT count(*) FROM t;' &&
    refuses '65537 bytes in the key of table t; the limit is 65536' \
      'INSERT INTO t VALUES(zeroblob(65529), 1, 3);' &&
    refuses 'the limit is 65536' 'UPDATE t SET b = zeroblob(20000000);' &&
    gives 0 'SELECT count(*) FROM t WHERE a = zeroblob(1000000);' &&
    gives '65528|1 32768|2 ok' "$compact" 'SELECT length(a), v FROM t ORDER BY v;' "$check"
}

meta() {
  gives '' "CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY, m, n, meta='m, n', $1);" \
    'INSERT INTO t VALUES(zeroblob(65536), zeroblob(65528), 7);' &&
    refuses '65537 bytes in the meta columns of table t; the limit is 65536' \
      'INSERT INTO t VALUES(1, zeroblob(65529), 7);' &&
    gives '65528|7 ok' "$compact" 'SELECT length(m), n FROM t;' "$check"
}

values() {
  local limit='.limit length 5000000'
  gives "$(shell "$limit") 1" "$limit" "CREATE VIRTUAL TABLE t USING coppice($1);" \
    'INSERT INTO t VALUES(1, zeroblob(4999000));' 'SELECT count(*) FROM t;' &&
    refuses 'too big' "$limit" 'INSERT INTO t VALUES(2, zeroblob(5000001));' &&
    refuses 'too big' 'INSERT INTO t VALUES(2, zeroblob(1000000001));' &&
    refuses 'out of memory' 'PRAGMA hard_heap_limit = 100000000;' \
      'INSERT INTO t VALUES(2, zeroblob(900000000));' &&
    gives '1|1 ok' "$compact" 'SELECT key, value = zeroblob(4999000) FROM t;' "$check"
}

columns() {
  gives '' "CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY, $(repeated 1992 c), $1);" \
    "INSERT INTO t VALUES(0, $(repeated 1992 ''));" &&
    refuses 'too many columns' \
      "CREATE VIRTUAL TABLE u USING coppice(k PRIMARY KEY, $(repeated 1993 c), $1);" &&
    refuses 'too many columns' "CREATE VIRTUAL TABLE u USING coppice($(repeated 5000 c));" &&
    gives '1|1992 ok' "$compact" 'SELECT c1, c1992 FROM t;' "$check"
}

# Each key is a prefix of the next, and a second one branches off at every chunk of the trie.
nested_prefixes() {
  gives '3000 ok' "CREATE VIRTUAL TABLE t USING coppice($1);" \
    "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1500)
     INSERT INTO t SELECT printf('%.*c', i * 4, 'a') || tail, i
     FROM n, (SELECT '' AS tail UNION SELECT 'b');" "$compact" 'SELECT count(*) FROM t;' "$check" &&
    gives '1500 0 ok' "SELECT value FROM t WHERE key = printf('%.*c', 6000, 'a');" 'DELETE FROM t;' \
      "$compact" 'SELECT count(*) FROM t;' "$check"
}

names() {
  local longest
  longest=$(printf 'n%.0s' {1..1024})
  gives 1 "CREATE VIRTUAL TABLE $longest USING coppice;" "INSERT INTO $longest VALUES(1, 1);" \
    "SELECT coppice_snapshot('$longest');" &&
    refuses '1024 bytes' "CREATE VIRTUAL TABLE x$longest USING coppice;" &&
    refuses '1024 bytes' "ALTER TABLE $longest RENAME TO x$longest;" &&
    refuses '1024 bytes' "SELECT coppice_snapshot('x$longest');" &&
    gives '1|1' "SELECT * FROM $longest('$longest');"
}

many_tables() {
  gives '' 'BEGIN;' \
    "$(seq 300 | sed 's/.*/CREATE VIRTUAL TABLE t& USING coppice; INSERT INTO t& VALUES(&, 0);/')" \
    'COMMIT;' && gives '1 300 ok' "$compact" 'SELECT key FROM t1 UNION SELECT key FROM t300;' "$check"
}

compact='SELECT 0 WHERE coppice_compact() < 0;'
check='SELECT coppice_check();'
for engine in hbtrie lsm wbtree; do
  for test in keys meta values columns; do run_case $test engine=$engine; done
done
for options in chunk=4 engine=lsm engine=wbtree; do run_case nested_prefixes $options; done
run_case names
run_case many_tables
end_cases
