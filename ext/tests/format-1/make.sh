#!/usr/bin/env bash
# usage: make.sh EXTENSION FOLDER
# Makes a store for each engine and one of the VFS, each with flushed indexes, a snapshot and an
# unflushed tail. The files beside this script are made once, and never again.
set -euo pipefail
# shellcheck source=ext/tests/format-1/workload.sh
source "$(dirname "$0")/workload.sh"
extension=$(realpath "$1")
mkdir -p "$2"
cd "$2"

# make_database URI DOCUMENTS_OPTIONS MIXED_OPTIONS
make_database() {
  sqlite3 -bail -init /dev/null >/dev/null <<SQL
.load $extension
.open $1
PRAGMA page_size = 1024;
SELECT coppice_config('buffer_kb', 16), coppice_config('threads', 0);
CREATE VIRTUAL TABLE documents USING coppice($documents, meta=revision, seq_index=on, $2);
CREATE VIRTUAL TABLE mixed USING coppice($mixed, seq_index=off, compress=none, $3);
SELECT coppice_config('tombstone_seconds', 3000000000);
$(before_snapshot)
SELECT coppice_compact();
SELECT coppice_snapshot('first');
$(after_snapshot)
CREATE TABLE native AS SELECT * FROM documents WHERE id < 200;
SELECT coppice_config('buffer_kb', 4096);
$(last_commits)
SQL
}

make_database hbtrie.db engine=hbtrie chunk=4
make_database lsm.db engine=lsm engine=lsm
make_database wbtree.db engine=wbtree engine=wbtree
make_database 'file:vfs.db?vfs=coppice' engine=hbtrie engine=lsm
gzip -9 --no-name {hbtrie,lsm,wbtree}.db{,-coppice} vfs.db
