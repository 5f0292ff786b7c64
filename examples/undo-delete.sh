#!/usr/bin/env bash
# Undoes a DELETE that lacked its WHERE, after it was committed and the database was closed.
# shellcheck source=examples/common.sh
source "$(dirname "$0")/common.sh"

sql shop.db <<'SQL'
CREATE VIRTUAL TABLE orders USING coppice(id INTEGER PRIMARY KEY, item TEXT);
SELECT 'history is kept for ' || coppice_config('history_seconds', 86400) || ' seconds';
INSERT INTO orders(item) VALUES('axe'), ('rope'), ('saw');
DELETE FROM orders;
SQL

sql shop.db <<'SQL'
SELECT count(*) || ' orders are left' FROM orders;

-- The feed shows when the deletions began. coppice_seq_at('2031-05-17 09:30') would do as well.
CREATE TEMP TABLE before AS SELECT min(_seq) - 1 AS seq FROM orders WHERE _since = 0 AND _deleted;
SELECT count(*) || ' were there before' FROM orders WHERE _as_of = (SELECT seq FROM before);

SELECT coppice_rollback((SELECT seq FROM before), 'orders') || ' are back';
SELECT '  ' || id || ': ' || item FROM orders ORDER BY id;
SQL
