"""Keep summaries of recordings in the index, and make those that are missing or out of date."""

import json
import sqlite3
import threading
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.errors import CagelinkError, DiskFailure
from cagelink.store.index.file import transaction
from cagelink.store.index.recordings import Index
from cagelink.store.index.rows import IndexedRecording

Arrays = dict[str, NDArray[Any]]

_BATCH = 16
_making = threading.Lock()  # a page asks for several things at once, which need the same summaries


@dataclass(frozen=True)
class Summary:
    """A summary is a few named arrays, which are made from a recording and can be made again."""

    name: str
    stamp: Callable[[IndexedRecording], str]
    """This returns a text that changes whenever the summary would."""
    make: Callable[[IndexedRecording], Arrays]


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4)


def _pack(arrays: Arrays) -> bytes:
    header = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    body = b"".join([json.dumps(header).encode(), b"\n", *(a.tobytes() for a in arrays.values())])
    return body + _checksum(body)


def _unpack(content: bytes) -> Arrays:
    if _checksum(content[:-4]) != content[-4:]:
        raise ValueError("The summary differs from its checksum")
    arrays, at = {}, content.index(b"\n") + 1
    for name, dtype, shape in json.loads(content[:at]):
        arrays[name] = np.ndarray(shape, dtype, content, at)
        at += arrays[name].nbytes
    return arrays


def summaries_of(
    index: Index, summary: Summary, recordings: Sequence[IndexedRecording], problems: list[str]
) -> dict[str, Arrays]:
    """Return each recording's summary by its id. Why any is missing is added to `problems`."""
    stamps = {recording.id: summary.stamp(recording) for recording in recordings}

    def stored(wanted: Sequence[IndexedRecording]) -> dict[str, Arrays]:
        query = "SELECT key, stamp, content FROM summaries "
        query += "WHERE key IN (SELECT value FROM json_each(?)) AND name = ?"
        values = json.dumps([recording.id for recording in wanted]), summary.name
        current = {}
        for key, stamp, content in index.file.run(lambda db: db.execute(query, values).fetchall()):
            try:
                if stamp == stamps[key]:
                    current[key] = _unpack(content)
            except (ValueError, TypeError):  # it is damaged, and is made again
                continue
        return current

    def store(made: dict[str, Arrays]) -> None:
        def write(db: sqlite3.Connection) -> None:
            rows = [(key, summary.name, stamps[key], _pack(each)) for key, each in made.items()]
            with transaction(db):
                db.executemany("REPLACE INTO summaries VALUES (?, ?, ?, ?)", rows)

        index.file.run(write)

    found = stored(recordings) if recordings else {}
    missing = [recording for recording in recordings if recording.id not in found]
    for at in range(0, len(missing), _BATCH):
        with _making:
            found |= stored(batch := missing[at : at + _BATCH])
            made = {}
            for recording in (each for each in batch if each.id not in found):
                try:
                    made[recording.id] = summary.make(recording)
                except CagelinkError as error:
                    problems.append(error.cause)
                except OSError as error:
                    problems.append(DiskFailure.from_os(error).cause)
            if made:
                store(made)
            found |= made
    return found
