-- The hidden columns. Under the VFS pages take sequence numbers too, so none is written out here.
CREATE VIRTUAL TABLE t USING coppice(k INT PRIMARY KEY, m NOT NULL, v, engine=$ENGINE, seq_index=on, meta=m);
INSERT INTO t SELECT value, 'm', 'old' FROM generate_series(1, 9);
CREATE TEMP TABLE point AS SELECT coppice_seq() AS seq;
SELECT coppice_snapshot('before') IS NOT NULL;
UPDATE t SET v = 'new' WHERE k = 8;
DELETE FROM t WHERE k = 1;
UPDATE t SET v = 'newer' WHERE k = 8;
SELECT coppice_snapshot('between') IS NOT NULL;
INSERT INTO t VALUES (10, 'm', 'added');

SELECT count(*), max(v) FROM t('before');
SELECT v FROM point, t WHERE _as_of = point.seq AND k = 8;
SELECT v FROM t('before') WHERE _as_of = 'before' AND k IN (1, 10);
SELECT k, v FROM t WHERE _as_of = (SELECT 'before') AND (k < 2 OR k > 7) ORDER BY k;
SELECT group_concat(k) FROM t WHERE _as_of = (SELECT 'before') AND (k = 1 OR (k > 0 AND k < 2));
SELECT count(*) FROM t AS a, t AS b WHERE a._as_of = (SELECT 'before') AND (a.k = 1 OR a.k > 8) AND b.v > '';
SELECT count(*) FROM point LEFT JOIN t ON _as_of = (SELECT 'before') AND (k < 2 OR k > 7) WHERE v IS 'old';
SELECT _as_of, v FROM t WHERE (_as_of = 'before' AND k = 8) OR (_as_of = 'between' AND k > 7 AND k < 9) ORDER BY 1;
SELECT k, old.v, t.v FROM t('before') AS old LEFT JOIN t USING (k) WHERE old.v IS NOT t.v ORDER BY k;

SELECT _deleted, * FROM t WHERE _since = (SELECT seq FROM point);
SELECT k FROM t('between') WHERE _since = 'before' ORDER BY _seq DESC;
SELECT k FROM t WHERE _since = 'before' AND (k = 2 OR k = 1) AND m IS NULL;
SELECT count(*), sum(_deleted) FROM t WHERE _since = 0;
SELECT group_concat(k) FROM (SELECT k FROM t WHERE _seq > (SELECT _seq - 0.5 FROM t WHERE k = 7) ORDER BY _seq DESC);
SELECT group_concat(k) FROM t WHERE _seq IN (SELECT _seq FROM t WHERE k IN (3, 4));

SELECT * FROM t('never');
SELECT * FROM t WHERE _since = NULL;
SELECT * FROM t WHERE _since > 3;
INSERT INTO t(k, m, _seq) VALUES (20, 'm', 1);
UPDATE t SET _deleted = 1;
UPDATE t SET _seq = 0 FROM point WHERE k = 2;
DELETE FROM t WHERE _as_of = 'before';
INSERT OR IGNORE INTO t SELECT * FROM t('before');
SELECT count(*) FROM t;
