-- Comparisons whose meaning SQLite does not tell a virtual table. Each answer is a native table's.
-- engines: native hbtrie lsm wbtree
-- modes: delete
CREATE TABLE n(i INTEGER, word INTEGER);
INSERT INTO n VALUES (5, '!');
CREATE VIRTUAL TABLE s USING coppice(k TEXT PRIMARY KEY, v, engine=$ENGINE);
INSERT INTO s VALUES ('9', 0), ('10', 0), ('5', 0), ('a', 0);

-- A numeric column makes numbers of the keys, which are then less than any text.
SELECT group_concat(k, ' ') FROM (SELECT k FROM n CROSS JOIN s ON k < word ORDER BY +k);
SELECT count(*) FROM s WHERE k < '!';

-- A parameter converts no key, unless it is cast or stands in for a column.
INSERT INTO s VALUES ('05', 0), ('5.0', 0);
.open $DB
.parameter set :five 5
SELECT k FROM s WHERE k = :five;
SELECT count(*) FROM s WHERE k = CAST(:five AS INTEGER);
SELECT group_concat(k, ' ') FROM (SELECT k FROM s WHERE k > CAST(:five AS INTEGER) ORDER BY +k);
SELECT count(*) FROM s CROSS JOIN n WHERE i = :five AND k = i;
CREATE VIRTUAL TABLE pair USING coppice(k TEXT PRIMARY KEY, i INT, engine=$ENGINE);
INSERT INTO pair VALUES ('5', 5), ('05', 5);
SELECT count(*) FROM pair WHERE i = :five AND k = i;
SELECT count(*) FROM pair WHERE i = :five AND k IS NOT DISTINCT FROM i;

-- One number can match several keys, also where SQLite would expect one row.
SELECT count(*) FROM n LEFT JOIN s ON k = i;
UPDATE s SET v = v + 1 WHERE k = (SELECT i FROM n);
SELECT sum(v) FROM s;
.open $DB
CREATE TRIGGER counted AFTER INSERT ON n BEGIN UPDATE s SET v = v + 1 WHERE k = CAST(new.i AS INT); END;
BEGIN;
INSERT INTO n VALUES (5, 0);
SELECT sum(v), (SELECT count(*) FROM n) FROM s;
ROLLBACK;
DELETE FROM s WHERE k = (SELECT i FROM n);
SELECT group_concat(k, ' ') FROM (SELECT k FROM s ORDER BY k);

-- Their rows still come in the order that was asked for.
CREATE VIRTUAL TABLE p USING coppice(k TEXT, b INT, PRIMARY KEY(k, b), engine=$ENGINE);
INSERT INTO p VALUES ('05', 1), ('05', 3), ('5', 2), ('5', 1), ('50e-1', 0), ('50', 7), ('x', 9);
SELECT b FROM p WHERE k = (SELECT i FROM n) ORDER BY b;
SELECT (SELECT max(b) FROM p WHERE k = i) FROM n;
SELECT b, count(*) FROM p WHERE k = (SELECT i FROM n) GROUP BY b;

-- Whether a pattern matches blobs depends on how SQLite was built, so a scan is the oracle.
CREATE VIRTUAL TABLE g USING coppice(k PRIMARY KEY, engine=$ENGINE);
CREATE VIRTUAL TABLE l USING coppice(k NUMERIC COLLATE NOCASE PRIMARY KEY DESC, engine=$ENGINE);
INSERT INTO g VALUES ('ab'), ('ac'), ('b'), (x'6161'), (x'4162'), (x'62'), (x'00');
INSERT INTO l SELECT k FROM g;
SELECT (SELECT group_concat(hex(k)) FROM (SELECT k FROM g WHERE k GLOB 'a*' ORDER BY k DESC))
     = (SELECT group_concat(hex(k)) FROM (SELECT k FROM g WHERE +k GLOB 'a*' ORDER BY k DESC));
SELECT (SELECT group_concat(hex(k)) FROM (SELECT k FROM l WHERE k LIKE 'a%' ESCAPE '\' ORDER BY k))
     = (SELECT group_concat(hex(k)) FROM (SELECT k FROM l WHERE +k LIKE 'a%' ORDER BY k));
SELECT count(*) FROM l WHERE k >= 'a' AND k < 'b';

-- Keys that move onto each other move in key order.
CREATE VIRTUAL TABLE m USING coppice(k INT PRIMARY KEY, v, engine=$ENGINE);
INSERT INTO m SELECT value, value FROM generate_series(1, 50);
UPDATE m SET v = (v), k = k - 1;
UPDATE OR IGNORE m SET k = k + 1;
SELECT count(*), sum(k), max(k) FROM m;

-- UTF-16 text is kept unit for unit: lone surrogates, U+FFFF, and a leading byte order mark.
.open wide.db
PRAGMA encoding = 'UTF-16le';
CREATE VIRTUAL TABLE w USING coppice(k TEXT PRIMARY KEY, v, engine=$ENGINE);
CREATE TABLE texts AS SELECT CAST(column1 AS TEXT) AS text
  FROM (VALUES (x'00d84100'), (x'00d841dc'), (x'00dc00d8'), (x'4100ffff'), (x'4100fdff'), (x'fffe00d8'));
INSERT INTO w SELECT text, text FROM texts;
UPDATE w SET k = k;
SELECT hex(k), hex(v) FROM texts CROSS JOIN w ON k = text ORDER BY texts.rowid;
