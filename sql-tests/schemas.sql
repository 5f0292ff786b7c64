-- Attached, temporary and in-memory databases, and connections that trust nothing.
-- modes: delete
.once /dev/null
.dbconfig defensive on
PRAGMA trusted_schema = OFF;
ATTACH 'other.db' AS "an other";
ATTACH 'file:third.db?vfs=coppice' AS third;
ATTACH ':memory:' AS mem;
CREATE VIRTUAL TABLE t USING coppice(engine=$ENGINE);
CREATE VIRTUAL TABLE "an other".t USING coppice(engine=$ENGINE);
CREATE VIRTUAL TABLE third.t USING coppice(engine=$ENGINE);
CREATE VIRTUAL TABLE mem.t USING coppice(engine=$ENGINE);
CREATE VIRTUAL TABLE temp.tt USING coppice(engine=$ENGINE);
CREATE VIEW shown AS SELECT value FROM t;
BEGIN;
INSERT INTO t VALUES (1, 'main');
INSERT INTO "an other".t VALUES (1, 'other');
INSERT INTO third.t VALUES (1, 'third');
INSERT INTO mem.t VALUES (1, 'mem');
INSERT INTO tt VALUES (1, 'temp');
COMMIT;
BEGIN; DELETE FROM t; DELETE FROM third.t; DELETE FROM mem.t; DROP TABLE tt; ROLLBACK;
VACUUM;
VACUUM mem;
SELECT * FROM shown, (SELECT value FROM "an other".t), (SELECT value FROM third.t),
  (SELECT value FROM mem.t), (SELECT value FROM tt);
.shell ls
DELETE FROM coppice_store_catalog;
DROP TABLE main.coppice_store;

-- The same name for another database.
DETACH mem;
DETACH third;
DETACH "an other";
ATTACH 'other.db' AS mem;
ATTACH ':memory:' AS "an other";
CREATE VIRTUAL TABLE "an other".t USING coppice(engine=$ENGINE);
SELECT value, (SELECT count(*) FROM "an other".t) FROM mem.t;

.open file:app.db?mode=ro
SELECT value FROM t;
DELETE FROM t;
CREATE VIRTUAL TABLE temp.scratch USING coppice(engine=$ENGINE);
INSERT INTO scratch SELECT * FROM t;
SELECT value FROM scratch;
DROP TABLE scratch;
.open app.db
PRAGMA query_only = ON;
SELECT value FROM t;
PRAGMA query_only = OFF;
DROP TABLE t;
DROP TABLE coppice_store;
SELECT group_concat(name) FROM sqlite_schema;

-- A function makes the store, while its caller has more to read.
.open settings.db
CREATE TABLE n(x);
SELECT coppice_config('history_seconds', 5), (SELECT count(*) FROM n);
.open app.db
ATTACH 'settings.db' AS settings;
SELECT coppice_config('stale_percent', 40, 'settings');
CREATE VIRTUAL TABLE settings.t USING coppice(engine=$ENGINE);
.open settings.db
SELECT coppice_config('history_seconds'), coppice_config('stale_percent'), count(*) FROM t;
