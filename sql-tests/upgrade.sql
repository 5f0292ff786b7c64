-- coppice_upgrade(), and what else does and does not decide a file's format.
-- engines: hbtrie
SELECT coppice_config('format', 3);
SELECT coppice_config('format', 1);
ATTACH 'file:side.db?vfs=unix' AS side;
ATTACH 'file:paged.db?vfs=coppice' AS paged;
ATTACH 'file:empty.db?vfs=unix' AS empty;
CREATE VIRTUAL TABLE side.t USING coppice(k PRIMARY KEY, engine=$ENGINE);
CREATE TABLE paged.n(k);
CREATE VIRTUAL TABLE temp.t USING coppice(k PRIMARY KEY);
CREATE TEMP VIEW formats AS SELECT
  (SELECT value FROM coppice_stats('side') WHERE name = 'format'),
  (SELECT value FROM coppice_stats('paged') WHERE name = 'format');

-- The setting is for new files only.
SELECT coppice_config('format', 2);
INSERT INTO side.t VALUES(1);
INSERT INTO paged.n VALUES(1);
SELECT coppice_compact('side') >= 0, coppice_compact('paged') >= 0;
SELECT * FROM formats;

PRAGMA query_only = ON;
SELECT coppice_upgrade('side');
PRAGMA query_only = OFF;
SELECT coppice_upgrade('nowhere');
CREATE VIEW sneaky AS SELECT coppice_upgrade('side');
SELECT * FROM sneaky;
SELECT * FROM formats;

-- The rows of a transaction go with it, and its upgrade stays.
BEGIN;
INSERT INTO side.t VALUES(2);
SELECT coppice_upgrade('side');
INSERT INTO side.t VALUES(3);
ROLLBACK;
SELECT * FROM formats;
BEGIN;
INSERT INTO paged.n VALUES(2);
SELECT coppice_upgrade('paged');
COMMIT;
SELECT * FROM formats;
SELECT (SELECT sum(k) FROM side.t), (SELECT sum(k) FROM paged.n);
SELECT coppice_check('side'), coppice_check('paged'), coppice_upgrade('temp');

-- A file that has the format needs no write.
PRAGMA query_only = ON;
SELECT coppice_upgrade('side');
PRAGMA query_only = OFF;

-- A database that has no store yet.
SELECT coppice_config('format', 1);
SELECT coppice_upgrade('empty');
CREATE VIRTUAL TABLE empty.t USING coppice(k PRIMARY KEY);
SELECT value FROM coppice_stats('empty') WHERE name = 'format';
