#!/usr/bin/env bash
# Shows that the trials can fail. It takes one safeguard at a time out of a scratch copy of the
# source, and expects the test that guards it to notice.
set -euo pipefail
source build-aux/common.sh

make_scratch
tar -c --exclude=./build --exclude=./.git . | tar -x -C "$scratch"
cd "$scratch"
configure build CFLAGS=-O1
build build core/tests/power_cut_test core/tests/failed_calls_test core/tests/damage_test >/dev/null
missed=0

# without NAME TEST FILE SED-SCRIPT
without() {
  local name=$1 test=core/tests/$2_test file=$3
  cp "$file" original
  sed -i "$4" "$file"
  if cmp -s "$file" original; then
    echo "$file no longer has the line that stands for $name" >&2
    exit 1
  fi
  build build "$test" >/dev/null 2>&1
  if "build/$test" >log 2>&1; then
    echo "not ok: $2_test passes without $name"
    missed=1
  else
    echo "ok: without $name: $(grep -m1 ERROR log | cut -c1-200)"
  fi
  cp original "$file"
}

without "a commit's flush" power_cut core/txn/commit.c \
  's/return state_flush(writer->state);/return COPPICE_OK;/'
without "a checkpoint's flush" power_cut core/upkeep/publish.c \
  's/return state_flush(upkeep->state);/return COPPICE_OK;/'
without "the flush of a new file's folder" power_cut core/log/header.c \
  's/return os_flush_folder(header->file);/return COPPICE_OK;/'
without "the commit's checksum" power_cut core/state/tail.c \
  '/if (commit_record_tag(.*) != record.commit.tag)/d'
without "the reader's pin" power_cut core/upkeep/reclaim.c 's/return is_read;/return false;/'
without "the flush of a killed writer's anchor" power_cut core/log/log.c '/if (!is_doubled)/d'
without "the rewrite after a failed flush" failed_calls core/state/flush.c '/(void)log_rewrite(/d'
without "the mark of a clean close" damage core/state/follow.c '/if (notice.durable > end)/d'
exit "$missed"
