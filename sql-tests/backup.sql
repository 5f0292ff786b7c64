-- coppice_backup.
CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY, v, engine=$ENGINE, seq_index=on);
CREATE TABLE native(v);
INSERT INTO t VALUES(1, 'one'), (2, 'two' || char(10)), (3, 'gone');
DELETE FROM t WHERE k = 3;
INSERT INTO native VALUES('kept');
SELECT coppice_config('tombstone_seconds', 999999), coppice_snapshot('left behind') > 0;

.print -- the copy has the rows, the feed and the settings, and no history
SELECT coppice_backup('copy.db') = coppice_seq();
SELECT coppice_backup('copy.db');
SELECT coppice_backup('');
SELECT coppice_backup('file:x.db');
BEGIN;
DELETE FROM t;
SELECT coppice_backup('other.db');
ROLLBACK;
ATTACH 'copy.db' AS copy;
SELECT k, _deleted FROM copy.t WHERE _since = 0;
SELECT v, coppice_check('copy'), coppice_config('tombstone_seconds', NULL, 'copy') FROM copy.native;
SELECT count(*) FROM coppice_snapshots('copy');
DELETE FROM copy.t;
SELECT count(*) FROM main.t;
DETACH copy;

.print -- a database in memory
ATTACH ':memory:' AS memory;
CREATE VIRTUAL TABLE memory.m USING coppice;
INSERT INTO m VALUES('from', 'memory');
SELECT coppice_backup('memory.db', 'memory');
DETACH memory;
ATTACH 'file:memory.db?vfs=unix' AS memory;
SELECT * FROM m;
DETACH memory;
