// Saves the JSON documents on standard input, one to a line, by their `id`. Then it prints each
// that changed beside its earlier version, and makes a backup.
//
//     npm install better-sqlite3@12
//     echo '{"id": "ann", "plan": "free"}' | node documents.js build/coppice users.db backup.db
//
// better-sqlite3 ignores URIs such as `file:app.db?vfs=coppice` unless SQLITE_USE_URI=1 is in the
// environment. This example needs none.
'use strict';
const fs = require('node:fs');
const Database = require('better-sqlite3');

/** @typedef {{id: string, body: string, was: string | null}} Change */

/**
 * Saves all of the lines or none.
 * @param {Database.Database} db
 * @param {string[]} lines
 * @returns {Change[]}
 */
function save(db, lines) {
  const point = db.prepare('SELECT coppice_seq()').pluck().get();
  const put = db.prepare("INSERT OR REPLACE INTO documents VALUES (:line ->> 'id', json(:line))");
  db.transaction(() => lines.forEach((line) => put.run({ line })))();
  const changes = db.prepare(`
    SELECT id, body, (SELECT body FROM documents(:point) WHERE id = now.id) AS was
    FROM documents AS now WHERE _since = :point`);
  return /** @type {Change[]} */ (changes.all({ point }));
}

const [extension, file, backup] = process.argv.slice(2);
if (!extension || !file) {
  console.error('usage: node documents.js EXTENSION DATABASE [BACKUP] < DOCUMENTS');
  process.exit(2);
}
const db = new Database(file);
db.loadExtension(extension);
db.pragma('journal_mode = WAL');
db.exec(`CREATE VIRTUAL TABLE IF NOT EXISTS documents USING coppice(id TEXT PRIMARY KEY, body TEXT);
         SELECT coppice_config('history_seconds', 3600)`);

const lines = fs.readFileSync(0, 'utf8').split('\n').filter((line) => line.trim());
for (const { id, body, was } of save(db, lines)) console.log(`${id}: ${was ?? 'new'} -> ${body}`);

// db.backup() would leave the Coppice tables behind.
if (backup) db.prepare('SELECT coppice_backup(?)').get(backup);
db.close();
