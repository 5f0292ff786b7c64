#!/usr/bin/env bash
# Loads a folder's files into a Coppice table and into a native one with the sqlite3 shell, then
# queries and changes the first. COPPICE_EXTENSION names another copy of the extension to use.
set -euo pipefail
source build-aux/common.sh

folder=${1:-/usr/include}
if [ ! -d "$folder" ]; then
  echo "$folder is not a folder" >&2
  exit 2
fi
folder=$(realpath "$folder")
extension=${COPPICE_EXTENSION:-$PWD/build/coppice}
make_scratch
cd "$scratch"

# sql DATABASE [OPTION...]: a new process each time, so every step reopens the file.
sql() {
  sqlite3 -bail -cmd ".load \"$extension\"" "${@:2}" "$1"
}

quoted() {
  echo "'${1//\'/\'\'}'"
}

# show TITLE SQL...
show() {
  printf '\n-- %s\n' "$1"
  printf '%s\n' "${@:2}"
  printf '%s\n' "${@:2}" | sql coppice.db -box
}

# load NAME CREATE: prints a line of the comparison. Time includes a durable commit and the close.
load() {
  local start=$EPOCHREALTIME
  sql "$1.db" >/dev/null <<SQL
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
$2;
ATTACH 'source.db' AS source;
INSERT INTO files SELECT * FROM source.found;
SQL
  local microseconds=$((${EPOCHREALTIME/[.,]/} - ${start/[.,]/}))
  printf '%-10s%8d ms%10d KiB\n' "$1" $((microseconds / 1000)) \
    "$(du -ck "$1".db* | tail -n 1 | cut -f 1)"
}

# Read once, so that neither load waits for the files.
sql source.db <<SQL
CREATE TABLE found AS SELECT name AS path, mtime, data AS body FROM fsdir($(quoted "$folder"))
  WHERE mode & 0xf000 = 0x8000 AND data IS NOT NULL;
SQL
read -r count megabytes < <(sql source.db -separator ' ' \
  <<<'SELECT count(*), round(total(length(body)) / 1e6, 1) FROM found')
if ((count < 3)); then
  echo "$folder has fewer than three readable files" >&2
  exit 2
fi

columns='path TEXT PRIMARY KEY, mtime INTEGER, body BLOB'
create="CREATE VIRTUAL TABLE files USING coppice($columns)"
printf -- '-- Load the %d files (%s MB) under %s\n%s;\n\n' "$count" "$megabytes" "$folder" "$create"
load coppice "$create"
load native "CREATE TABLE files($columns)"

same=$(sql coppice.db <<SQL
ATTACH 'native.db' AS native;
SELECT count(*) FROM native.files AS n JOIN main.files AS c USING (path, mtime, body);
SQL
)
printf '\n%d of %d rows read back the same from both.\n' "$same" "$count"
((same == count))

# pick EXPRESSION N: an SQL literal made from the Nth path.
pick() {
  sql source.db <<<"SELECT quote($1) FROM found ORDER BY path LIMIT 1 OFFSET $2"
}
one=$(pick path $((count / 2)))
other=$(pick path $((count / 2 + 1)))
folder_of_path="rtrim(path, replace(path, '/', ''))"
pattern=$(pick "replace($folder_of_path, '[', '[[]') || '*'" $((count / 2)))
range="SELECT path, length(body) AS bytes FROM files WHERE path GLOB $pattern ORDER BY path LIMIT 4;"
last_seq=$(sql coppice.db <<<'SELECT max(_seq) FROM files')

show 'Look one up' "SELECT datetime(mtime, 'unixepoch') AS modified, length(body) AS bytes" \
  "  FROM files WHERE path = $one;"
show 'Read a range by prefix' "$range"
show 'See how that was read' "EXPLAIN QUERY PLAN $range"
show 'Update one and delete another' "UPDATE files SET body = 'rewritten' WHERE path = $one;" \
  "DELETE FROM files WHERE path = $other;"
show 'Reopen, and read the newest rows by sequence number' \
  'SELECT _seq, path, length(body) AS bytes FROM files ORDER BY _seq DESC LIMIT 3;'
show 'Ask what has changed since the load' \
  "SELECT _seq, _deleted, path FROM files WHERE _since = $last_seq;"
printf '\nTo try it yourself, start sqlite3 here and type: .load build/coppice\n'
