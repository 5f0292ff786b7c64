#!/usr/bin/env bash
# Runs the tests in an instrumented build, and reports the lines of core/ and ext/ that they reach.
set -euo pipefail
source build-aux/common.sh

folder=build/coverage
need gcovr
configure "$folder" CC=gcc CFLAGS='-g -O1 --coverage -fprofile-update=atomic'
find "$folder" -name '*.gcda' -delete
build "$folder" check "$@"
mkdir -p "$folder/report"
gcovr --root . --object-directory "$folder" --filter core/ --filter ext/ --exclude '.*/tests/' \
  --txt --html-details "$folder/report/index.html" "$folder"
echo "Line by line: $folder/report/index.html"
