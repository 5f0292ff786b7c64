-- Rows come back the same under every setting, across dictionaries, and a dictionary pays.
-- modes: wal vfs
SELECT 'buffer' WHERE coppice_config('buffer_kb', 256) AND NOT coppice_config('threads', 0);
CREATE TABLE native(id INTEGER PRIMARY KEY, body TEXT);
WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 4000)
INSERT INTO native SELECT i, json_object('type', 'page_view', 'path', '/shop/items/' || (i * 7919 % 1000),
  'agent', 'Mozilla/5.0 (X11; Linux x86_64) Gecko Firefox', 'session', i * 104729 % 1000003) FROM n;
CREATE VIRTUAL TABLE z USING coppice(id INTEGER PRIMARY KEY, body, compress=ZSTD, seq_index=on, engine=$ENGINE);
CREATE VIRTUAL TABLE a USING coppice(id INTEGER PRIMARY KEY, body, engine=$ENGINE);
INSERT INTO z SELECT * FROM native;
INSERT INTO a SELECT * FROM native;
SELECT 'kept' WHERE coppice_snapshot('json');
UPDATE z SET body = upper(replace(body, '"', ' | ')) || ' -- SEEN AND APPROVED BY THE NIGHT SHIFT';
SELECT 'compacted' WHERE coppice_compact() >= 0;
SELECT 'copied' WHERE coppice_backup('copy.db');
.open $DB
SELECT count(*) FROM native JOIN a USING (id, body);
SELECT count(*) FROM native JOIN z('json') USING (id, body);
SELECT count(*) FROM z WHERE _since = 'json' AND body GLOB '{ | TYPE*SHIFT';
SELECT coppice_rollback('json', 'z');
SELECT count(*), coppice_check() FROM native JOIN z USING (id, body);

.open file:pages.db?vfs=coppice&compress=none
SELECT coppice_config('compress');
CREATE TABLE t AS WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000)
  SELECT i, 'the hazel of row ' || i || ' is cut to the ground in winter' AS body FROM n;
CREATE TEMP TABLE sizes AS SELECT coppice_compact() AS freed, 0 AS bytes;
UPDATE sizes SET bytes = (SELECT value FROM coppice_stats WHERE table_name IS NULL AND name = 'live_bytes');
SELECT coppice_config('compress', 'zstd');
SELECT 'compacted' WHERE coppice_compact() >= 0;
SELECT value < bytes / 5 FROM coppice_stats, sizes WHERE table_name IS NULL AND name = 'live_bytes';
SELECT coppice_config('compress', 'zip');
.open file:pages.db?vfs=coppice&compress=none
SELECT coppice_config('compress'), coppice_check(), count(*) FROM t WHERE body LIKE '%row ' || i || ' is%';
.open :memory:
SELECT coppice_config('compress', 'zstd');
