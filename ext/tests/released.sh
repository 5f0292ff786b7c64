#!/usr/bin/env bash
# Shares files with the released code itself, which it builds from the repository's history. The
# release must read and write what we write in format 1, and refuse format 2 by name.
set -uo pipefail
release=7625939
cache=$(dirname "$COPPICE_EXTENSION")/released-$release
vfs='file:app.db?vfs=coppice'
# shellcheck source=ext/tests/cases.sh
source "$COPPICE_SOURCE/ext/tests/cases.sh"

# It is built without a sanitizer, whatever this test runs under.
build_release() (
  unset LD_PRELOAD
  mkdir "$scratch/release" && cd "$scratch/release" &&
    git -C "$COPPICE_SOURCE" archive $release core ext | tar -x || return
  rm -r core/tests ext/tests
  "${CC:-cc}" -O0 -w -std=c11 -pthread -fPIC -fvisibility=hidden -shared -Wl,-Bsymbolic \
    -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DPACKAGE_VERSION='"0.1.0"' -DHAVE_DECL_O_DIRECT=0 \
    -Icore -Iext core/*/*.c ext/*.c ext/*/*.c -lsnappy -o coppice.so &&
    mkdir -p "$cache" && mv coppice.so "$cache"
)

if [ ! -f "$cache/coppice.so" ]; then
  if [ ! -e "$COPPICE_SOURCE/.git" ] || ! git -C "$COPPICE_SOURCE" cat-file -e $release; then
    echo "skipped: this source has no history, so the release ($release) cannot be built"
    exit 77
  fi
  build_release || exit 1
fi

old() {
  COPPICE_EXTENSION=$cache/coppice.so "$@"
}

new() {
  "$@"
}

# ---- A shell that keeps the database open ----

hold_open() {
  mkfifo to-held from-held
  sqlite3 -init /dev/null <to-held >from-held 2>&1 &
  held=$!
  exec 3>to-held 4<from-held
  held_gives '' ".load $COPPICE_EXTENSION" ".open $database" '.timeout 10000'
}

# held_gives OUTPUT COMMAND...
held_gives() {
  local line lines=()
  printf '%s\n' "${@:2}" '.print end-of-output' >&3
  while read -r -t 60 line <&4 && [ "$line" != end-of-output ]; do lines+=("$line"); done
  [ "${lines[*]}" = "$1" ] || unexpected "$1" "${lines[*]}"
}

close_held() {
  exec 3>&- 4<&-
  wait "$held"
  rm to-held from-held
}

# ---- Rows ----

# Each change goes to a table of each engine, and to a native one as the oracle.
tables=(hbtrie lsm wbtree)
small_buffer=(".once /dev/null" "SELECT coppice_config('buffer_kb', 64);")
differences='SELECT 0'
for name in "${tables[@]}"; do
  differences+=" + (SELECT count(*) FROM (SELECT * FROM $name EXCEPT SELECT * FROM oracle))"
  differences+=" + abs((SELECT count(*) FROM $name) - (SELECT count(*) FROM oracle))"
done
differences+=';'

# change ROUND: the statements of one transaction
change() {
  local name
  echo "BEGIN;"
  for name in oracle "${tables[@]}"; do
    echo "REPLACE INTO $name SELECT value * $1, json_object('round', $1, 'id', value, 'text',
      printf('%.*c', value % 300, 'x')) FROM generate_series(1, 700);
      DELETE FROM $name WHERE k % 11 = $1 % 11;"
  done
  echo "COMMIT;"
}

# make_database MODE: in format 1, with a snapshot
make_database() {
  local name setup=('CREATE TABLE oracle(k INTEGER PRIMARY KEY, v);')
  store=app.db-coppice
  [ "$1" != vfs ] || database=$vfs store=app.db
  [ "$1" != wal ] || setup+=('.once /dev/null' 'PRAGMA journal_mode = WAL;')
  for name in "${tables[@]}"; do
    setup+=("CREATE VIRTUAL TABLE $name USING coppice(k INTEGER PRIMARY KEY, v, engine=$name);")
  done
  local open=".open $database"
  database=:memory: gives '' '.once /dev/null' "SELECT coppice_config('format', 1);" \
    "$open" "${small_buffer[@]}" "${setup[@]}" "$(change 1)" \
    'CREATE TABLE first AS SELECT * FROM oracle;' '.once /dev/null' \
    "SELECT coppice_snapshot('first');"
}

