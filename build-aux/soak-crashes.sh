#!/usr/bin/env bash
# Recovers simulated crashes on every core, with one new seed after another, until it has passed
# the given number of them or one fails. It builds in a folder of its own, with assertions.
set -euo pipefail
source build-aux/common.sh

wanted=${1:-1000000}
if [[ ! $wanted =~ ^[1-9][0-9]*$ ]]; then
  echo 'usage: ./run soak crashes [STATES]' >&2
  exit 2
fi

# COPPICE_ROUNDS, a test and its argument. The cheapest kinds of crash get the most rounds.
runs=(
  '3 core/tests/power_cut_test test_during_background_work'
  '8 core/tests/power_cut_test test_at_every_change'
  '1 ext/tests/sql_faults_test crashes'
  '3 core/tests/power_cut_test test_after_a_kill'
  '4 core/tests/power_cut_test test_between_steps_of_upkeep'
  '1 ext/tests/attached_cuts_test'
  '1 ext/tests/copy_cuts_test'
  '1 core/tests/power_cut_test test_at_random_in_long_workloads'
  '1 core/tests/power_cut_test test_with_the_file_as_a_value'
)
folder=build/soak
configure $folder --enable-assertions
mapfile -t programs < <(printf '%s\n' "${runs[@]}" | cut -d ' ' -f 2 | sort -u)
build $folder --silent "${programs[@]}"
make_scratch
: >"$scratch/passed"

states_passed() {
  awk '/^[0-9]+ crash states/ { all += $1 } END { print all + 0 }' "$scratch/passed"
}

# work CORE: the threads of a test take turns, which is quickest when they share a core.
work() {
  local turn rounds command seed pinned=() log=$scratch/log-$1
  if taskset -c "$1" true 2>/dev/null; then pinned=(taskset -c "$1"); fi
  for ((turn = $1 * 2; $(states_passed) < wanted; turn++)); do
    [ ! -e "$scratch/failed" ] || return 0
    read -r rounds command <<<"${runs[turn % ${#runs[@]}]}"
    seed=$(new_seed)
    # shellcheck disable=SC2086  # the command has an argument
    if COPPICE_SEED=$seed COPPICE_ROUNDS=$rounds "${pinned[@]}" $folder/$command >"$log" 2>&1; then
      cat "$log" >>"$scratch/passed"
      ((turn % ${#runs[@]} != 0)) || echo "$(states_passed) crash states so far"
    else
      grep -Ev '^\[ +(RUN|OK) |^[0-9]+ crash states' "$log" >>"$scratch/failed" || true
      echo "To repeat it: COPPICE_SEED=$seed COPPICE_ROUNDS=$rounds $folder/$command" >>"$scratch/failed"
    fi
  done
}

start=$SECONDS
for ((core = 0; core < jobs; core++)); do work $core & done
wait
if [ -e "$scratch/failed" ]; then
  cat "$scratch/failed"
  echo "A test failed after $(states_passed) crash states had passed"
  exit 1
fi
in_background=$(awk '/background work/ { all += $4 } END { print all + 0 }' "$scratch/passed")
echo "$(states_passed) crash states passed in $((SECONDS - start)) s," \
  "$in_background of them at a call of background work"
(($(states_passed) >= wanted))
