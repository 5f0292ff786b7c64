#!/usr/bin/env bash
# Keeps an ordinary table in a second database in step with a Coppice table, through the feed.
# shellcheck source=examples/common.sh
source "$(dirname "$0")/common.sh"

# One transaction reads one snapshot of the shop, and saves the rows with the new position. So it
# can be killed or repeated at any moment, and it costs only as much as has changed.
catch_up() {
  sql replica.db <<'SQL'
ATTACH 'shop.db' AS shop;
BEGIN;
CREATE TEMP TABLE changes AS
  SELECT item, quantity, _deleted AS deleted FROM shop.stock
  WHERE _since = (SELECT seq FROM position);
DELETE FROM main.stock WHERE item IN (SELECT item FROM changes);
INSERT INTO main.stock SELECT item, quantity FROM changes WHERE NOT deleted;
UPDATE position SET seq = coppice_seq('shop');
COMMIT;
SELECT count(*) || ' changes' FROM changes;
SELECT '  ' || item || ': ' || quantity FROM main.stock ORDER BY item;
SQL
}

sql replica.db <<'SQL'
CREATE TABLE stock(item TEXT PRIMARY KEY, quantity INTEGER);
CREATE TABLE position(seq INTEGER);
INSERT INTO position VALUES(0);
SQL

sql shop.db <<'SQL'
CREATE VIRTUAL TABLE stock USING coppice(item TEXT PRIMARY KEY, quantity INTEGER);
INSERT INTO stock VALUES('axe', 3), ('rope', 10), ('saw', 5);
SQL
catch_up

sql shop.db <<'SQL'
UPDATE stock SET quantity = quantity - 1 WHERE item = 'axe';
UPDATE stock SET quantity = quantity - 1 WHERE item = 'axe';
DELETE FROM stock WHERE item = 'rope';
INSERT INTO stock VALUES('wedge', 8);
SQL
catch_up
catch_up
