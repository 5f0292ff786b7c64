-- count(*) agrees with a native table, with rows in the on-disk index, above it, and in both.
-- engines: native hbtrie lsm wbtree
CREATE VIRTUAL TABLE t USING coppice(k INTEGER PRIMARY KEY, v, engine=$ENGINE);
INSERT INTO t SELECT value, randomblob(200) FROM generate_series(1, 5000);
SELECT count(*) FROM t;
.open $DB
REPLACE INTO t SELECT value, 0 FROM generate_series(4001, 5500);
DELETE FROM t WHERE k % 10 = 0;
SELECT count(*) FROM t;
BEGIN;
DELETE FROM t WHERE k > 1111;
SELECT count(*) FROM t;
INSERT INTO t VALUES (10, 0);
SELECT count(*) FROM t;
DELETE FROM t WHERE k < 3;
SELECT count(*) FROM t;
ROLLBACK;
SELECT count(*) FROM t, (SELECT 1 UNION SELECT 2);
SELECT count(*) FROM (SELECT 1 FROM t LIMIT 2000);
DELETE FROM t;
SELECT count(*) FROM t;
