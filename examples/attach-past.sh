#!/usr/bin/env bash
# Attaches a database's past beside its present, and copies lost rows of an ordinary table back.
# Work done since the loss stays.
# shellcheck source=examples/common.sh
source "$(dirname "$0")/common.sh"

sql 'file:notes.db?vfs=coppice' <<'SQL'
CREATE TABLE notes(id INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT);
INSERT INTO notes(body) VALUES('cut the hazel'), ('mend the fence'), ('order stakes');
SELECT 'the snapshot is taken' WHERE coppice_snapshot('monday');

DELETE FROM notes WHERE id > 1;
UPDATE notes SET body = 'cut the willow' WHERE id = 1;
INSERT INTO notes(body) VALUES('stack the poles');
SQL

sql 'file:notes.db?vfs=coppice' <<'SQL'
ATTACH 'file:notes.db?vfs=coppice&as_of=monday' AS monday;
INSERT INTO main.notes SELECT * FROM monday.notes WHERE id NOT IN (SELECT id FROM main.notes);
SELECT changes() || ' notes are back';
DETACH monday;
SELECT '  ' || id || ': ' || body FROM notes ORDER BY id;
SQL
