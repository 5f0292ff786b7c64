-- What xBestIndex and xFilter must get right, whatever SQLite hands them.
-- engines: native hbtrie lsm wbtree
-- modes: delete
CREATE VIRTUAL TABLE i USING coppice(k INTEGER PRIMARY KEY, v, engine=$ENGINE);
INSERT INTO i SELECT value, value % 3 FROM generate_series(1, 9);

-- Arguments come with no affinity applied.
SELECT k FROM i WHERE k = '5';
SELECT count(*) FROM i WHERE k = 2.5 OR k = NULL OR k > NULL OR k > 'text';
SELECT group_concat(k) FROM (SELECT k FROM i WHERE k < '4.5' AND k > 2.5 ORDER BY k);

-- Lists come ascending and with their NULLs.
SELECT group_concat(k) FROM (SELECT k FROM i WHERE k IN (2, NULL, '7', 7.0, 4, 99) ORDER BY k DESC);
SELECT count(*) FROM i WHERE k NOT IN (1, 2);

-- LIMIT and OFFSET are offered although another term still filters.
SELECT k FROM i WHERE v + 0 = 0 ORDER BY k LIMIT 1 OFFSET 1;
SELECT (SELECT min(k) FROM i), (SELECT max(k) FROM i WHERE k < 5), count(*) FROM i;

-- Against a text key, what a number matches depends on where it came from.
CREATE TABLE numbers(n INTEGER);
INSERT INTO numbers VALUES (5);
CREATE VIRTUAL TABLE s USING coppice(k TEXT PRIMARY KEY, engine=$ENGINE);
CREATE VIRTUAL TABLE u USING coppice(k PRIMARY KEY, engine=$ENGINE);
INSERT INTO s VALUES ('5'), ('x');
INSERT INTO u VALUES (5), ('x');
SELECT (SELECT k FROM numbers CROSS JOIN s ON k = n), (SELECT k FROM numbers CROSS JOIN u ON k = n);
INSERT INTO s VALUES ('05'), ('5.0');
INSERT INTO u VALUES ('5');
.open $DB
SELECT k FROM s WHERE k = 5;
SELECT group_concat(k, ' ') FROM (SELECT k FROM numbers CROSS JOIN s ON k = n ORDER BY +k);
SELECT count(*) FROM s WHERE k IN (SELECT n FROM numbers);
SELECT count(*) FROM s WHERE k = CAST(5 AS INTEGER);
SELECT (SELECT count(*) FROM u WHERE k = 5), count(*) FROM numbers CROSS JOIN u ON k = n;
DELETE FROM s WHERE k = 2 + 3;
SELECT group_concat(k, ' ') FROM (SELECT k FROM s ORDER BY k);

-- Each constraint has its own collation, and LIKE and GLOB bring ranges.
CREATE VIRTUAL TABLE b USING coppice(k TEXT PRIMARY KEY, engine=$ENGINE);
CREATE VIRTUAL TABLE c USING coppice(k TEXT PRIMARY KEY COLLATE NOCASE, engine=$ENGINE);
INSERT INTO b VALUES ('Ab'), ('ac'), ('B'), ('_'), ('b2');
INSERT INTO c SELECT k FROM b;
SELECT (SELECT count(*) FROM b WHERE k = 'AB' COLLATE NOCASE), count(*) FROM c WHERE k = 'AB' COLLATE BINARY;
SELECT (SELECT count(*) FROM b WHERE k != 'AB' COLLATE NOCASE), count(*) FROM c WHERE k != 'AB';
SELECT (SELECT count(*) FROM b WHERE k LIKE 'a%'), count(*) FROM c WHERE k LIKE 'a%';
SELECT (SELECT group_concat(k) FROM b WHERE k GLOB 'a*'), group_concat(k) FROM c WHERE k GLOB 'A*';
SELECT group_concat(k) FROM (SELECT k FROM b ORDER BY k COLLATE NOCASE);

-- UTF-16 orders text by its own bytes.
.open wide.db
PRAGMA encoding = 'UTF-16le';
CREATE VIRTUAL TABLE w USING coppice(k TEXT PRIMARY KEY, v, engine=$ENGINE);
INSERT INTO w VALUES ('a', 'é'), ('Ā', 2), ('z', 3), ('😀', 4);
SELECT group_concat(k) FROM (SELECT k FROM w ORDER BY k);
SELECT (SELECT count(*) FROM w WHERE k < 'b'), v FROM w WHERE k = 'a';
