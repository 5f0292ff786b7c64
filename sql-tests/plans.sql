-- EXPLAIN QUERY PLAN names the path, and joins use it.
-- engines: hbtrie
-- modes: delete
CREATE VIRTUAL TABLE t USING coppice(a TEXT, b INT, v, PRIMARY KEY(a, b DESC));
CREATE VIRTUAL TABLE w USING coppice(a TEXT, b INT, v, PRIMARY KEY(a, b), engine=wbtree);
CREATE TABLE n(x TEXT, y INT);
.once plans.txt
EXPLAIN QUERY PLAN
  SELECT v FROM t WHERE a = ? AND b = ? UNION ALL
  SELECT v FROM t WHERE a IN (?, ?) AND b > ? UNION ALL
  SELECT v FROM t WHERE a GLOB 'x*' UNION ALL
  SELECT v FROM t WHERE a LIKE 'x%' UNION ALL
  SELECT v FROM t WHERE _seq BETWEEN ? AND ? UNION ALL
  SELECT v FROM t(1) WHERE _since = 0 UNION ALL
  SELECT v FROM t JOIN n ON a = x AND b = y UNION ALL
  SELECT v FROM w WHERE a = ? AND b IN (?, ?) UNION ALL
  SELECT v FROM w WHERE a = ?;
.output order.txt
EXPLAIN QUERY PLAN SELECT v FROM t WHERE a = ? ORDER BY b;
EXPLAIN QUERY PLAN SELECT max(a) FROM t;
EXPLAIN QUERY PLAN SELECT v FROM t ORDER BY _seq DESC;
EXPLAIN QUERY PLAN SELECT v FROM t ORDER BY a, b;
EXPLAIN QUERY PLAN SELECT v FROM w ORDER BY a;
.output
.shell env -u LD_PRELOAD sed -n -e 's/.*INDEX [0-9]*://p' -e 's/.*USE TEMP B-TREE.*/sort/p' plans.txt order.txt
