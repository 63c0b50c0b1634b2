"""Keep what was measured in each recording, so that a longer study costs only its new days.

An entry is named by a digest of all that it depends on, so none is ever out of date. The cache is
only a saving: whatever cannot be read from it is measured again, and a failed write is passed over.
"""

import logging
import os
import secrets
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from cagelink.analysis.findings import Epochs
from cagelink.analysis.listing import Listed
from cagelink.revisions import digest
from cagelink.runtime import files
from cagelink.store.format.cache_folder import cache_folder

log = logging.getLogger(__name__)

VERSION = 2, version("cagelink")
"""Raise the number with any change to what is measured, or to how."""
MAX_BYTES = 8 * 2**30  # of each folder of recordings: some 700 days of both sleep and seizures
MIN_FREE_BYTES = 4 * 2**30  # well above the level at which recording pauses
_MAX_HELD_BYTES, _MIN_HELD, _MAX_HELD = 16 * 2**20, 3, 300
_EPOCHS = TypeAdapter(Epochs)
ArraysT = TypeVar("ArraysT", bound=NamedTuple)


def packed(count: Epochs) -> NDArray[np.str_]:
    return np.array(_EPOCHS.dump_json(count).decode())


def unpacked(count: NDArray[np.str_]) -> Epochs:
    return _EPOCHS.validate_json(count.item())


def content_of(recording: Listed) -> Any:
    """Return what identifies a recording's samples. Its notes and its subject are no part of it."""
    manifest = recording.manifest
    arrays = {
        name: (extent.rows, extent.crc32)
        for name, extent in manifest.arrays.items()
        if name.startswith("streams/")
    }
    return arrays, manifest.model_dump(mode="json", include={"stream_info"}), recording.span_s


class _Budget:
    """Keeps one folder's cache within its size, by removing what was used longest ago."""

    def __init__(self, root: Path, began_s: float) -> None:
        self._bytes, self._older = 0, list[tuple[float, int, Path]]()
        for folder in root.glob("*/"):
            if not (root.parent / folder.name).exists():  # its recording was moved or deleted
                shutil.rmtree(folder, ignore_errors=True)
            for file in folder.glob("*"):
                with suppress(OSError):
                    found = file.stat()
                    self._bytes += found.st_size
                    self._older.append((found.st_mtime, found.st_size, file))
        self._older.sort(reverse=True)
        self._began_s = began_s

    def take(self, size: int) -> bool:
        """Make room. What this run has used stays, or a study over the limit would never gain."""
        while self._bytes + size > MAX_BYTES and self._older:
            _, freed, file = self._older.pop()
            with suppress(OSError):
                if file.stat().st_mtime < self._began_s:
                    file.unlink()
                    self._bytes -= freed
        if self._bytes + size > MAX_BYTES:
            return False
        self._bytes += size
        return True


class Cache:
    """A cache serves one run. It also holds the last few entries in memory."""

    def __init__(self) -> None:
        self._began_s = time.time() - 2  # FAT keeps times to 2 s
        self._budgets: dict[Path, _Budget] = {}
        self._held: dict[Path, Any] = {}

    def get(
        self,
        recording: Listed,
        kind: type[ArraysT],
        depends_on: Any,
        compute: Callable[[], ArraysT],
        lasting: bool = True,
    ) -> ArraysT:
        """Return a named tuple of arrays. It is stored if `lasting`, and the recording finished."""
        key = digest([VERSION, content_of(recording), depends_on])
        file = cache_folder(recording.path) / f"{kind.__name__.lower()}-{key}.npz"
        found: ArraysT | None = self._held.pop(file, None) or _read(file, kind)
        if found is None:
            found = compute()
            if lasting and recording.is_finished:
                self._write(file, found)
        self._held[file] = found
        while (
            len(self._held) > _MIN_HELD and sum(map(_size, self._held.values())) > _MAX_HELD_BYTES
        ) or len(self._held) > _MAX_HELD:
            del self._held[next(iter(self._held))]
        return found

    def _write(self, file: Path, arrays: NamedTuple) -> None:
        root, draft = file.parent.parent, file.with_suffix(f".{secrets.token_hex(4)}.draft")
        try:
            if shutil.disk_usage(root.parent).free < MIN_FREE_BYTES:
                return
            if root not in self._budgets:
                self._budgets[root] = _Budget(root, self._began_s)
            if self._budgets[root].take(_size(arrays)):
                file.parent.mkdir(parents=True, exist_ok=True)
                with draft.open("wb") as opened:
                    np.savez(opened, **arrays._asdict())
                files.replace(draft, file)
        except OSError as error:
            log.debug("%s is not cached: %s", file, error)
            with suppress(OSError):
                draft.unlink()


def _size(arrays: NamedTuple) -> int:
    return sum(each.nbytes for each in arrays)


def _read(file: Path, kind: type[ArraysT]) -> ArraysT | None:
    """Return None for an entry that is missing or damaged. Each array has the ZIP's checksum."""
    try:
        with file.open("rb") as opened, np.load(opened) as stored:
            found = kind._make(stored[name] for name in kind._fields)
    except Exception:  # damage shows as any of a dozen errors of `zipfile` and NumPy
        return None
    with suppress(OSError):
        os.utime(file)
    return found
