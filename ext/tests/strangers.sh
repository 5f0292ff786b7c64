#!/usr/bin/env bash
# Files from elsewhere: a database cannot make us touch another path, a new store is as private as
# its database, and a newer format is refused.
set -uo pipefail
# shellcheck source=ext/tests/cases.sh
source "$COPPICE_SOURCE/ext/tests/cases.sh"

table=('CREATE VIRTUAL TABLE t USING coppice;' "INSERT INTO t VALUES(1, 'row');")

has_files() {
  [ "$(echo *)" = "$1" ] || unexpected "$1" "$(echo *)"
}

permissions() {
  umask 022
  sqlite3 app.db 'CREATE TABLE native(a)' && chmod "$1" app.db &&
    gives 1 "${table[@]}" "SELECT coppice_backup('copy.db');" &&
    [ "$(stat -c %a app.db-coppice copy.db-coppice | uniq)" = "$1" ]
}

# plant SQL: puts a statement in the schema that the shell might refuse to run.
plant() {
  sqlite3 app.db "PRAGMA writable_schema = ON; INSERT INTO sqlite_master
    VALUES('table', 'trap', 'trap', 0, '${1//\'/\'\'}')"
}

a_schema_calls_no_function_with_a_path() {
  local call=$1
  gives '' "${table[@]}" "CREATE VIEW v AS SELECT $call;" 'CREATE TABLE native(a);' \
    "CREATE TRIGGER g AFTER INSERT ON native BEGIN SELECT $call; END;" &&
    plant "CREATE VIRTUAL TABLE trap USING coppice(k PRIMARY KEY, v NOT NULL DEFAULT ($call))" &&
    sqlite3 app.db "UPDATE coppice_store_catalog SET name = 'trap' WHERE name = 't'" &&
    refuses 'unsafe use' 'SELECT * FROM v;' && refuses 'unsafe use' 'INSERT INTO native VALUES(1);' &&
    refuses '' 'INSERT INTO trap VALUES(2, NULL);' &&
    refuses 'DEFAULT' "CREATE VIRTUAL TABLE u USING coppice(k NOT NULL DEFAULT ($call) PRIMARY KEY);" &&
    has_files 'app.db app.db-coppice'
}

no_option_names_a_file() {
  plant "CREATE VIRTUAL TABLE trap USING coppice(path='made')" &&
    refuses 'unknown option' 'SELECT * FROM trap;' && has_files app.db
}

a_name_is_not_a_path() {
  mkdir inner && cd inner &&
    gives 1 'CREATE VIRTUAL TABLE "../made" USING coppice;' 'INSERT INTO "../made" VALUES(1, 2);' \
      "SELECT coppice_snapshot('../made');" && has_files 'app.db app.db-coppice' &&
    cd .. && has_files inner
}

# The stranger may even have a copy of the database whose store the link leads to.
a_link_in_place_of_the_store_is_not_followed() {
  touch empty
  database=mine.db gives '' "${table[@]}" && cp mine.db-coppice before || return
  for target in empty absent; do
    ln -sf $target app.db-coppice && refuses 'symbolic link' "${table[@]}" || return
  done
  ln -sf mine.db-coppice app.db-coppice && cp mine.db app.db &&
    refuses 'symbolic link' 'SELECT * FROM t;' && refuses 'symbolic link' 'DELETE FROM t;' &&
    gives '' 'DROP TABLE t;' && [ ! -s empty ] && [ ! -e absent ] && cmp before mine.db-coppice
}

a_pipe_in_place_of_the_store_does_not_hang() {
  gives '' "${table[@]}" && rm app.db-coppice && mkfifo app.db-coppice &&
    refuses 'not a regular file' 'SELECT * FROM t;' &&
    refuses 'not a regular file' "SELECT coppice_salvage('app.db-coppice', 'new.db');"
}

# patch FILE OFFSET BYTES
patch() {
  printf '%b' "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# a_newer_format_is_refused OFFSET: of the version, or of the features that a reader needs
a_newer_format_is_refused() {
  local vfs='file:one.db?vfs=coppice'
  gives '' "${table[@]}" && database=$vfs gives '' "${table[@]}" &&
    patch app.db-coppice "$1" '\x02' && patch one.db "$1" '\x02' && cat app.db-coppice one.db >before &&
    refuses 'newer format' 'SELECT * FROM t;' && refuses 'upgrade Coppice' 'DELETE FROM t;' &&
    database=:memory: refuses 'newer format' '.log stdout' ".open $vfs" 'SELECT * FROM t;' &&
    cat app.db-coppice one.db | cmp - before
}

# a_mangled_store_is_refused FILTER...: as a transfer in text mode or an editor leaves it
a_mangled_store_is_refused() {
  gives '' "${table[@]}" && "$@" <app.db-coppice >mangled && cp mangled app.db-coppice &&
    refuses 'is not a Coppice store' 'SELECT * FROM t;' && cmp mangled app.db-coppice
}

for mode in 600 640 666; do run_case permissions $mode; done
run_case a_schema_calls_no_function_with_a_path "coppice_backup('made')"
run_case a_schema_calls_no_function_with_a_path "coppice_salvage('app.db-coppice', 'made')"
run_case no_option_names_a_file
run_case a_name_is_not_a_path
run_case a_link_in_place_of_the_store_is_not_followed
run_case a_pipe_in_place_of_the_store_does_not_hang
for offset in 16 20; do run_case a_newer_format_is_refused $offset; done
run_case a_mangled_store_is_refused sed 's/$/\r/'
run_case a_mangled_store_is_refused tr -d '\r'
run_case a_mangled_store_is_refused sed '1s/^/\xef\xbb\xbf/'
run_case a_mangled_store_is_refused gzip
end_cases
