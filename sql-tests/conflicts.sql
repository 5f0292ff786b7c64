-- A duplicate key or a NULL under each conflict clause, in one-row and many-row statements.
-- engines: native hbtrie lsm wbtree
CREATE VIRTUAL TABLE t USING coppice(k INT PRIMARY KEY, v NOT NULL, engine=$ENGINE);
CREATE VIEW shown AS SELECT group_concat(k || v, ' ') FROM (SELECT * FROM t ORDER BY k);
INSERT INTO t VALUES (1, 'a'), (2, 'b');
INSERT INTO t VALUES (1, 'x');
INSERT INTO t VALUES (1.0, 'x');
INSERT OR IGNORE INTO t VALUES (1, 'x'), (3, 'c'), (4, NULL), (NULL, 'x');
SELECT changes(), * FROM shown;
INSERT OR REPLACE INTO t VALUES (1, 'A'), (4, 'd');
SELECT changes(), * FROM shown;
INSERT OR REPLACE INTO t VALUES (5, 'e'), (6, NULL);
INSERT OR FAIL INTO t VALUES (7, 'g'), (2, 'x'), (8, 'h');
SELECT * FROM shown;

BEGIN;
INSERT INTO t VALUES (10, 'j');
INSERT OR ABORT INTO t VALUES (11, 'k'), (2, 'x');
INSERT OR ABORT INTO t VALUES (2, 'x');
SELECT * FROM shown;
INSERT OR ROLLBACK INTO t VALUES (12, 'l'), (2, 'x');
COMMIT;
SELECT * FROM shown;

-- A one-row statement has no savepoint, so a refused move must leave the old row.
BEGIN;
UPDATE t SET k = 2 WHERE k = 1;
UPDATE t SET k = 9, v = NULL WHERE k = 1;
UPDATE OR IGNORE t SET k = 2 WHERE k = 1;
UPDATE OR REPLACE t SET k = 4 WHERE k = 3;
UPDATE t SET k = k + 100 WHERE k > 3;
COMMIT;
SELECT * FROM shown;

CREATE VIRTUAL TABLE pair USING coppice(a, b, v, PRIMARY KEY(b, a), engine=$ENGINE);
INSERT INTO pair VALUES (1, 2, 'x'), (2, 1, 'y');
UPDATE pair SET a = 2, b = 1 WHERE v = 'x';
UPDATE pair SET a = 5 WHERE a = 1 AND b = 2;
SELECT * FROM pair ORDER BY a;