is_whole() {
  gives '0 0 ok' "$differences" \
    "SELECT count(*) FROM (SELECT * FROM first EXCEPT SELECT * FROM lsm('first'));" \
    'SELECT coppice_check();'
}

format_query="SELECT value FROM coppice_stats WHERE name = 'format';"
compact=('.once /dev/null' 'SELECT coppice_compact();')

# ---- Cases ----

they_take_turns() {
  make_database "$1" && old is_whole &&
    old gives '' "${small_buffer[@]}" "$(change 2)" && is_whole &&
    gives '' "${small_buffer[@]}" "$(change 3)" "${compact[@]}" "$(change 4)" && old is_whole &&
    old gives '' "$(change 5)" "${compact[@]}" && is_whole && gives 1 "$format_query"
}

# both_have_it_open MODE old|new: one of them stays, while the other comes and goes
both_have_it_open() {
  local round stays=$2 comes=old
  [ "$stays" != old ] || comes=new
  make_database "$1" && "$stays" hold_open && held_gives '' "${small_buffer[@]}" || return
  for round in 2 4; do
    "$comes" gives '' "${small_buffer[@]}" "$(change $round)" && held_gives 0 "$differences" &&
      held_gives '' "$(change $((round + 1)))" && "$comes" is_whole &&
      "$comes" gives '' "${compact[@]}" && held_gives 0 "$differences" || return
  done
  close_held && is_whole && old is_whole
}

# The release does not see that we have the file open, so it announces nothing.
a_commit_of_the_release_shows_without_a_clean_close() {
  local count='SELECT count(*) FROM hbtrie WHERE k < 0;'
  make_database vfs && hold_open && held_gives 0 "$count" || return
  # shellcheck disable=SC2016  # for the shell that .system starts
  (old shell 'INSERT INTO hbtrie VALUES(-1, 1);' '.system kill -9 $PPID') >/dev/null 2>&1
  held_gives 1 "$count" && gives 2 'SELECT coppice_upgrade();' && held_gives 1 "$count" && close_held
}

release_refuses() {
  cp "$store" before &&
    if [ "$database" = "$vfs" ]; then
      database=:memory: old refuses "$1" '.log stdout' ".open $vfs" 'DELETE FROM hbtrie;'
    else
      old refuses "$1" 'SELECT * FROM hbtrie;' && old refuses "$1" 'DELETE FROM hbtrie;'
    fi && cmp "$store" before
}

only_the_release_blocks_an_upgrade() {
  make_database "$1" && old hold_open && held_gives 0 "$differences" &&
    refuses 'older Coppice' 'SELECT coppice_upgrade();' && gives 1 "$format_query" &&
    held_gives '' "$(change 2)" && close_held &&
    hold_open && held_gives 0 "$differences" && gives 2 'SELECT coppice_upgrade();' &&
    held_gives 2 "$format_query" && held_gives '' "$(change 3)" "${compact[@]}" && is_whole &&
    gives '' "$(change 4)" && held_gives 0 "$differences" && close_held &&
    release_refuses 'newer format' && is_whole
}

# The release reads the identity before it takes its lock, and may stall between the two.
a_release_that_read_the_old_identity_gets_no_further() {
  make_database "$1" && head -c 64 "$store" >identity && gives 2 'SELECT coppice_upgrade();' &&
    dd if=identity of="$store" conv=notrunc status=none && release_refuses 'damaged'
}

# The failed call is inside a transaction that commits.
an_alter_that_the_release_blocks_changes_nothing() {
  local alter="SELECT coppice_alter('ALTER TABLE lsm SET compress=zstd') > '';" output
  local altered="SELECT count(*) FROM sqlite_schema WHERE sql LIKE '%zstd%';"
  make_database "$1" && old hold_open && held_gives 0 "$differences" || return
  output=$(shell '.bail off' 'BEGIN;' "$(change 2 | grep -v '^BEGIN;\|^COMMIT;')" "$alter" 'COMMIT;')
  [[ $output == *'older Coppice'* ]] && gives 0 "$altered" && old is_whole && close_held &&
    gives '1 1 2' "$alter" "$altered" "$format_query" "${compact[@]}" && is_whole
}

