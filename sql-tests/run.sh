#!/usr/bin/env bash
# Runs NAME.sql in the sqlite3 shell, once for each variant, and compares with NAME.expected.
#
# In the file, $ENGINE is the engine and $DB opens the test's database, app.db. Two comment lines
# may choose the variants, which are every engine in every mode:
#
#   -- engines: hbtrie lsm wbtree    `native` adds a run on WITHOUT ROWID tables, as the oracle
#   -- modes: delete wal vfs         the host's journal mode, or the VFS
set -euo pipefail

test_file=$(realpath "$1")
scratch=$(realpath "$(mktemp -d)")
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT

variants() {
  local chosen
  chosen=$(sed -n "s/^-- $1: //p" "$test_file")
  echo "${chosen:-$2}"
}

script() {
  local engine=$1 mode=$2 db=app.db
  [ "$mode" != vfs ] || db='file:app.db?vfs=coppice'
  printf '.load %s\n.open %s\n.nullvalue NULL\n' "$COPPICE_EXTENSION" "$db"
  [ "$mode" != wal ] || printf '.once /dev/null\nPRAGMA journal_mode = WAL;\n'
  local edits=(-e "s/[$]ENGINE/$engine/g" -e "s/[$]DB/$db/g")
  [ "$engine" != native ] ||
    edits+=(-e 's/VIRTUAL TABLE \(.*\) USING coppice(/TABLE \1(/' -e 's/, engine=native.*)/) WITHOUT ROWID/')
  sed "${edits[@]}" "$test_file"
}

# Leaves out what differs between versions of the shell: line numbers, and the quoted statement.
tidy() {
  sed -E -e "s|$1/||g" -e 's/^(Runtime error|Parse error|Error)( near line [0-9]+)?: /error: /' |
    awk '/\^--- error here|error here ---\^/ { held = 0; next }
         { if (held) print line; line = $0; held = 1 }
         END { if (held) print line }'
}

status=0
for engine in $(variants engines 'hbtrie lsm wbtree'); do
  for mode in $(variants modes 'delete wal vfs'); do
    folder=$scratch/$engine-$mode
    mkdir "$folder"
    code=0
    script "$engine" "$mode" >"$folder.sql"
    (cd "$folder" && sqlite3 -batch -init /dev/null <"$folder.sql" >"$folder.out" 2>&1) || code=$?
    # The shell exits with 1 after any statement has failed, as many here are meant to.
    if tidy "$folder" <"$folder.out" | diff -u "${test_file%.sql}.expected" - && [ $code -le 1 ]; then
      echo "ok ${1##*/} $engine $mode"
    else
      echo "not ok ${1##*/} $engine $mode (exit status $code)"
      status=1
    fi
  done
done
exit $status
