-- Savepoints, and changes of schema that roll back: the cases in which SQLite omits a callback.
-- engines: native hbtrie lsm wbtree
BEGIN;
CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY, engine=$ENGINE);
INSERT INTO t VALUES ('rolled back');
ROLLBACK;
BEGIN;
SAVEPOINT a;
CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY, engine=$ENGINE);
INSERT INTO t VALUES ('rolled back to');
ROLLBACK TO a;
COMMIT;
SELECT count(*) FROM sqlite_schema;
CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY, engine=$ENGINE);
CREATE VIRTUAL TABLE u USING coppice(k PRIMARY KEY, engine=$ENGINE);

-- A savepoint from before the first write is never announced.
BEGIN; SAVEPOINT a; SAVEPOINT b;
INSERT INTO t VALUES (1);
SELECT count(*) FROM t;
ROLLBACK TO a;
INSERT INTO t VALUES (2);
SAVEPOINT c;
INSERT INTO u VALUES (3);
INSERT INTO t VALUES (4);
ROLLBACK TO c;
COMMIT;
SAVEPOINT outermost;
INSERT INTO t VALUES (5);
ROLLBACK TO outermost;
INSERT INTO t VALUES (6);
RELEASE outermost;
SELECT sum(k), (SELECT count(*) FROM u) FROM t;

-- A dropped table gets no more callbacks, but its writes still commit or roll back.
BEGIN; INSERT INTO t VALUES (10); DROP TABLE t; ROLLBACK;
BEGIN; INSERT INTO t VALUES (20); SAVEPOINT a; INSERT INTO t VALUES (40); DROP TABLE t;
CREATE VIRTUAL TABLE t USING coppice(k PRIMARY KEY, engine=$ENGINE);
INSERT INTO t VALUES (80);
ROLLBACK TO a; COMMIT;
.open $DB
SELECT sum(k) FROM t;

-- ALTER TABLE reconnects, so one table has two objects in the transaction.
BEGIN; ALTER TABLE t RENAME TO renamed; INSERT INTO renamed VALUES (100); ROLLBACK;
BEGIN; INSERT INTO t VALUES (200); ALTER TABLE t RENAME TO renamed;
SAVEPOINT a; INSERT INTO renamed VALUES (400); ROLLBACK TO a;
INSERT INTO renamed VALUES (800); COMMIT;
SELECT sum(k) FROM renamed;

-- The usual way to change a table's columns.
BEGIN;
CREATE VIRTUAL TABLE wider USING coppice(k PRIMARY KEY, v, engine=$ENGINE);
INSERT INTO wider SELECT k, -k FROM renamed;
DROP TABLE renamed;
ALTER TABLE wider RENAME TO renamed;
COMMIT;
VACUUM;
.open $DB
INSERT INTO renamed SELECT k + 1, v FROM renamed;
SELECT count(*), sum(v) FROM renamed;

-- One commit for both kinds of table, also from a trigger, and UPDATE ... FROM.
CREATE TABLE orders(k, v);
CREATE TRIGGER copied AFTER INSERT ON orders BEGIN INSERT INTO u VALUES (new.k); END;
INSERT INTO orders VALUES (2, 'two'), (3, 'three'), (2, 'again');
INSERT INTO orders VALUES (2, 'two'), (3, 'three');
UPDATE renamed SET v = orders.v FROM orders WHERE orders.k = renamed.k;
SELECT k, v FROM u JOIN renamed USING (k) ORDER BY k;

DROP TABLE u;
DROP TABLE renamed;
CREATE VIRTUAL TABLE u USING coppice(k PRIMARY KEY, engine=$ENGINE);
SELECT count(*) FROM u;
