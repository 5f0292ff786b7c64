-- Snapshots, times and coppice_rollback. The VFS numbers pages too, so numbers are only compared.
CREATE VIRTUAL TABLE a USING coppice(k PRIMARY KEY, v, engine=$ENGINE, seq_index=on);
CREATE VIRTUAL TABLE b USING coppice(k PRIMARY KEY, v, engine=$ENGINE, seq_index=off);
CREATE TABLE native(v);
INSERT INTO a VALUES(1, 'one'), (2, 'two'), (3, 'three');
INSERT INTO b VALUES(1, 'uno');
CREATE TEMP VIEW state AS SELECT
  (SELECT group_concat(k || v) FROM (SELECT * FROM a ORDER BY k)),
  (SELECT group_concat(k || v) FROM (SELECT * FROM b ORDER BY k)), (SELECT count(*) FROM native);

.print -- a snapshot outlives reopening and compaction
SELECT coppice_snapshot('start') = coppice_seq();
SELECT coppice_snapshot('start');
UPDATE a SET v = 'TWO' WHERE k = 2;
DELETE FROM a WHERE k = 3;
INSERT INTO a VALUES(4, 'four');
DELETE FROM b;
INSERT INTO native VALUES(1);
SELECT coppice_snapshot('changed') > (SELECT seq FROM coppice_snapshots WHERE name = 'start');
.connection 1
.open $DB
SELECT coppice_compact() >= 0;
SELECT name, abs(julianday(time) - julianday('now')) < 0.01, schema FROM coppice_snapshots;
.connection 0

.print -- one table, inside a transaction that is rolled back, then all
BEGIN;
SELECT coppice_rollback('start', 'A');
SELECT * FROM state;
ROLLBACK;
SELECT * FROM state;
SELECT coppice_rollback('start');
SELECT * FROM state;
SELECT k, _deleted, v FROM a WHERE _since = 'changed' ORDER BY k;
SELECT coppice_rollback('start', NULL, 'main');

.print -- a rollback can be undone
SELECT coppice_rollback((SELECT seq FROM coppice_snapshots WHERE name = 'changed'), 'none');
SELECT coppice_rollback('changed');
SELECT * FROM state;

.print -- commits and times
SELECT max(seq) = coppice_seq(), count(*) = count(DISTINCT seq) FROM coppice_commits;
SELECT min(coppice_seq_at(time) >= seq) FROM coppice_commits;
SELECT coppice_seq_at('2999-01-01') = coppice_seq(), coppice_seq_at(unixepoch() + 5) = coppice_seq(),
  coppice_seq_at(julianday() + 1) = coppice_seq();
SELECT coppice_seq_at('last week');
SELECT coppice_seq_at(NULL);

.print -- mistakes
SELECT coppice_snapshot('42');
SELECT coppice_snapshot(1.5);
SELECT coppice_snapshot('');
SELECT coppice_snapshot(NULL);
SELECT coppice_snapshot('a' || char(0));
SELECT coppice_rollback(NULL);
SELECT coppice_rollback('never');
SELECT coppice_rollback('start', 'native');
SELECT coppice_seq('elsewhere');
SELECT * FROM coppice_snapshots('elsewhere');
SELECT coppice_drop_snapshot('start') > 0;
SELECT coppice_drop_snapshot('start');
SELECT name FROM coppice_snapshots;
SELECT * FROM state;
