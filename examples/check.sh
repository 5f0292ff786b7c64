#!/usr/bin/env bash
# Runs each example, and compares what it prints with its .expected file.
set -uo pipefail

status=0
for expected in "$(dirname "$0")"/*.expected; do
  example=${expected%.expected}.sh
  if bash "$example" 2>&1 | diff -u "$expected" -; then
    echo "ok $(basename "$example")"
  else
    echo "not ok $(basename "$example")"
    status=1
  fi
done
exit "$status"
