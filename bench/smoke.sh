#!/usr/bin/env bash
# Runs every experiment on a few rows, to show that each works and reads the right values.
set -euo pipefail
source build-aux/common.sh

need "${bench_packages[@]}" gnuplot-nox
build build coppice.so bench/bench bench/claims/claims bench/real/real
if ! build/bench/bench --long --rows 400 --repeats 1 --milliseconds 1 \
  --folder build --output build/smoke.tsv >build/smoke.log 2>&1; then
  grep -E '^[a-z0-9-]+: |bench: ' build/smoke.log
  exit 1
fi
bench/chart.sh build/smoke.tsv build/smoke.svg
build/bench/claims/claims --extension build/coppice --folder build --rows 2000 --buffer-mb 1 >/dev/null
build/bench/real/real --extension build/coppice --folder build --rows 300 >/dev/null
