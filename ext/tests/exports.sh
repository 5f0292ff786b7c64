#!/usr/bin/env bash
# The libraries show exactly the names in the public headers, and bring no second SQLite.
set -euo pipefail

declared=$({
  echo sqlite3_coppice_init
  cat "$COPPICE_SOURCE"/{core/coppice.h,ext/coppice_sqlite.h} |
    sed -n 's/^COPPICE_API [^(]*[ *]\([a-z0-9_]*\)(.*/\1/p'
} | sort)

# expect_names CASE NM_ARGUMENT...
expect_names() {
  diff <(echo "$declared") <(nm --extern-only --defined-only "${@:2}" | awk 'NF == 3 { print $3 }' | sort)
  echo "ok $1"
}

expect_names 'shared library' --dynamic "$COPPICE_EXTENSION"
expect_names 'static library' "$(dirname "$COPPICE_EXTENSION")/libcoppice.a"

imports=$(nm --dynamic --undefined-only "$COPPICE_EXTENSION" && readelf --dynamic "$COPPICE_EXTENSION" | grep NEEDED)
if grep sqlite <<<"$imports"; then exit 1; fi
echo 'ok no SQLite linked'

# Without memory, Snappy's compressor throws an exception that C cannot catch.
if grep -w snappy_compress <<<"$imports"; then exit 1; fi
echo 'ok nothing linked that throws'

# Without memory, the first use of a thread-local variable in a loaded library ends the process.
if readelf --syms --wide "$COPPICE_EXTENSION" | grep -w TLS | grep -v -e UND -e gcov; then exit 1; fi
echo 'ok no thread-local variable'
