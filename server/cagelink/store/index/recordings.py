"""Find a data folder's recordings, at a cost that does not grow with their number."""

import json
import os
import sqlite3
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from cagelink.store.format.change_marks import RECORDINGS_FOLDER
from cagelink.store.index.file import IndexFile
from cagelink.store.index.refresh import Refresher
from cagelink.store.index.rows import ENTRY_COLUMNS, IndexedRecording, entry_of, epoch_us
from cagelink.store.index.search import match_expression, words_of

ResultT = TypeVar("ResultT")
Rows = list[tuple[Any, ...]]

_MAX_UNSWEPT_S = 600.0  # a running server goes round 50,000 recordings in a third of this
_NOTE_SWEPT_S = 120.0
_AMONG = "IN (SELECT value FROM json_each(?))"
_NO_DUPLICATE = """
    NOT EXISTS (SELECT 1 FROM merged WHERE part = recordings.key)
    AND NOT EXISTS (
        SELECT 1 FROM recordings AS other
        WHERE other.key = recordings.copy_of AND other.subject = recordings.subject
    )
"""


@dataclass(frozen=True)
class Filter:
    """A filter says which recordings to list. All that is given must hold."""

    search: str = ""
    ids: Sequence[str] | None = None
    device: str | None = None
    subject: str | None = None
    continues: str | None = None
    study: str | None = None
    members: Sequence[str] = ()
    """The study's subjects. Their recordings that name no study are the study's too."""

    def conditions(self) -> tuple[list[str], list[Any]]:
        equal = {"device": self.device, "subject": self.subject, "continues": self.continues}
        conditions = [f"{name} = ?" for name, value in equal.items() if value is not None]
        values = [value for value in equal.values() if value is not None]
        if self.ids is not None:
            conditions.append(f"key {_AMONG}")
            values.append(json.dumps(list(self.ids)))
        if self.study is not None:
            conditions.append(
                "position IN (SELECT position FROM recordings WHERE study = ? UNION ALL "
                f"SELECT position FROM recordings WHERE subject {_AMONG} AND study IS NULL)"
            )
            values += [self.study, json.dumps(list(self.members))]
        return conditions, values


