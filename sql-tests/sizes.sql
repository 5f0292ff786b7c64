-- raw_bytes is what was written, and stored_bytes what that came to.
CREATE VIRTUAL TABLE packed USING coppice(k TEXT PRIMARY KEY, v TEXT, engine=$ENGINE);
CREATE VIRTUAL TABLE plain USING coppice(k TEXT PRIMARY KEY, v TEXT, engine=$ENGINE, compress=none);
CREATE TABLE native(k TEXT PRIMARY KEY, v TEXT);
CREATE TEMP VIEW sizes AS
  SELECT table_name, max(value) FILTER (WHERE name = 'raw_bytes') AS raw,
         max(value) FILTER (WHERE name = 'stored_bytes') AS stored
  FROM coppice_stats WHERE table_name IS NOT NULL GROUP BY 1;
SELECT table_name, raw, stored FROM sizes WHERE table_name IN ('packed', 'plain');

INSERT INTO native SELECT 'key ' || value, printf('%.*c', 1000 + value, 'x') FROM generate_series(1, 300);
INSERT INTO packed SELECT * FROM native;
INSERT INTO plain SELECT * FROM native;
DELETE FROM native WHERE k LIKE '%7';
DELETE FROM packed WHERE k LIKE '%7';
DELETE FROM plain WHERE k LIKE '%7';
-- Each of these values has a header of two bytes.
SELECT table_name, raw = (SELECT sum(length(k) + 2 + length(v)) FROM native)
FROM sizes WHERE table_name IN ('packed', 'plain');

SELECT coppice_compact() >= 0;
SELECT stored * 5 < raw FROM sizes WHERE table_name = 'packed';
SELECT stored BETWEEN raw AND raw * 1.1 FROM sizes WHERE table_name = 'plain';
-- Only the VFS has this table. It holds the native rows, which shrink too.
SELECT count(*) FROM sizes WHERE table_name = 'sqlite_pages'
  AND NOT (raw > (SELECT sum(length(v)) FROM native) AND stored * 3 < raw AND stored > 0);
