#!/usr/bin/env bash
# Runs the ```sql blocks of each page of the manual, in order, in one shell and an empty folder.
# No statement may fail, and the lines `--> text` must be printed, in that order.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

run_page() (
  local sql output
  sql=$(awk '/^ *```/ { inside = /```sql$/; next } inside' "$1")
  [ -n "$sql" ] || return 0
  cd "$(mktemp -d -p "$scratch")" && mkdir build && ln -s "$COPPICE_EXTENSION" build/coppice.so
  if output=$(LD_LIBRARY_PATH=$PWD/build sqlite3 -bail <<<"$sql") &&
    awk 'NR == FNR { if (sub(/^--> ?/, "")) wanted[++count] = $0; next }
         found < count && $0 "" == wanted[found + 1] { found++ }
         END { if (found < count) { print "never printed: " wanted[found + 1]; exit 1 } }' \
      <(echo "$sql") <(echo "$output"); then
    echo "ok ${1#"$COPPICE_SOURCE/"}"
  else
    printf 'not ok %s\nIt printed:\n%s\n' "${1#"$COPPICE_SOURCE/"}" "$output"
    return 1
  fi
)

grep -q '^```sql' "$COPPICE_SOURCE/README.md"
status=0
for page in "$COPPICE_SOURCE"/README.md "$COPPICE_SOURCE"/docs/*.md; do
  run_page "$page" || status=1
done
exit $status
