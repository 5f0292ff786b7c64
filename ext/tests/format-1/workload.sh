# shellcheck shell=bash
# What the files in this folder hold. make.sh runs it on Coppice tables, and the test on native
# ones. It must never change.

# shellcheck disable=SC2034  # for the scripts that source this one
documents='id INTEGER PRIMARY KEY, revision, body'
# shellcheck disable=SC2034
mixed='name TEXT COLLATE NOCASE, part, value, PRIMARY KEY(name, part DESC)'

before_snapshot() {
  cat <<'SQL'
CREATE TEMP VIEW n(i) AS
  WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < 900) SELECT i FROM c;
INSERT INTO documents
  SELECT i, 1, printf('%d:%.*c', i * 7919, iif(i % 50, i % 40, 600 + i), 'x') FROM n;
INSERT INTO mixed SELECT printf('Shared/%s/%d', iif(i % 2, 'long/prefix/of/keys', 'é'), i / 8),
  CASE i % 4 WHEN 0 THEN i * -1000003 WHEN 1 THEN i / 8.0 WHEN 2 THEN 't' || i
    ELSE CAST(char(0, 1) || i AS BLOB) END,
  CASE i % 5 WHEN 0 THEN NULL WHEN 1 THEN i << 50 WHEN 2 THEN i / -4.0 WHEN 3 THEN '' ELSE x'00ff' END
  FROM n WHERE i <= 400;
DELETE FROM documents WHERE id % 9 = 0;
SQL
}

after_snapshot() {
  local round
  for round in 1 2 3 4 5 6 7 8; do
    echo "UPDATE documents SET revision = 2, body = body || $round WHERE id % 20 = $round;"
  done
  cat <<'SQL'
DELETE FROM mixed WHERE value IS NULL;
UPDATE mixed SET value = 'changed' WHERE value = '';
SQL
}

last_commits() {
  cat <<'SQL'
INSERT INTO documents VALUES(9, 3, 'again'), (1000, 1, zeroblob(2000));
BEGIN; DELETE FROM documents WHERE id < 5; ROLLBACK;
DELETE FROM documents WHERE id = 10;
INSERT INTO mixed VALUES('LAST', 1.0, 'tail');
SQL
}
