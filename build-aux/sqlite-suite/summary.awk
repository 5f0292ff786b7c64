# Adds up the reports of a run. The first file is exclusions.txt. Fails if a case failed that is
# not excluded, or if a file crashed or did not use the VFS.

function glob_to_regex(glob) {
  gsub(/[][.()+?^$|{}\\]/, "\\\\&", glob)
  gsub(/\*/, ".*", glob)
  return "^" glob "$"
}

function is_excluded(file, name, i) {
  for (i = 1; i <= pattern_count[file]; i++) if (name ~ pattern[file, i]) return used[file, i] = 1
  return 0
}

function fail(file, what) {
  print "FAILED " file ": " what
  failed++
}

FNR == NR {
  if (/^[^# ]/) for (i = 2; i <= NF; i++) pattern[$1, ++pattern_count[$1]] = glob_to_regex($i)
  next
}

FNR == 1 { file = name_of(FILENAME) }
$1 == "skipped" { skipped[file] = 1 }
$1 == "opened" { through[file] += $2; past[file] += $3 }
$1 == "ran" { finished[file] = 1; ran[file ~ /^mptest-/] += $2 }
$1 == "fails_anyway" { fails_anyway[file, $2] = 1 }
$1 == "failed" {
  if ((file, $2) in fails_anyway) anyway++
  else if (is_excluded(file, $2)) excluded++
  else fail(file, $2)
}

function name_of(path) {
  sub(/.*\//, "", path)
  sub(/\.report$/, "", path)
  return path
}

END {
  failed_cases = failed
  for (i = 2; i < ARGC; i++) {
    file = name_of(ARGV[i])
    if (file in skipped) { skipped_files++; continue }
    files++
    opened += through[file]
    if (!(file in finished)) fail(file, "it did not finish")
    else if (!through[file]) fail(file, "it did not use the VFS")
    for (p = 1; p <= pattern_count[file]; p++) {
      if (!((file, p) in used)) print "An exclusion is not needed: " file " " pattern[file, p]
    }
    if (past[file]) bypassing = bypassing " " file
  }
  printf "%d files ran and opened %d databases through the VFS; %d files are excluded whole.\n", files, opened, skipped_files
  if (bypassing) print "These also opened a database with SQLite's own VFS:" bypassing
  total = ran[0] + ran[1]
  printf "%d cases ran, %d of TCL and %d of mptest.\n", total, ran[0], ran[1]
  printf "%d passed, %d are excluded, %d fail without Coppice too, %d failed.\n",
    total - excluded - anyway - failed_cases, excluded, anyway, failed_cases
  exit (failed > 0)
}
