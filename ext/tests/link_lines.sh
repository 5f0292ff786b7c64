#!/usr/bin/env bash
# The link lines that the first release documented keep working, word for word.
set -uo pipefail
# shellcheck source=ext/tests/cases.sh
source "$COPPICE_SOURCE/ext/tests/cases.sh"

build=$(dirname "$COPPICE_EXTENSION")
if nm --undefined-only "$build/libcoppice.a" | grep -E '__(asan|tsan|gcov)' >/dev/null; then
  echo 'An instrumented library needs flags of its own.'
  exit 77
fi

# Stands in for `make install`.
mkdir "$scratch/lib"
ln -s "$build/libcoppice.a" "$scratch/lib/"
for name in libcoppice.so libcoppice.so.0; do ln -s "$COPPICE_EXTENSION" "$scratch/lib/$name"; done
sed "s|^prefix=.*|prefix=$scratch|; s|^libdir=.*|libdir=$scratch/lib|" "$build/coppice.pc" >"$scratch/lib/coppice.pc"
export LIBRARY_PATH=$scratch/lib LD_LIBRARY_PATH=$scratch/lib PKG_CONFIG_PATH=$scratch/lib \
  CPATH=$COPPICE_SOURCE/core:$COPPICE_SOURCE/ext

saves_a_note() {
  [[ $(./linked_in notes.db monday 'cut the hazel') == *'cut the hazel' ]]
}

the_archive() {
  cp "$COPPICE_SOURCE/examples/linked_in.c" . &&
    cc linked_in.c -l:libcoppice.a -lsnappy -luring -lsqlite3 -pthread -lm -o linked_in && saves_a_note
}

the_archive_beside_the_programs_own_codecs() {
  cc "$COPPICE_SOURCE/examples/linked_in.c" -Wl,--whole-archive -l:libzstd.a -l:liblz4.a \
    -Wl,--no-whole-archive -l:libcoppice.a -lsnappy -luring -lsqlite3 -pthread -lm -o linked_in &&
    saves_a_note
}

the_archive_inside_a_shared_object() {
  cc -shared -o libinner.so -Wl,--whole-archive -l:libcoppice.a -Wl,--no-whole-archive -lsnappy \
    -luring -pthread -lm &&
    cc "$COPPICE_SOURCE/examples/linked_in.c" ./libinner.so -lsqlite3 -o linked_in && saves_a_note
}

the_shared_library() {
  cp "$COPPICE_SOURCE/examples/word_count.c" . || return
  # shellcheck disable=SC2046 # as documented
  cc word_count.c $(pkg-config --cflags --libs coppice) -o word_count &&
    [[ $(./word_count words.coppice <<<'hazel hazel') == *2* ]]
}

run_case the_archive
run_case the_archive_beside_the_programs_own_codecs
run_case the_archive_inside_a_shared_object
run_case the_shared_library
end_cases
