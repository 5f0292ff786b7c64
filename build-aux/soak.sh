#!/usr/bin/env bash
# Runs the tests with one new seed after another, for some minutes or until one fails.
# Further arguments go to make; without any, it ends with 1,000,000 simulated crashes, and fails
# every call of some short workloads in turn. `crashes [STATES]` runs only the simulated crashes.
# COPPICE_ROUNDS in the environment makes each run longer.
set -euo pipefail
source build-aux/common.sh

[ "${1:-}" != crashes ] || exec build-aux/soak-crashes.sh "${@:2}"
minutes=${1:-10}
shift || true
if [[ ! $minutes =~ ^[0-9]+$ ]]; then
  echo 'usage: ./run soak [MINUTES [TESTS=...]], or ./run soak crashes [STATES]' >&2
  exit 2
fi

build build
runs=0
while ((runs == 0 || SECONDS < 10#$minutes * 60)); do
  COPPICE_SEED=$(new_seed)
  export COPPICE_SEED
  echo "seed $COPPICE_SEED"
  if ! build build check "$@" >build/soak.log 2>&1; then
    cat build/soak.log
    echo "To repeat the failure: COPPICE_SEED=$COPPICE_SEED ./run test $*"
    exit 1
  fi
  runs=$((runs + 1))
done
echo "$runs runs passed"

if (($# == 0)); then
  build-aux/soak-crashes.sh
  for test in core/tests/failed_calls_test ext/tests/sql_faults_test; do "build/$test" every; done
fi
