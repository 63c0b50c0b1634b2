"""Open the index's SQLite file, replace it if it is damaged, and do without it if need be."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from cagelink.errors import DiskFailure
from cagelink.store.format.change_marks import INDEX_FOLDER, RECORDINGS_FOLDER, marks_folder

ResultT = TypeVar("ResultT")
log = logging.getLogger(__name__)

FILE = "recordings-1.sqlite3"  # another layout takes another name, so nothing is ever migrated
_BUSY_S = 20.0
_RETRY_SHARED_S = 60.0
_DAMAGE = {
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_CONSTRAINT,
}
_SCHEMA = """
BEGIN EXCLUSIVE;
CREATE TABLE IF NOT EXISTS progress (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS recordings (
    position INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, stamp TEXT NOT NULL,
    problem TEXT, state TEXT, device TEXT, subject TEXT, study TEXT,
    start_us INTEGER, first_us INTEGER, stop_us INTEGER, start_known INTEGER,
    time_zone TEXT, lights TEXT, continues TEXT, copy_of TEXT, fingerprint TEXT,
    layout TEXT, content TEXT, period_us REAL, first_note_us INTEGER, last_note_us INTEGER,
    summarised INTEGER NOT NULL DEFAULT 0, text BLOB NOT NULL
);
CREATE INDEX IF NOT EXISTS by_device ON recordings (device);
CREATE INDEX IF NOT EXISTS by_subject ON recordings (subject) WHERE subject IS NOT NULL;
CREATE INDEX IF NOT EXISTS by_study ON recordings (study) WHERE study IS NOT NULL;
CREATE INDEX IF NOT EXISTS by_continues ON recordings (continues) WHERE continues IS NOT NULL;
CREATE INDEX IF NOT EXISTS by_content ON recordings (fingerprint) WHERE fingerprint IS NOT NULL;
CREATE INDEX IF NOT EXISTS to_summarise ON recordings (position)
    WHERE NOT summarised AND subject IS NOT NULL AND state != 'recording';
CREATE VIRTUAL TABLE IF NOT EXISTS search USING fts5 (
    trigrams, content='', detail=none, columnsize=0, tokenize=ascii, prefix='2 4'
);
CREATE TABLE IF NOT EXISTS merged (key TEXT, part TEXT, PRIMARY KEY (key, part)) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS by_part ON merged (part);
CREATE TABLE IF NOT EXISTS summaries (
    key TEXT, name TEXT, stamp TEXT NOT NULL, content BLOB NOT NULL, UNIQUE (key, name)
);
CREATE TABLE IF NOT EXISTS event_blocks (
    key TEXT, source TEXT, kind TEXT, first_row INTEGER, first_us INTEGER, last_us INTEGER,
    events TEXT, UNIQUE (key, source, kind, first_row)
);
PRAGMA user_version = 1;
COMMIT;
"""


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    """Write, while no other process reads: whoever finds a mark gone must find its change."""
    db.execute("BEGIN EXCLUSIVE")
    with db:
        yield


def _connect(target: Path | str) -> sqlite3.Connection:
    return sqlite3.connect(target, _BUSY_S, isolation_level=None, check_same_thread=False)


def _prepare(db: sqlite3.Connection) -> None:
    db.execute("PRAGMA synchronous = NORMAL")
    if not db.execute("PRAGMA user_version").fetchone()[0]:
        db.executescript(_SCHEMA)


class IndexFile:
    """An index file is open only while it is used, so that it can be deleted at any time.

    If it cannot be written, as on a read-only or full disk, a private copy takes its place.
    """

    def __init__(self, data: Path) -> None:
        self._data, self.path = data, data / INDEX_FOLDER / FILE
        self._private: sqlite3.Connection | None = None
        self._private_lock = threading.RLock()
        self._failed_s = -math.inf

    @property
    def is_shared(self) -> bool:
        """This is false for a while after the file in the data folder has failed."""
        return time.monotonic() - self._failed_s > _RETRY_SHARED_S

    def is_private(self, db: sqlite3.Connection) -> bool:
        return db is self._private

    def run(self, work: Callable[[sqlite3.Connection], ResultT]) -> ResultT:
        """Do some work with a connection. After a fault of the index it is done again."""
        # A folder that is no data folder must not be left with an index in it.
        if (self._data / RECORDINGS_FOLDER).is_dir() and self.is_shared:
            for is_last in (False, True):
                try:
                    return self._run_shared(work)
                except (sqlite3.Error, OSError) as error:
                    if is_last:
                        log.info("The index %s is not used for now: %s", self.path, error)
                        self._failed_s = time.monotonic()
                    elif getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 255 in _DAMAGE:
                        self._discard(error)
        try:
            with self._private_lock:
                return work(self._private or self._make_private())
        except sqlite3.Error as error:
            self._private = None
            cause = f"The recordings of {self._data} cannot be indexed ({error})."
            raise DiskFailure(cause, "Make room there, or in the temporary folder.") from error
        except OSError as error:
            raise DiskFailure.from_os(error) from error

    def _run_shared(self, work: Callable[[sqlite3.Connection], ResultT]) -> ResultT:
        if not (marks := marks_folder(self._data)).is_dir():
            self.path.parent.mkdir(exist_ok=True)
            self.path.unlink(missing_ok=True)  # it cannot have been told of any change
            marks.mkdir(exist_ok=True)
        with closing(_connect(self.path)) as db:
            _prepare(db)
            return work(db)

    def _discard(self, error: Exception) -> None:
        if isinstance(error, sqlite3.Error):
            log.info("The index %s is damaged, and is built again: %s", self.path, error)
            with suppress(OSError):
                self.path.unlink()

    def _make_private(self) -> sqlite3.Connection:
        db = _connect("")  # a temporary file, which SQLite removes
        with suppress(sqlite3.Error), closing(_connect_to_read(self.path)) as shared:
            if shared.execute("PRAGMA quick_check").fetchone() == ("ok",):
                shared.backup(db)
        _prepare(db)
        self._private = db
        return db


def _connect_to_read(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
