#!/usr/bin/env bash
# Times SQLite's speedtest1 on a plain database in WAL mode and under the VFS, in turns.
set -euo pipefail
source build-aux/common.sh

rounds=3
need dpkg-dev tcl-dev zlib1g-dev
build-aux/sqlite-suite.sh build --prepare
scratch=$(mktemp -d build/speedtest.XXXXXX)
trap 'rm -rf "$scratch"' EXIT

# The program uses the VFS when COPPICE_EXTENSION is set.
time_one() {
  rm -f "$scratch"/*.db*
  env -u COPPICE_EXTENSION "$@" build/sqlite-suite/programs/speedtest1 --size 50 --journal wal \
    --cachesize -65536 --verify "$scratch/speed.db" | sed -n 's/^ *TOTAL\.* *\([0-9.]*\)s$/\1/p'
}

median() {
  sort -n "$scratch/$1" | sed -n "$(((rounds + 1) / 2))p"
}

for ((round = 0; round < rounds; round++)); do
  time_one >>"$scratch/plain"
  time_one COPPICE_EXTENSION="$PWD/build/coppice.so" >>"$scratch/vfs"
done
awk -v plain="$(median plain)" -v vfs="$(median vfs)" 'BEGIN {
  printf "speedtest1: sqlite %.2f s, vfs-native %.2f s, ratio of speed %.2f\n", plain, vfs, plain / vfs }'
