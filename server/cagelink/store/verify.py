"""Checks a recording against its checksums and the rules of the format."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import zarr

from cagelink.errors import Damaged
from cagelink.store.arrays import checksum
from cagelink.store.attachment import attachment_of, locate, open_array
from cagelink.store.manifest import Manifest
from cagelink.store.snapshot import Snapshot

_CHUNKS_AT_ONCE = 16


def verify(path: Path, progress: Callable[[int, int], None] = lambda *_: None) -> list[str]:
    """Every fault found. `progress` is told the rows checked and the rows in all."""
    snapshot = Snapshot(path)
    manifest = snapshot.manifest
    faults = []
    if snapshot.lost_batches:
        faults.append(f"{snapshot.lost_batches} batches of the journal are damaged.")
    try:
        attachment_of(manifest)
    except Damaged as error:
        return [error.cause]
    for name in manifest.stream_info:
        try:
            snapshot.stream(name)
        except Damaged as error:
            faults.append(error.cause)
    total, done = sum(extent.rows for extent in manifest.arrays.values()), 0
    for name in manifest.arrays:
        try:
            for rows in _check_array(path, manifest, name):
                done += rows
                progress(done, total)
        except Damaged as error:
            faults.append(error.cause)
    return faults + [
        fault for name in manifest.tallies for fault in _check_scale(path, manifest, name)
    ]


def _check_array(path: Path, manifest: Manifest, name: str) -> Iterator[int]:
    extent = manifest.arrays[name]
    array = open_array(path, manifest, name)
    if manifest.state != "recording" and array.stored_rows != extent.rows:
        raise Damaged(f"{name} has {array.stored_rows} rows; {extent.rows} were sealed.", "")
    must_increase = name.startswith("streams/") and name.endswith("/time")
    crc, latest = 0, np.empty(0, np.int64)
    length = _CHUNKS_AT_ONCE * array.chunk_rows
    for start in range(0, extent.rows, length):
        rows = array.read(start, start + length)
        crc = checksum(rows, crc)
        if must_increase:
            if np.any(np.diff(np.concatenate([latest, rows])) <= 0):
                raise Damaged(f"{name} does not strictly increase after row {start}.", "")
            latest = rows[-1:]
        yield len(rows)
    if crc != extent.crc32:
        raise Damaged(f"{name} was changed after it was sealed: its checksum differs.", "")


def _check_scale(path: Path, manifest: Manifest, name: str) -> Iterator[str]:
    """Other readers take units from the stream's attributes, which no checksum covers."""
    try:
        group = path / locate(path, manifest, f"streams/{name}")
        channels = zarr.open_group(group, mode="r").attrs.get("channels")
    except Exception as error:  # each wrong field fails in a way of its own
        yield f"streams/{name} does not open ({error})."
        return
    info = manifest.stream_info.get(name)
    if not info or channels != info.attributes()["channels"]:
        yield f"The channels of streams/{name} differ from those it was recorded with."
