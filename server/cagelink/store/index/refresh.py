"""Keep the index in step with the folders.

| Change | Is noticed by |
|---|---|
| A folder is added or removed | The modification time of the folder that holds them |
| One of our processes changes a recording | The mark that it leaves |
| A slow copy completes | Looking again at the recordings that were unreadable |
| An edit by hand | Checking each row that a query returns, and a sweep of them all |
"""

import os
import sqlite3
import time
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

from cagelink.runtime import files
from cagelink.store.format.change_marks import RECORDINGS_FOLDER, marks_folder
from cagelink.store.index.file import transaction
from cagelink.store.index.rows import POSITIONS_PER_MS, UNREADABLE_POSITION, Row, read_row, stamp_of
from cagelink.store.index.search import trigrams

_BATCH = 500
_MAX_UNREADABLE = 200  # the latest so many are looked at for each query, and the rest by the sweep
# A second change within one tick of the file system's clock leaves a folder's time as it was.
_FINE_TICK_S, _COARSE_TICK_S = 0.05, 2.1


def _progress(db: sqlite3.Connection, name: str) -> Any:
    found = db.execute("SELECT value FROM progress WHERE name = ?", (name,)).fetchone()
    return found and found[0]


def _set_progress(db: sqlite3.Connection, name: str, value: object) -> None:
    db.execute("REPLACE INTO progress VALUES (?, ?)", (name, value))


class Refresher:
    """A refresher brings one data folder's rows up to date."""

    def __init__(self, data: Path) -> None:
        self._folder, self._marks = data / RECORDINGS_FOLDER, marks_folder(data)

    def follow_folders(self, db: sqlite3.Connection, at_any_cost: bool = False) -> None:
        """Add and remove rows, if the folder of recordings has changed since it was listed."""
        version, is_settled = self._folder_version()
        listed = _progress(db, "listed")
        if version != listed or at_any_cost:
            differing = self._keys_on_disk()
            is_new = not db.execute("SELECT 1 FROM recordings").fetchone()
            differing.symmetric_difference_update(
                key for (key,) in db.execute("SELECT key FROM recordings")
            )
            self.update(db, sorted(differing))
            if is_new and not _progress(db, "swept_s"):
                _set_progress(db, "swept_s", time.time())
            if is_settled and version != listed:
                _set_progress(db, "listed", version)
        unreadable = "SELECT key, stamp FROM recordings WHERE position >= ? ORDER BY position DESC"
        found = db.execute(f"{unreadable} LIMIT ?", (UNREADABLE_POSITION, _MAX_UNREADABLE))
        self.check(db, found.fetchall())

    def follow_marks(self, db: sqlite3.Connection) -> None:
        for _ in range(0, len(marks := list(self._marks.iterdir())), _BATCH):
            with transaction(db):
                for mark in marks[-_BATCH:]:
                    files.retry_while_open(lambda: mark.unlink(missing_ok=True))  # noqa: B023
                    self._store(db, mark.name, read_row(self._folder, mark.name))
            del marks[-_BATCH:]

    def check(self, db: sqlite3.Connection, stamps: Iterable[tuple[str, str]]) -> bool:
        """Update the rows whose recordings differ from these stamps, and say whether any did."""
        stale = [key for key, stamp in stamps if stamp != stamp_of(self._folder, key)]
        self.update(db, stale)
        return bool(stale)

    def sweep_all(self, db: sqlite3.Connection) -> None:
        self.follow_folders(db, at_any_cost=True)
        after: str | None = ""
        while after is not None:
            after = self.sweep(db, after)

    def sweep(self, db: sqlite3.Connection, after: str) -> str | None:
        """Check the next batch of rows. Return the key to go on after, or None at the end."""
        query = "SELECT key, stamp FROM recordings WHERE key > ? ORDER BY key LIMIT ?"
        stamps = db.execute(query, (after, _BATCH)).fetchall()
        self.check(db, stamps)
        return str(stamps[-1][0]) if len(stamps) == _BATCH else None

    def unswept_s(self, db: sqlite3.Connection) -> float:
        return abs(time.time() - float(_progress(db, "swept_s") or 0))

    def note_swept(self, db: sqlite3.Connection) -> None:
        _set_progress(db, "swept_s", time.time())

    def update(self, db: sqlite3.Connection, keys: Iterable[str]) -> None:
        remaining = iter(keys)
        while batch := list(islice(remaining, _BATCH)):
            # They are read before the lock is taken, so that other processes get their turns.
            rows = [read_row(self._folder, key) for key in batch]
            with transaction(db):
                for key, row in zip(batch, rows, strict=True):
                    is_current = row and row.values["stamp"] == stamp_of(self._folder, key)
                    self._store(db, key, row if is_current else read_row(self._folder, key))

    def _folder_version(self) -> tuple[str, bool]:
        """Return a text that changes with the list of folders, and whether it can be relied on."""
        try:
            found = self._folder.stat()
        except (FileNotFoundError, NotADirectoryError):
            return "", False
        # A copying tool may set the modification time back, but not the time of the last change.
        changed_ns = max(found.st_mtime_ns, found.st_ctime_ns)
        tick_s = _FINE_TICK_S if found.st_mtime_ns % 10**7 else _COARSE_TICK_S
        version = f"{found.st_ino}-{found.st_mtime_ns}-{found.st_ctime_ns}"
        return version, abs(time.time() - changed_ns / 1e9) > tick_s

    def _keys_on_disk(self) -> set[str]:
        try:
            with os.scandir(self._folder) as entries:
                names = (entry.name for entry in entries)
                return {name[:-5] for name in names if _is_a_recordings_name(name)}
        except (FileNotFoundError, NotADirectoryError):
            return set()

    def _store(self, db: sqlite3.Connection, key: str, row: Row | None) -> None:
        known = db.execute("SELECT position, text FROM recordings WHERE key = ?", (key,)).fetchone()
        if known:
            forget = "INSERT INTO search (search, rowid, trigrams) VALUES ('delete', ?, ?)"
            db.execute(forget, (known[0], trigrams(known[1])))
            gone = () if row else ("summaries", "event_blocks")
            for table in ("recordings", "merged", *gone):
                db.execute(f"DELETE FROM {table} WHERE key = ?", (key,))
        if not row:
            return
        among = row.first_position, row.first_position + POSITIONS_PER_MS - 1
        if known and among[0] <= known[0] <= among[1]:
            position = known[0]  # a change must not move it from one page to another
        else:
            query = "SELECT max(position) + 1 FROM recordings WHERE position BETWEEN ? AND ?"
            position = db.execute(query, among).fetchone()[0] or among[0]
        columns, places = ", ".join(row.values), ", ?" * len(row.values)
        insert = f"INSERT INTO recordings (position, {columns}) VALUES (?{places})"
        db.execute(insert, (position, *row.values.values()))
        searchable = position, trigrams(row.values["text"])
        db.execute("INSERT INTO search (rowid, trigrams) VALUES (?, ?)", searchable)
        for part in row.merged_from:
            db.execute("INSERT OR IGNORE INTO merged VALUES (?, ?)", (key, part))


def _is_a_recordings_name(name: str) -> bool:
    # A name that is not text, as one in another encoding, can be neither stored nor sent.
    is_text = name.isascii() or name.encode(errors="replace").decode() == name
    return name.endswith(".zarr") and not name.startswith(".") and is_text