class Index:
    """An index answers questions about a data folder's recordings. Get one from `index_of`.

    Each answer first takes in what has changed. Any thread or process may ask.
    """

    def __init__(self, data: Path) -> None:
        self.folder, self.file = data / RECORDINGS_FOLDER, IndexFile(data)
        self._refresher, self._refreshing = Refresher(data), threading.Lock()
        self._swept_to: str | None = None

    def of_subjects(
        self, subjects: Collection[str], start_us: int | None = None, stop_us: int | None = None
    ) -> list[IndexedRecording]:
        """Return the recordings of these subjects that touch a span, in order of time.

        Duplicates are left out: the parts of a merged recording, and a copy or an excerpt of one
        that is here too. A running recording counts as having no end.
        """
        query = f"""
            SELECT {ENTRY_COLUMNS} FROM recordings WHERE subject {_AMONG} AND {_NO_DUPLICATE}
            AND (?2 IS NULL OR stop_us > ?2 OR state = 'recording')
            AND (?3 IS NULL OR first_us < ?3) ORDER BY first_us, key
        """
        values = json.dumps(list(subjects)), start_us, stop_us
        rows = self._checked(lambda db: db.execute(query, values).fetchall())
        return [entry_of(self.folder, row) for row in rows]

    def subjects_of_study(self, study: str) -> list[str]:
        """Return the subjects that have a recording which names this study."""
        query = "SELECT DISTINCT subject FROM recordings WHERE study = ? ORDER BY subject"
        return [name for (name,) in self._ask(lambda db: db.execute(query, (study,)).fetchall())]

    def page(
        self, wanted: Filter, offset: int, limit: int, states: Mapping[str, str] | None = None
    ) -> list[str]:
        """Return the ids of a page of recordings: the unreadable ones, and then the newest first.

        `states` are those of the few recordings of which the engine knows better than the disk.
        """
        words, states = words_of(wanted.search), states or {}
        conditions, values = wanted.conditions()
        source, order, narrowing = "recordings", "position", list[str]()
        if words and not set(conditions) - {"device = ?"}:
            source = "search CROSS JOIN recordings ON position = search.rowid"
            order, narrowing = "search.rowid", [match_expression(words)]
        indexed = " AND ".join(
            [*["search MATCH ?"] * len(narrowing), *conditions, f"key NOT {_AMONG}"]
            + ["instr(text, ?)"] * len(words)
        )
        unfinished = " AND ".join([*conditions, f"key {_AMONG}"])
        arguments = *values, json.dumps(list(states))

        def matches(key: str, text: bytes) -> bool:
            text = states[key].encode() + text[text.index(b" ") :]
            return all(word in text for word in words)

        def find(db: sqlite3.Connection) -> Rows:
            query = f"SELECT key, stamp, position, text FROM recordings WHERE {unfinished}"
            live = [row[:3] for row in db.execute(query, arguments) if matches(row[0], row[3])]
            # However the live ones fall among the others, the page lies within these.
            skipped = max(0, offset - len(live))
            query = f"SELECT key, stamp, position FROM {source} WHERE {indexed} "
            query += f"ORDER BY {order} DESC LIMIT ? OFFSET ?"
            span = offset + limit - skipped, skipped
            rows = db.execute(query, (*narrowing, *arguments, *words, *span)).fetchall()
            rows = sorted(rows + live, key=lambda row: -row[2])
            return rows[offset - skipped :][:limit]

        return [row[0] for row in self._checked(find)]

    def latest_of_each(self, column: str) -> dict[str, str]:
        """Return each `subject` or `device` that has been recorded, with its latest recording."""
        # Stepping from one name to the next costs the same however many recordings each has.
        query = f"""
            WITH RECURSIVE names (name) AS (
                SELECT min({column}) FROM recordings WHERE {column} IS NOT NULL UNION ALL
                SELECT (SELECT min({column}) FROM recordings WHERE {column} > name)
                FROM names WHERE name IS NOT NULL
            )
            SELECT name, (SELECT key FROM recordings WHERE {column} = name ORDER BY position DESC)
            FROM names WHERE name IS NOT NULL
        """
        return dict(self._ask(lambda db: db.execute(query).fetchall()))

    def imported_from(self, fingerprint: str) -> list[str]:
        query = "SELECT key, stamp FROM recordings WHERE fingerprint = ? ORDER BY key"
        rows = self._checked(lambda db: db.execute(query, (fingerprint,)).fetchall())
        return [key for key, _ in rows]

    def everything(self) -> dict[str, IndexedRecording | str]:
        """Return each recording, or why it is unreadable. This looks at every folder."""
        query = f"SELECT {ENTRY_COLUMNS} FROM recordings"
        rows = self._checked(lambda db: db.execute(query).fetchall())
        return {row[0]: row[2] or entry_of(self.folder, row) for row in rows}

    def next_to_summarise(self) -> IndexedRecording | None:
        query = f"""
            SELECT {ENTRY_COLUMNS} FROM recordings INDEXED BY to_summarise
            WHERE NOT summarised AND subject IS NOT NULL AND state != 'recording'
            ORDER BY position DESC LIMIT 1
        """
        rows = self._checked(lambda db: db.execute(query).fetchall())
        return entry_of(self.folder, rows[0]) if rows else None

    def sweep_a_little(self) -> None:
        """Look for edits by hand in the next few recordings. A server calls this all the time."""

        def sweep(db: sqlite3.Connection) -> None:
            after = self._refresher.sweep(db, self._swept_to or "")
            self._swept_to = after or ""
            if after is None and self._refresher.unswept_s(db) > _NOTE_SWEPT_S:
                with self._refreshing:
                    self._refresher.follow_folders(db, at_any_cost=True)
                self._refresher.note_swept(db)

        self._ask(sweep)

    def _ask(self, question: Callable[[sqlite3.Connection], ResultT]) -> ResultT:
        def refreshed(db: sqlite3.Connection) -> ResultT:
            with self._refreshing:
                self._refresh(db)
            return question(db)

        return self.file.run(refreshed)

    def _refresh(self, db: sqlite3.Connection) -> None:
        if self.file.is_private(db):  # the marks are not ours to take
            self._refresher.sweep_all(db)
            return
        self._refresher.follow_marks(db)
        self._refresher.follow_folders(db)
        if self._swept_to is None and self._refresher.unswept_s(db) > _MAX_UNSWEPT_S:
            self._refresher.sweep_all(db)
            self._refresher.note_swept(db)

    def _checked(self, find: Callable[[sqlite3.Connection], Rows]) -> Rows:
        """Find rows that begin with a key and a stamp, and find them again if any was stale."""

        def checked(db: sqlite3.Connection) -> Rows:
            rows = find(db)
            return find(db) if self._refresher.check(db, (row[:2] for row in rows)) else rows

        return self._ask(checked)


_indexes = lru_cache(maxsize=16)(Index)


def index_of(data: str | os.PathLike[str]) -> Index:
    return _indexes(Path(data).expanduser().resolve())


def recordings_of(
    data: str | os.PathLike[str],
    subjects: Collection[str],
    start: datetime | None = None,
    stop: datetime | None = None,
) -> list[IndexedRecording]:
    """Return the recordings of these subjects, as `Index.of_subjects` does.

    One whose start is not known is among them, dated by its import.
    """
    start_us, stop_us = (epoch_us(moment) if moment else None for moment in (start, stop))
    return index_of(data).of_subjects(subjects, start_us, stop_us)
