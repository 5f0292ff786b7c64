-- coppice_compact, _check, _config and _stats, and what all functions have in common.
-- engines: hbtrie
.print -- a database with no store
SELECT coppice_version() GLOB '[0-9]*.[0-9]*', coppice_seq(), coppice_check(), coppice_compact();
SELECT coppice_config('stale_percent'), coppice_config('auto_compact'), coppice_config('cache_mb');
SELECT count(*) FROM coppice_dump UNION ALL SELECT count(*) FROM coppice_snapshots;
SELECT count(*) FROM sqlite_schema;

.print -- settings of the file outlive the connection, and roll back with a transaction
SELECT coppice_config('AUTO_COMPACT', 'Off'), coppice_config('stale_percent', '55');
BEGIN;
SELECT coppice_config('stale_percent', 60);
ROLLBACK;
.open $DB
SELECT coppice_config('auto_compact'), coppice_config('stale_percent', NULL, 'main');
SELECT coppice_config('auto_compact', 2);
SELECT coppice_config('cache_mb', -1);
SELECT coppice_config('stale_percent', 1.5);

.print -- compaction gives back what deletions left
CREATE VIRTUAL TABLE t USING coppice(k INTEGER PRIMARY KEY, v, engine=$ENGINE);
INSERT INTO t SELECT value, randomblob(1000) FROM generate_series(1, 4000);
DELETE FROM t WHERE k > 100;
CREATE TEMP VIEW size AS SELECT value FROM coppice_stats WHERE table_name IS NULL AND name = 'file_bytes';
SELECT value > 4000000 FROM size;
BEGIN;
DELETE FROM t;
SELECT coppice_compact();
ROLLBACK;
SELECT coppice_compact() > 2500000;
SELECT value < 1500000 FROM size;
SELECT table_name, value BETWEEN 100000 AND 500000 FROM coppice_stats
  WHERE table_name = 't' AND name = 'live_bytes';
SELECT count(*), coppice_check() FROM t;

.print -- each schema has its own store
ATTACH 'other.db' AS "o t";
CREATE VIRTUAL TABLE "o t".u USING coppice;
INSERT INTO u VALUES(1, 2);
SELECT coppice_snapshot('there', 'o t') = coppice_seq('o t'), coppice_seq('o t') < coppice_seq();
SELECT coppice_config('stale_percent', NULL, 'o t'), coppice_check('o t'), coppice_compact('o t') >= 0;
SELECT d.name, s.name FROM pragma_database_list d JOIN coppice_snapshots s ON s.schema = d.name;
SELECT line FROM coppice_dump('o t');

.print -- a schema cannot call what changes something
CREATE VIEW reads AS SELECT coppice_seq() > 0, coppice_config('stale_percent');
SELECT * FROM reads;
CREATE VIEW v1 AS SELECT coppice_config('stale_percent', 10);
CREATE VIEW v2 AS SELECT coppice_backup('stolen.db');
CREATE VIEW v3 AS SELECT coppice_rollback(0);
CREATE VIEW v4 AS SELECT coppice_snapshot('x');
CREATE VIEW v5 AS SELECT coppice_drop_snapshot('x');
CREATE VIEW v6 AS SELECT coppice_compact();
SELECT * FROM v1;
SELECT * FROM v2;
SELECT * FROM v3;
SELECT * FROM v4;
SELECT * FROM v5;
SELECT * FROM v6;

.print -- a function waits for the write lock, and a read does not
BEGIN IMMEDIATE;
.connection 1
.open $DB
.timeout 20
SELECT coppice_snapshot('blocked');
SELECT coppice_compact();
SELECT coppice_check();
