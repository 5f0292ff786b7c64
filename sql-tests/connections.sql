-- Two connections: snapshots, the write lock, and a COMMIT that finds the host busy.
-- engines: native hbtrie lsm wbtree
-- modes: delete
CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY, engine=$ENGINE);
CREATE TABLE n(k);
.connection 1
.open $DB
BEGIN;
SELECT count(*) FROM t;
.connection 0
BEGIN;
INSERT INTO t VALUES (1);
SAVEPOINT a;
INSERT INTO t VALUES (2);
COMMIT;
ROLLBACK TO a;
INSERT INTO t VALUES (4);
COMMIT;
.connection 1
SELECT count(*) FROM t;
COMMIT;
.connection 0
COMMIT;
.connection 1
BEGIN;
SELECT sum(k) FROM t;
.connection 0
BEGIN;
INSERT INTO t VALUES (8);
COMMIT;
ROLLBACK;
.connection 1
INSERT INTO t VALUES (16);
.connection 0
DELETE FROM t;
.connection 1
COMMIT;
.connection 0
SELECT sum(k) FROM t;

-- In WAL mode a read transaction keeps its snapshot, though it first read only a native table.
PRAGMA journal_mode = WAL;
.connection 1
BEGIN;
SELECT count(*) FROM n;
.connection 0
BEGIN; INSERT INTO t VALUES (32); INSERT INTO n VALUES (32); COMMIT;
.connection 1
SELECT sum(k) FROM t;
INSERT INTO t VALUES (64);
COMMIT;
SELECT sum(k) FROM t;
.connection 0
DROP TABLE t;
CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY, engine=$ENGINE);
.connection 1
SELECT count(*) FROM t;
