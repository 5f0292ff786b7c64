#!/usr/bin/env bash
# Imports a price list, queries it, changes it, and goes back in time.
#
#     bash import-csv.sh [FILE]    a UTF-8 CSV file with a header, like prices.csv
csv=$(realpath -e "${1:-$(dirname "$0")/prices.csv}") || exit
# shellcheck source=examples/common.sh
source "$(dirname "$0")/common.sh"

refuse() {
  echo "$csv $1" >&2
  exit 1
}
# .import stores any bytes as text. No-break spaces become spaces, and empty rows are left out.
iconv -f UTF-8 -t UTF-8 "$csv" >/dev/null || refuse 'is not UTF-8'
sed -e 's/\xc2\xa0/ /g' -e '/^[[:space:],]*$/d' "$csv" >prices.csv
for column in item supplier price stock; do
  head -n 1 prices.csv | tr -d '"\357\273\277' | grep -qiE "(^|,)$column(,|\s?$)" ||
    refuse "has no column $column: its first line must be like item,supplier,price,stock"
done

# The shell's .import only warns of a row that does not fit. So the file goes into a scratch table,
# whose columns its header names, and from there through a STRICT one, which refuses a bad value.
sql shop.db <<'SQL'
.import --csv --schema temp prices.csv file
CREATE TEMP TABLE checked(
  item TEXT PRIMARY KEY CHECK (item <> ''), supplier TEXT NOT NULL CHECK (supplier <> ''),
  price REAL NOT NULL, stock INTEGER NOT NULL) STRICT;
INSERT INTO checked SELECT trim(item), trim(supplier), price, stock FROM file;

CREATE VIRTUAL TABLE prices USING coppice(item TEXT PRIMARY KEY, supplier TEXT, price REAL, stock INTEGER);
INSERT INTO prices SELECT * FROM checked;
SELECT count(*) || ' items are imported' FROM prices;
SELECT format('  %s: %.2f in stock', supplier, sum(price * stock)) FROM prices GROUP BY supplier;
SQL

sql shop.db <<'SQL'
SELECT 'prices under 10 double' WHERE coppice_snapshot('imported');
UPDATE prices SET price = price * 2 WHERE price < 10;
SELECT format('  %s: %.2f, was %.2f', item, now.price, past.price)
  FROM prices AS now JOIN prices('imported') AS past USING (item)
  WHERE now.price <> past.price ORDER BY item;

SELECT coppice_rollback('imported') || ' prices are put back';
SELECT format('  %s: %.2f', item, price) FROM prices ORDER BY item;
SQL
