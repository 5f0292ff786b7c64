-- Affinity, extreme keys, collations and long keys.
-- engines: native hbtrie lsm wbtree
-- modes: delete vfs
CREATE VIRTUAL TABLE a USING coppice(k INT PRIMARY KEY, t TEXT, r REAL, n NUMERIC, b BLOB, engine=$ENGINE, meta='t, r');
INSERT INTO a VALUES ('1', 1, 1, '1.0', '1'), (2.0, 2.5, '2.5x', ' 1e2 ', 2.0), (3, x'00', NULL, '', x'');
SELECT quote(k), quote(t), quote(r), quote(n), quote(b) FROM a ORDER BY k;

-- The shell hands over every field as text.
.once rows.csv
SELECT '7,8,9,,x';
.import --csv rows.csv a
SELECT quote(k), quote(t), quote(r), quote(n), quote(b) FROM a WHERE k = 7;

CREATE VIRTUAL TABLE n USING coppice(k PRIMARY KEY, place, engine=$ENGINE);
INSERT INTO n VALUES (x'', 18), ('', 17), (9e999, 16), (9223372036854775808.0, 15),
  (9223372036854775807, 14), (9007199254740993, 13), (9007199254740992.0, 12), (256, 11),
  (255.5, 10), (1e-300, 9), (0, 8), (-1e-300, 7), (-1, 6), (-1.5, 5), (-257, 4),
  (-9223372036854775808, 3), (-1e19, 2), (-9e999, 1);
SELECT group_concat(place || substr(typeof(k), 1, 1), ' ') FROM (SELECT * FROM n ORDER BY k);
SELECT k FROM n WHERE k IN (-1.5, -257.0, 9007199254740993, 9223372036854775807) ORDER BY k DESC;

CREATE VIRTUAL TABLE c USING coppice(a TEXT COLLATE NOCASE, b TEXT COLLATE RTRIM, PRIMARY KEY(a DESC, b), engine=$ENGINE);
INSERT INTO c VALUES ('Abc', 'x  '), ('abd', 'x'), ('_', 'x'), ('Ä', 'x'), ('ä', 'x');
INSERT INTO c VALUES ('aBC', 'x');
SELECT group_concat(a || quote(b), ' ') FROM (SELECT * FROM c ORDER BY a);
UPDATE c SET a = 'ABC' WHERE a = 'abc' AND b = 'x ';
SELECT a, quote(b) FROM c WHERE a = 'abc';

-- Keys that part inside a long shared prefix, or are prefixes of each other.
CREATE VIRTUAL TABLE p USING coppice(k TEXT PRIMARY KEY, engine=$ENGINE);
INSERT INTO p SELECT printf('%.*c', value, 'p') || tail
  FROM generate_series(1, 300), (SELECT '' AS tail UNION SELECT 'a' UNION SELECT 'z');
.open $DB
SELECT count(*) FROM p AS one JOIN p AS other ON other.k = one.k;
SELECT length(k), substr(k, -1) FROM p WHERE k > printf('%.200c', 'p') ORDER BY k LIMIT 2;
SELECT length(k), substr(k, -1) FROM p WHERE k < printf('%.200c', 'p') ORDER BY k DESC LIMIT 2;

-- The longest key, of the bytes that grow most when they are encoded.
CREATE VIRTUAL TABLE big USING coppice(k BLOB PRIMARY KEY DESC, v, engine=$ENGINE);
INSERT INTO big VALUES (zeroblob(65536), zeroblob(3000000)), (zeroblob(65535), 'short');
SELECT length(k), length(v), v = zeroblob(3000000) FROM big WHERE k < zeroblob(200000) ORDER BY k;
SELECT count(*) FROM big WHERE k = zeroblob(200000);

CREATE VIRTUAL TABLE "größe ""1""" USING coppice("a b" TEXT PRIMARY KEY, [check] DECIMAL(5, 2), engine=$ENGINE);
INSERT INTO "größe ""1""" VALUES ('x', '1.50');
.open $DB
SELECT "a b", "check" FROM "größe ""1""";
