# Runs one file of SQLite's suite: testfixture run_file.tcl FILE.
# Appends "failed NAME" and "ran COUNT" lines to the file $COPPICE_VFS_REPORT.
#
# Many tests read or damage a database's bytes. Here they get those of the database inside the
# store, so that they need not be excluded.

namespace eval suite {
  variable written ;# for each channel open for writing: {path plain_copy}
  variable copies 0
  foreach command {open close hexio_read hexio_write md5file exit} { rename ::$command real_$command }
}

proc suite::report {line} {
  set channel [real_open $::env(COPPICE_VFS_REPORT) a]
  puts $channel $line
  real_close $channel
}

proc suite::image {function path {plain ""}} {
  set path [file normalize $path]
  sqlite3 ::suite::tool :memory: -vfs unix
  try {
    tool enable_load_extension 1
    tool eval {SELECT load_extension($::env(COPPICE_IMAGE_TOOL))}
    if {$plain eq ""} { return [tool onecolumn {SELECT image_size($path)}] }
    tool onecolumn "SELECT image_${function}(\$path, \$plain)"
  } finally {
    tool close
  }
}

proc suite::starts_with {path magic} {
  if {![file isfile $path] || [catch {real_open $path rb} channel]} { return 0 }
  set start [read $channel [string length $magic]]
  real_close $channel
  expr {[string tolower $start] eq $magic}
}

proc suite::is_store {path} { starts_with $path coppice }

# A plain file with the bytes of the database at $path; $path itself if it is no store.
proc suite::plain_copy {path} {
  variable copies
  if {![is_store $path]} { return $path }
  set copy $::env(COPPICE_VFS_REPORT).[incr copies]
  image export $path $copy
  return $copy
}

# Puts the bytes back. A database file that a test has made by itself becomes a store.
proc suite::write_back {path copy} {
  if {$copy eq $path} {
    if {![info exists ::env(COPPICE_EXTENSION)] || [is_store $path]} return
    if {![regexp {\.db\d*$} $path] && ![starts_with $path "sqlite format 3"]} return
    set copy $::env(COPPICE_VFS_REPORT).new
    file rename -force $path $copy
  }
  image import $path $copy
  file delete $copy
}

proc suite::read_with {command path args} {
  set copy [plain_copy $path]
  set result [$command $copy {*}$args]
  if {$copy ne $path} { file delete $copy }
  return $result
}
interp alias {} hexio_read {} suite::read_with ::suite::real_hexio_read
interp alias {} md5file {} suite::read_with ::suite::real_md5file

proc hexio_write {path args} {
  set copy [suite::plain_copy $path]
  set result [suite::real_hexio_write $copy {*}$args]
  suite::write_back $path $copy
  return $result
}

proc open {path {mode r} args} {
  set copy [suite::plain_copy $path]
  set channel [suite::real_open $copy $mode {*}$args]
  if {[regexp {[wa+]|WR} $mode] && ![string match |* $path]} {
    set suite::written($channel) [list $path $copy]
  } elseif {$copy ne $path} {
    file delete $copy
  }
  return $channel
}

proc close {channel args} {
  suite::real_close $channel {*}$args
  if {![info exists suite::written($channel)]} return
  lassign $suite::written($channel) path copy
  unset suite::written($channel)
  suite::write_back $path $copy
}

proc suite::file_size {path} {
  expr {[is_store $path] ? [image size $path] : [::tcl::file::size $path]}
}
namespace ensemble configure file -map \
  [dict replace [namespace ensemble configure file -map] size ::suite::file_size]

proc exit {{code 0}} {
  foreach name [set_test_counter fail_list] { suite::report "failed [string map {" " _} $name]" }
  if {$code && ![set_test_counter errors]} { suite::report "failed leak" }
  suite::report "ran [set_test_counter count]"
  suite::real_exit $code
}

# Goes on after an error outside any case, which counts as a failure of its own.
proc suite::run {path} {
  set channel [real_open $path]
  set lines [split [read $channel] \n]
  real_close $channel
  info script $path
  set command ""
  foreach line $lines {
    incr number
    append command $line \n
    if {![info complete $command]} continue
    set code [catch {uplevel #0 $command} message]
    set command ""
    if {$code == 2} break
    if {$code != 1} continue
    puts "\n! line-$number: $message"
    incr_ntest
    fail_test line-$number
  }
  # A file for another platform returns before it has loaded the harness.
  if {![info exists ::tester_tcl_has_run]} {
    uplevel #0 {source [set testdir [file dirname $argv0]]/tester.tcl}
  }
  finalize_testing
}

set argv0 [lindex $argv 0]
set argv {--maxerror=1000000 --verbose=0}
set G(isquick) 1
suite::run $argv0
