#!/usr/bin/env bash
# Runs every test under ASan and UBSan, or the threaded tests under TSan, in a build of their own.
# Both builds check the assertions. Further arguments go to make.
set -euo pipefail
source build-aux/common.sh

kind=${1:-}
shift || true
folder=build/$kind
case $kind in
  address)
    configure "$folder" --enable-assertions CC=gcc \
      CFLAGS='-g1 -O1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all'
    # The shell is not built with ASan, so the tests find a wrapper that loads it first.
    mkdir -p "$folder/wrappers"
    printf '#!/bin/sh\nLD_PRELOAD="%s %s" exec "%s" "$@"\n' "$(gcc -print-file-name=libasan.so)" \
      "\${LD_PRELOAD:-}" "$(command -v sqlite3)" >"$folder/wrappers/sqlite3"
    chmod +x "$folder/wrappers/sqlite3"
    export PATH=$PWD/$folder/wrappers:$PATH UBSAN_OPTIONS=print_stacktrace=1
    # With the default quarantine of 256 MB, most of the time goes into faulting in fresh pages.
    export ASAN_OPTIONS=allocator_may_return_null=1:quarantine_size_mb=16:malloc_context_size=8
    target=check
    ;;
  thread)
    # TSan cannot see the kernel's side of io_uring.
    configure "$folder" --enable-assertions --without-liburing CC=gcc \
      CFLAGS='-g1 -O1 -fsanitize=thread'
    export TSAN_OPTIONS='halt_on_error=1 die_after_fork=0 allocator_may_return_null=1'
    target=check-threads
    ;;
  *)
    echo 'usage: ./run sanitize address|thread' >&2
    exit 2
    ;;
esac

VERBOSE=1 without_address_randomisation make --no-print-directory -j"$jobs" -C "$folder" "$target" "$@"
