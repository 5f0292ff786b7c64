-- Points that SQLite hands to the table in unusual ways, or not at all.
-- modes: delete
CREATE VIRTUAL TABLE t USING coppice(k INTEGER PRIMARY KEY, v, engine=$ENGINE, seq_index=on);
CREATE TABLE n(k);
CREATE TABLE points(p);
INSERT INTO n VALUES (1), (3);
INSERT INTO points VALUES ('a');
INSERT INTO t VALUES (1, 'a1'), (2, 'a2');
SELECT coppice_snapshot('a') > 0;
UPDATE t SET v = 'b' || k;
SELECT coppice_snapshot('b') > 0;
UPDATE t SET v = 'now' || k;
CREATE VIEW ranked AS SELECT v, rank() OVER (ORDER BY k) AS place, _as_of AS p FROM t;

.print lists of points
SELECT count(*) FROM t x JOIN t y USING (k) WHERE x._as_of IN ('a', 'b') AND y._as_of IN ('a', 'b');
SELECT v FROM t WHERE _as_of IN ('b', NULL, 'a') AND EXISTS (SELECT 1 FROM n WHERE n.k = t.k) ORDER BY v;
SELECT v FROM t WHERE _as_of IN ('a', 'b') AND k IN (1, 2) ORDER BY k DESC, v;
SELECT _as_of, _since, count(*) FROM t WHERE _as_of IN ('a', 'b') AND _since IN (0, 'a') GROUP BY 1, 2;
SELECT count(*) FROM t WHERE _as_of IN (SELECT p FROM points WHERE 0);

.print no point
SELECT DISTINCT _as_of, _since FROM t;
SELECT * FROM ranked WHERE v = 'now1';
SELECT count(*) FROM t WHERE _as_of IS NULL AND coalesce(_since, 0) = 0 AND _as_of IS NOT 'a';
SELECT _as_of = 'a', CASE _as_of WHEN 'a' THEN 'then' ELSE 'now' END FROM t WHERE k = 1;
SELECT x._as_of, y._as_of FROM t x JOIN t y USING (k) WHERE x._as_of = 'a' AND k = 1;
SELECT count(*) FROM t WHERE :point IS NULL OR _as_of = :point;

.print lost points
.parameter set :point "'a'"
SELECT count(*) FROM t WHERE :point IS NULL OR _as_of = :point;
SELECT v FROM ranked WHERE p = 'a';
SELECT v FROM points JOIN ranked USING (p);
SELECT v FROM t CROSS JOIN points WHERE _as_of = p;
WITH c AS MATERIALIZED (SELECT *, _as_of p FROM t) SELECT x.v FROM c x JOIN c y USING (k) WHERE x.p IN ('a', 'b', 'c');
SELECT v FROM n LEFT JOIN t ON t.k = n.k + 9 WHERE +_since = 'b';
SELECT v FROM t FULL JOIN n ON t.k = n.k WHERE _as_of = 'a';
SELECT count(*) FROM n RIGHT JOIN t ON t.k = n.k AND _as_of = 'a';
UPDATE t SET v = 0 WHERE +_as_of = 'a';
CREATE TRIGGER copied AFTER INSERT ON points BEGIN INSERT INTO n SELECT place FROM ranked WHERE p = new.p; END;
INSERT INTO points VALUES ('b');

.print what to write instead
SELECT n.k, v FROM n RIGHT JOIN (SELECT * FROM t WHERE _as_of = 'a') AS t ON t.k = n.k ORDER BY v;
SELECT n.k, v FROM (SELECT * FROM t WHERE _as_of = 'a') AS t FULL JOIN n ON t.k = n.k ORDER BY v;
SELECT n.k, v FROM n LEFT JOIN (SELECT * FROM t WHERE _since = 'b') AS t ON t.k = n.k ORDER BY 1;
