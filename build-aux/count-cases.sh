#!/usr/bin/env bash
# Prints how many test cases passed and failed, from the logs that `make check` left in the given
# build folders. A case counts once, and passes only if it passed in every build that ran it.
set -euo pipefail

# cases_of FOLDER TEST: a line `pass NAME` or `fail NAME` for each case. A test that names no cases
# is one case, and so is a failure that none of them accounts for, such as a leak or a crash.
cases_of() {
  local result
  result=$(sed -n 's/^:global-test-result: //p' "$1/$2.trs")
  awk -v test="$2" -v result="$result" '
    function report(verdict, name) {
      print verdict, test ":" name ":" (++repeats[name])
      counts[verdict]++
    }
    /^\[ RUN      \] / { running = substr($0, 14) }
    /^\[       OK \] / && running { report("pass", running); running = "" }
    /^\[  FAILED  \] / && running { report("fail", running); running = "" }
    /^ok / { report("pass", substr($0, 4)) }
    /^not ok / { report("fail", substr($0, 8)) }
    END {
      if (result == "PASS" && !counts["pass"]) report("pass", "")
      if (result != "PASS" && result != "SKIP" && !counts["fail"]) report("fail", "")
    }' "$1/$2.log"
}

for folder; do
  [ -d "$folder" ] || continue
  # Other builds may lie inside this one.
  find "$folder" -mindepth 1 -type d -exec test -f {}/Makefile \; -prune -o -name '*.trs' \
    -printf '%P\n' | while read -r file; do cases_of "$folder" "${file%.trs}"; done
done | awk '
  { name = substr($0, 6); if (verdicts[name] != "fail") verdicts[name] = $1 }
  END {
    for (name in verdicts) counts[verdicts[name]]++
    print counts["pass"] + 0, counts["fail"] + 0
  }'
