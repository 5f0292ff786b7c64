#!/usr/bin/python3
"""Saves a folder's files under a snapshot's name, and prints what changed.

    folder_history.py build/coppice history.db FOLDER monday

Then `SELECT body FROM files('monday') WHERE path = ?` gives a file as it was.
Python must be built to load extensions, as Debian's is.
"""
import sqlite3
import sys
from contextlib import closing
from pathlib import Path


def save(db: sqlite3.Connection, folder: Path) -> None:
    """Writes only what differs, so that the feed holds only real changes."""
    gone = {path for (path,) in db.execute("SELECT path FROM files")}
    for file in sorted(filter(Path.is_file, folder.rglob("*"))):
        row = (str(file.relative_to(folder)), file.read_bytes())
        gone.discard(row[0])
        same = db.execute("SELECT 1 FROM files WHERE path = ? AND body = ?", row)
        if not same.fetchall():
            db.execute("INSERT OR REPLACE INTO files VALUES (?, ?)", row)
    db.executemany("DELETE FROM files WHERE path = ?", [(p,) for p in sorted(gone)])


def main(extension: str, database: str, folder: Path, snapshot: str) -> None:
    with closing(sqlite3.connect(database)) as db:
        db.enable_load_extension(True)
        db.load_extension(extension)
        db.enable_load_extension(False)
        db.execute(
            "CREATE VIRTUAL TABLE IF NOT EXISTS files"
            " USING coppice(path TEXT PRIMARY KEY, body BLOB)"
        )
        (before,) = db.execute("SELECT coppice_seq()").fetchone()
        with db:
            save(db, folder)
        # A snapshot keeps the last commit, so it comes after the transaction.
        db.execute("SELECT coppice_snapshot(?)", (snapshot,)).fetchall()
        feed = "SELECT path, _deleted FROM files WHERE _since = ?"
        for path, deleted in db.execute(feed, (before,)):
            print("deleted" if deleted else "saved", path)


if __name__ == "__main__":
    if len(sys.argv) != 5 or not Path(sys.argv[3]).is_dir():
        sys.exit("usage: folder_history.py EXTENSION DATABASE FOLDER SNAPSHOT")
    try:
        main(sys.argv[1], sys.argv[2], Path(sys.argv[3]), sys.argv[4])
    except (OSError, sqlite3.Error) as error:
        sys.exit(f"folder_history: {error}")
