#!/usr/bin/env bash
# Shows that the tests can fail. It takes one safeguard at a time out of a scratch copy of the
# source, and expects the test that guards it to notice. The same run must pass with the safeguard.
# An argument picks the safeguards whose names match it, as a regular expression.
set -euo pipefail
source build-aux/common.sh

pattern=${1:-.}
seeds='1 2 3 4 5 6' # a random test may need more than one to reach the safeguard
names=() runs=() files=() edits=()

# without NAME 'TEST [ARGUMENT]' FILE SED-SCRIPT
without() {
  [[ $1 =~ $pattern ]] || return 0
  if sed "$4" "$3" | cmp -s - "$3"; then
    echo "$3 lacks the line that stands for $1" >&2
    exit 1
  fi
  names+=("$1") runs+=("$2") files+=("$3") edits+=("$4")
}

# shellcheck source=build-aux/safeguards.sh
source build-aux/safeguards.sh
((${#names[@]} > 0)) || { echo "No safeguard's name matches $pattern" >&2 && exit 2; }

# passes FOLDER RUN SEED: a failure ends the run at once, and so does a hang.
passes() {
  # shellcheck disable=SC2086  # the run may have an argument
  (
    ulimit -c 0
    COPPICE_SEED=$3 CMOCKA_TEST_ABORT=1 COPPICE_EXTENSION=$1/build/coppice.so COPPICE_SOURCE=$1 \
      timeout 60 "$1"/build/$2 || exit
  ) >log 2>&1
}

passes_whole() {
  local mark=$scratch/passed-${1//[\/ ]/-}-$2
  [ -e "$mark" ] || { passes "$scratch/whole" "$1" "$2" && touch "$mark"; }
}

# try NUMBER: in a copy that is the current folder.
try() {
  local name=${names[$1]} run=${runs[$1]} file=${files[$1]} seed failure
  sed -i "${edits[$1]}" "$file"
  if ! jobs=1 build build "${run%% *}" coppice.so >log 2>&1; then
    echo "not ok: the source does not compile without $name: $(grep -m1 error log)"
    return
  fi
  for seed in $seeds; do
    ! passes "$PWD" "$run" "$seed" || continue
    failure=$(grep -av '^\[ *[=RO]\|crash states\|^table ' log | head -n 1 | cut -c1-200) || true
    passes_whole "$run" "$seed" && echo "ok: without $name: $failure" && return
    echo "not ok: $run fails with seed $seed even with $name"
    return
  done
  echo "not ok: $run passes without $name"
}

# Each core has a copy, and takes the next safeguard that no other has taken.
work() {
  cp -a "$scratch/whole" "$scratch/copy-$1"
  cd "$scratch/copy-$1"
  for number in "${!names[@]}"; do
    mkdir "$scratch/taken-$number" 2>/dev/null || continue
    try "$number" | tee -a "$scratch/verdicts"
    cp "$scratch/whole/${files[number]}" "${files[number]}"
  done
}

make_scratch
mkdir "$scratch/whole"
tar -c --exclude=./build --exclude=./.git . | tar -x -C "$scratch/whole"
cd "$scratch/whole"
configure build CFLAGS=-O1
mapfile -t programs < <(printf '%s\n' "${runs[@]%% *}" | sort -u)
build build coppice.so "${programs[@]}" >/dev/null
for ((core = 0; core < jobs; core++)); do work $core & done
wait
caught=$(grep -c '^ok' "$scratch/verdicts") || true
echo "$caught of ${#names[@]} removed safeguards were caught"
((caught == ${#names[@]}))
