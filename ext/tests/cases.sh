# shellcheck shell=bash
# For scripts whose cases each run the shell on $database, in an empty folder.

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
failures=0
database=app.db

# shell COMMAND...: prints the rows and errors, on one line.
shell() {
  printf '%s\n' ".load $COPPICE_EXTENSION" ".open $database" "$@" |
    sqlite3 -bail -init /dev/null 2>&1 | paste -s -d ' '
}

unexpected() {
  echo "expected '$1', got '${2:0:500}'" >&2
  return 1
}

# gives OUTPUT COMMAND...
gives() {
  local output
  output=$(shell "${@:2}")
  [ "$output" = "$1" ] || unexpected "$1" "$output"
}

# refuses WORDS COMMAND...: the shell ends with an error that has those words.
refuses() {
  local output status=0
  output=$(shell "${@:2}") || status=$?
  [[ $status = 1 && $output == *"$1"* ]] || unexpected "$1" "$output"
}

# run_case FUNCTION ARGUMENT...
run_case() {
  if (cd "$(mktemp -d -p "$scratch")" && "$@"); then
    echo "ok $*"
  else
    echo "not ok $*"
    failures=$((failures + 1))
  fi
}

end_cases() {
  ((failures == 0))
}
