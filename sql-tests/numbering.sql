-- Automatic keys, defaults, and the counters that a write must leave alone.
CREATE TABLE native(x);
INSERT INTO native(rowid) VALUES (77);
CREATE VIRTUAL TABLE t USING coppice(id INTEGER PRIMARY KEY, v NOT NULL DEFAULT 'none', engine=$ENGINE);
INSERT INTO t VALUES (5, NULL);
SELECT last_insert_rowid(), * FROM t;
INSERT INTO t(v) VALUES ('a'), ('b');
SELECT last_insert_rowid(), changes();
INSERT INTO t VALUES (1000.5, 'real'), ('text', 'text'), (NULL, 'c');
SELECT last_insert_rowid();
BEGIN;
INSERT INTO t VALUES (5000, 'far'), (NULL, 'd');
SELECT last_insert_rowid();
SAVEPOINT s;
INSERT INTO t VALUES (9000, 'undone');
ROLLBACK TO s;
INSERT INTO t DEFAULT VALUES;
SELECT last_insert_rowid();
DELETE FROM t WHERE id BETWEEN 5000 AND 6000;
INSERT INTO t DEFAULT VALUES;
COMMIT;
SELECT last_insert_rowid();
.open $DB
INSERT INTO t DEFAULT VALUES;
SELECT last_insert_rowid(), changes(), total_changes();
UPDATE t SET v = NULL WHERE id = 6;
UPDATE t SET id = NULL WHERE id = 6;
UPDATE OR REPLACE t SET v = NULL WHERE id = 6;
SELECT v FROM t WHERE id = 6;
INSERT INTO t VALUES (9223372036854775807, 'last'), (NULL, 'none left');

CREATE VIRTUAL TABLE d USING coppice(id INTEGER PRIMARY KEY DESC, r NOT NULL DEFAULT (hex(randomblob(16))), at TEXT NOT NULL DEFAULT CURRENT_DATE, n REAL NOT NULL DEFAULT -1, w NOT NULL DEFAULT word, engine=$ENGINE);
INSERT INTO d(id) VALUES (NULL), (NULL);
INSERT INTO d(id) VALUES (NULL);
SELECT sum(id), count(DISTINCT r), min(at) > '2020', max(n), max(w) FROM d;
