"""Events and alerts that the broker has not taken yet. They outlast an outage and a restart."""

import logging
import secrets
import sqlite3
from pathlib import Path

log = logging.getLogger(__name__)

FILE = "outbox.db"
MOST_BYTES = 2**28
_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
CREATE TABLE IF NOT EXISTS lots (
    number INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, content BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS marks (name TEXT PRIMARY KEY, value TEXT NOT NULL);
"""


class Outbox:
    """It waits for the disk, so call it from one thread that is not the event loop's."""

    def __init__(self, data: Path) -> None:
        try:
            self._open(data / FILE)
        except sqlite3.Error as error:
            log.error("%s does not open (%s), so events wait in memory.", data / FILE, error)
            self._open(":memory:")

    def _open(self, path: Path | str) -> None:
        self._database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        self._database.executescript(_SCHEMA)
        self.id = self.mark("id") or secrets.token_hex(6)
        """With a lot's number, it names that lot for ever."""
        self.set_mark("id", self.id)
        self._bytes = self._database.execute("SELECT total(length(content)) FROM lots").fetchone()[
            0
        ]

    def put(self, kind: str, content: bytes) -> None:
        self._database.execute("INSERT INTO lots VALUES (NULL, ?, ?)", (kind, content))
        self._bytes += len(content)
        while self._bytes > MOST_BYTES and (oldest := self.first(1, "events")):
            log.error("The outbox is full: old events are now only in the recordings.")
            self.remove(oldest)

    def first(self, count: int, kind: str = "%") -> list[tuple[int, str, bytes]]:
        query = "SELECT * FROM lots WHERE kind LIKE ? ORDER BY number LIMIT ?"
        return self._database.execute(query, (kind, count)).fetchall()

    def remove(self, lots: list[tuple[int, str, bytes]]) -> None:
        numbers = [number for number, *_ in lots]
        places = ",".join("?" * len(numbers))
        self._database.execute(f"DELETE FROM lots WHERE number IN ({places})", numbers)
        self._bytes -= sum(len(content) for *_, content in lots)

    def mark(self, name: str) -> str | None:
        rows = self._database.execute("SELECT value FROM marks WHERE name = ?", (name,))
        return next((value for (value,) in rows), None)

    def set_mark(self, name: str, value: str) -> None:
        self._database.execute("REPLACE INTO marks VALUES (?, ?)", (name, value))
