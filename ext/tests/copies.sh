#!/usr/bin/env bash
# SQLite's own ways to copy a database, with the extension loaded and without, give a clear error
# and never an empty table. coppice_dump then completes the copy.
set -uo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch" || exit 1

# shell loaded|bare DATABASE COMMAND...
shell() {
  local load=()
  [ "$1" = bare ] || load=(".load $COPPICE_EXTENSION")
  printf '%s\n' "${load[@]}" ".open $2" "${@:3}" | sqlite3 -bail -init /dev/null 2>&1
}

# check loaded|bare ORIGINAL COPY COMMAND...
check() {
  rm -f app.db* copy.*
  shell loaded "$2" 'CREATE VIRTUAL TABLE t USING coppice;' "INSERT INTO t VALUES(1, 'row');" \
    "CREATE TABLE native AS SELECT 'kept' AS v;" '.once rows.sql' 'SELECT line FROM coppice_dump;' &&
    shell "$1" "$2" "${@:4}" &&
    [[ $(shell loaded "$3" 'SELECT count(*) FROM t;') == *'coppice: '*drop* ]] &&
    [[ $(shell loaded "$3" 'SELECT coppice_check();') == 'coppice: '* ]] &&
    [[ $(shell loaded "$3" "SELECT coppice_backup('copy.again');") == *'coppice: '* ]] &&
    [ "$(shell loaded "$3" 'DROP TABLE t;' '.read rows.sql' 'SELECT * FROM t, native;')" = '1|row|kept' ]
}

status=0
report() {
  if check "$@"; then echo "ok $*"; else echo "not ok $*" && status=1; fi
}

vfs='file:app.db?vfs=coppice'
for way in loaded:app.db bare:app.db "loaded:$vfs"; do
  report "${way%%:*}" "${way#*:}" copy.db '.backup copy.db'
  report "${way%%:*}" "${way#*:}" copy.db "VACUUM INTO 'file:copy.db?vfs=unix';"
  report "${way%%:*}" "${way#*:}" copy.db '.once copy.sql' .dump '.open copy.db' '.read copy.sql'
done
for original in app.db "$vfs"; do
  report loaded "$original" 'file:copy.db?vfs=coppice' "VACUUM INTO 'file:copy.db?vfs=coppice';"
done

if [[ $(shell bare app.db '.backup copy.bare') == *'not a database'* ]]; then
  echo "ok a file of the VFS without the extension"
else
  echo "not ok a file of the VFS without the extension" && status=1
fi
exit "$status"
