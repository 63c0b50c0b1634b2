"""Find a recording's sealed events by kind and time, without reading the others.

Events are stored in the order in which they came, in chunks. For each kind in each chunk, the index
keeps the first and the last time. It keeps the events themselves where they are few, since a rare
kind would otherwise cost a chunk for every event.
"""

import bisect
import json
import sqlite3
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cagelink.store.format.attachment import open_array
from cagelink.store.format.change_marks import data_folder_of, marks_folder
from cagelink.store.format.journal import StoredEvent
from cagelink.store.format.manifest import Manifest
from cagelink.store.format.sealed import SealedArray
from cagelink.store.index.file import IndexFile, transaction
from cagelink.store.index.recordings import index_of

_BLOCK_ROWS = 2**12  # the length of the arrays' chunks
_BLOCKS_AT_ONCE = 16
_MAX_KEPT, _MAX_KEPT_CHARACTERS = 128, 2**16

Placed = tuple[int, int, str, str]
"""An event's time, row, kind and details."""


class _Block(NamedTuple):
    first_us: int
    last_us: int
    first_row: int
    kept: list[str | None]


def index_file_around(path: Path) -> IndexFile | None:
    """Return the index of the data folder that holds a recording, if it has one."""
    data = data_folder_of(path)
    return index_of(data).file if data and marks_folder(data).is_dir() else None


class EventBlocks:
    """Event blocks read one group of event arrays, such as `events`, through the index."""

    def __init__(self, file: IndexFile, path: Path, manifest: Manifest, group: str) -> None:
        self._file, self._path, self._manifest, self._group = file, path, manifest, group
        self._key = path.stem, group

    def spans_us(self) -> list[tuple[Any, ...]]:
        """Return each kind with the times of its first and its last event."""
        query = "SELECT kind, min(first_us), max(last_us) FROM event_blocks "
        return self._select(f"{query} WHERE key = ? AND source = ? GROUP BY kind")

    def between(
        self, start_us: int, stop_us: int, kind: str | None, backwards: bool
    ) -> Iterator[StoredEvent]:
        sign = -1 if backwards else 1

        def begins(block: _Block) -> int:
            return sign * (block.last_us if backwards else block.first_us)

        blocks = sorted(self._blocks(start_us, stop_us, kind), key=begins)
        waiting: list[Placed] = []
        for number, block in enumerate(blocks, 1):
            waiting += (each for each in self._read(block, kind) if start_us <= each[0] < stop_us)
            waiting.sort(reverse=backwards)
            # Blocks may overlap in time, so only what precedes the next one is in its place.
            until = begins(blocks[number]) if number < len(blocks) else np.inf
            due = bisect.bisect_left(waiting, until, key=lambda each: sign * each[0])
            yield from (StoredEvent(time_us, *texts) for time_us, _, *texts in waiting[:due])
            del waiting[:due]

    def _blocks(self, start_us: int, stop_us: int, kind: str | None) -> Iterator[_Block]:
        query = "SELECT first_row, first_us, last_us, events FROM event_blocks WHERE key = ? "
        query += "AND source = ? AND last_us >= ? AND first_us < ?"
        if kind is None:
            rows = self._select(query, start_us, stop_us)
        else:
            rows = self._select(f"{query} AND kind = ?", start_us, stop_us, kind)
        for first_row, same in groupby(sorted(rows, key=itemgetter(0)), itemgetter(0)):
            _, firsts_us, lasts_us, kept = zip(*same, strict=True)
            yield _Block(min(firsts_us), max(lasts_us), first_row, list(kept))

    def _read(self, block: _Block, kind: str | None) -> list[Placed]:
        if all(block.kept):
            return [tuple(each) for text in block.kept for each in json.loads(text or "")]
        first, stop = block.first_row, block.first_row + _BLOCK_ROWS
        times, kinds, details = (array.read(first, stop).tolist() for array in self._arrays)
        placed = zip(times, range(first, stop), kinds, details, strict=False)
        return [each for each in placed if kind in (None, each[2])]

    @cached_property
    def _arrays(self) -> list[SealedArray]:
        names = (f"{self._group}/{name}" for name in ("time", "kind", "details"))
        return [open_array(self._path, self._manifest, name) for name in names]

    def _select(self, query: str, *values: object) -> list[tuple[Any, ...]]:
        manifest, group = self._manifest, self._group
        extents = [manifest.arrays.get(f"{group}/{name}") for name in ("time", "kind", "details")]
        stamp = " ".join(f"{each.rows}-{each.crc32}" for each in extents if each)
        # A running recording's events only grow, so the blocks that were full stay as they are.
        growing = f"{manifest.id} {manifest.start_time}" if group == "events" else ""

        def select(db: sqlite3.Connection) -> list[tuple[Any, ...]]:
            with db:
                db.execute("BEGIN")
                known = "SELECT stamp, content FROM summaries WHERE key = ? AND name = ?"
                stored, was_growing = db.execute(known, self._key).fetchone() or ("0-", "")
                if stored == stamp:
                    return db.execute(query, (*self._key, *values)).fetchall()
            done = min(int(stored.split("-")[0]), manifest.rows(f"{group}/time"))
            first = done - done % _BLOCK_ROWS if growing and was_growing == growing else 0
            described = list(self._describe(first))
            with transaction(db):
                if first and db.execute(known, self._key).fetchone() != (stored, was_growing):
                    first, described = 0, list(self._describe(0))  # another reader came between
                stale = "DELETE FROM event_blocks WHERE key = ? AND source = ? AND first_row >= ?"
                db.execute(stale, (*self._key, first))
                db.executemany("INSERT INTO event_blocks VALUES (?, ?, ?, ?, ?, ?, ?)", described)
                state = stamp, growing if manifest.state == "recording" else ""
                db.execute("REPLACE INTO summaries VALUES (?, ?, ?, ?)", (*self._key, *state))
                return db.execute(query, (*self._key, *values)).fetchall()

        return self._file.run(select)

    def _describe(self, first_row: int) -> Iterator[tuple[Any, ...]]:
        time, kind, details = self._arrays
        step = _BLOCK_ROWS * _BLOCKS_AT_ONCE
        for at in range(first_row, time.rows, step):
            times, kinds = time.read(at, at + step), kind.read(at, at + step)
            for first in range(0, len(times), _BLOCK_ROWS):
                of_block, texts = kinds[first : first + _BLOCK_ROWS], None
                for name in set(of_block.tolist()):
                    rows, kept = np.flatnonzero(of_block == name), None
                    times_us = times[first + rows]
                    if len(rows) <= _MAX_KEPT:
                        if texts is None:
                            texts = details.read(at + first, at + first + _BLOCK_ROWS)
                        placed = zip(times_us.tolist(), rows.tolist(), strict=True)
                        kept = json.dumps([(t, at + first + n, name, texts[n]) for t, n in placed])
                    span_us = int(times_us.min()), int(times_us.max())
                    is_small = kept and len(kept) <= _MAX_KEPT_CHARACTERS
                    yield *self._key, name, at + first, *span_us, kept if is_small else None