a_drop_by_the_release_costs_no_rows() {
  make_database delete && gives 2 'SELECT coppice_upgrade();' &&
    old gives '' "${@/#/DROP TABLE }" && refuses 'no such table' "SELECT * FROM ${1%;};" &&
    gives 1 "SELECT coppice_repair() LIKE '%table ${1%;} is back%';" && is_whole
}

# A numeric column makes a number of '5', which is then less than any text. The release keeps no
# note of such keys, so they must be found among others that start with digits.
integers_that_the_release_wrote_as_text_are_found() {
  local columns="g INT, k TEXT, PRIMARY KEY(g, k $1)" name rows=() checks=()
  for name in t native; do
    rows+=("INSERT INTO $name SELECT g.value, k.column1 FROM generate_series(1, 5) g, (VALUES (''),
      ('-x'), ('/a'), ('2023-05-01'), ('2024-01-01'), ('2024x'), ('9z'), ('a')) k;
      INSERT INTO $name VALUES (2, '-7'), (3, '20241'), (4, '99');
      INSERT INTO $name SELECT 5, value || 'x' FROM generate_series(100, 400) UNION SELECT 5, 5;")
    checks+=("SELECT group_concat(n) FROM (SELECT (SELECT count(*) FROM $name
      WHERE g = value AND k < until) + (SELECT count(*) FROM $name WHERE g IN (value, 0)
      AND k <= until) AS n FROM generate_series(1, 5), limits)")
  done
  old gives '' "CREATE VIRTUAL TABLE t USING coppice($columns);" \
    "CREATE TABLE native($columns) WITHOUT ROWID; CREATE TABLE limits(until DATE);" \
    "INSERT INTO limits VALUES (''), ('!'), ('2024-01-01'), ('3x');" "${rows[@]}" &&
    gives '1 2 1' "SELECT (${checks[0]}) = (${checks[1]});" 'SELECT coppice_upgrade();' \
      "SELECT (${checks[0]}) = (${checks[1]});"
}

# The release made columns of options that had lost their sign.
a_dump_restores_columns_that_look_like_options() {
  local shape="SELECT group_concat(name || ':' || type, '|') FROM pragma_table_info('t(,');"
  local expected='k:|engine:lsm|v:DECIMAL(1, 2)|chunk:|STRICT:|meta:k 1|2|3|4|5|6'
  old gives '' "CREATE VIRTUAL TABLE \"t(,\" USING coppice(k PRIMARY KEY, /* a, b */ engine lsm,
    v DECIMAL(1, 2), chunk, STRICT , compress=none, meta k);" \
    'INSERT INTO "t(," VALUES (1, 2, 3, 4, 5, 6);' &&
    gives "$expected" '.once dump.sql' 'SELECT line FROM coppice_dump;' '.open restored.db' \
      '.read dump.sql' "$shape" 'SELECT * FROM "t(,";'
}

run_case integers_that_the_release_wrote_as_text_are_found ASC
run_case integers_that_the_release_wrote_as_text_are_found DESC
run_case a_dump_restores_columns_that_look_like_options
for mode in delete vfs; do
  run_case they_take_turns $mode
  run_case only_the_release_blocks_an_upgrade $mode
  run_case an_alter_that_the_release_blocks_changes_nothing $mode
  run_case a_release_that_read_the_old_identity_gets_no_further $mode
done
for mode in wal vfs; do
  for stays in old new; do run_case both_have_it_open $mode $stays; done
done
run_case a_commit_of_the_release_shows_without_a_clean_close
run_case a_drop_by_the_release_costs_no_rows 'lsm;'
run_case a_drop_by_the_release_costs_no_rows 'hbtrie;' 'lsm;' 'wbtree;' 'coppice_store;'
end_cases
