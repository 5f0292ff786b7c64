# shellcheck shell=bash
# What the examples share: a scratch folder, and a shell with Coppice loaded.
set -euo pipefail

extension=${COPPICE_EXTENSION:-$(cd "$(dirname "$0")/.." && pwd)/build/coppice}
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

# Runs standard input on the database $1, which may be a URI.
sql() {
  sqlite3 -bail -cmd ".load '$extension'" -cmd ".open '$1'"
}
