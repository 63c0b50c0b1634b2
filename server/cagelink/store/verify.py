"""Check a recording against its checksums and the rules of the format."""

import re
from collections.abc import Callable, Collection, Iterator
from datetime import UTC
from pathlib import Path

import numpy as np
import zarr

from cagelink.errors import Damaged
from cagelink.store.annotations.hypnogram import read_hypnogram
from cagelink.store.annotations.spans import read_annotations
from cagelink.store.format.attachment import attachment_of, locate, open_array
from cagelink.store.format.attribute_checksums import changed_attributes, has_checksums
from cagelink.store.format.manifest import Manifest, read_attributes
from cagelink.store.read.snapshot import Snapshot
from cagelink.store.video.sealing import video_faults
from cagelink.store.write.arrays import checksum

_CHUNKS_AT_ONCE = 16
_START_IN_ID = re.compile(r"_(\d{8}T\d{6}Z)_[0-9a-f]{4}$")


def verify(path: Path, progress: Callable[[int, int], None] = lambda *_: None) -> list[str]:
    """Return every fault in a recording. `progress` is told the rows checked, and the total."""
    snapshot = Snapshot(path)
    faults = []
    if snapshot.lost_batches:
        faults.append(f"{snapshot.lost_batches} batches of the journal are damaged.")
    try:
        attachment_of(snapshot.manifest)
    except Damaged as error:
        return [error.cause]
    return (
        faults
        + array_faults(snapshot, snapshot.manifest.arrays, progress)
        + description_faults(snapshot)
        + list(_check_annotations(path))
        + list(video_faults(path))
    )


def unverifiable(path: Path) -> str | None:
    """Say what `verify` cannot check of this recording, if there is any such thing."""
    if has_checksums(read_attributes(path)):
        return None
    return (
        "Its subject, device and time zone could not be checked, and its start at best to the "
        "second: recordings begun by Cagelink 0.2.0 or earlier have no checksums of them."
    )


def description_faults(snapshot: Snapshot) -> list[str]:
    """Check the start, subject, rates, scales and the like. This reads no samples."""
    path, manifest = snapshot.path, snapshot.manifest
    attributes = read_attributes(path)
    faults = [
        f"The attribute {name} was changed after it was written: its checksum differs."
        for name in changed_attributes(attributes)
    ]
    if not has_checksums(attributes):
        faults += _check_start(manifest)
    for name in manifest.stream_info:
        try:
            snapshot.stream(name)
        except Damaged as error:
            faults.append(error.cause)
    for name in manifest.tallies:
        faults += _check_stream_attributes(path, manifest, name)
    return faults


def array_faults(
    snapshot: Snapshot, names: Collection[str], progress: Callable[[int, int], None]
) -> list[str]:
    """Decode these arrays whole, and compare them with their checksums."""
    path, manifest, faults = snapshot.path, snapshot.manifest, []
    total, done = sum(map(manifest.rows, names)), 0
    for name in names:
        try:
            for rows in _check_array(path, manifest, name):
                done += rows
                progress(done, total)
        except Damaged as error:
            faults.append(error.cause)
    return faults


def require_no_faults(snapshot: Snapshot, faults: list[str]) -> None:
    if faults:
        cause = f"{snapshot.path.name} is damaged. {faults[0]}"
        raise Damaged(cause, "Restore the recording from the archive or a backup.")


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


def _check_stream_attributes(path: Path, manifest: Manifest, name: str) -> Iterator[str]:
    """Check a stream's attributes, which no checksum covers, and other readers take units from."""
    try:
        group = path / locate(path, manifest, f"streams/{name}")
        stored = zarr.open_group(group, mode="r").attrs.asdict()
        stored.setdefault("pairs", [])
    except Exception as error:  # each wrong field fails in a way of its own
        yield f"streams/{name} does not open ({error})."
        return
    if not (info := manifest.stream_info.get(name)):
        yield f"The channels of streams/{name} are not described."
        return
    wanted = info.attributes()
    if manifest.state != "recording":  # until then, the sealer writes this ahead of its commit
        wanted["rate_hz"] = manifest.tallies[name].rate_hz(info)
    if differing := [key for key, value in wanted.items() if stored.get(key) != value]:
        yield f"streams/{name} differs in {', '.join(differing)} from what it was recorded with."


def _check_annotations(path: Path) -> Iterator[str]:
    for read in (read_annotations, read_hypnogram):
        try:
            read(path)
        except Damaged as error:
            yield error.cause


def _check_start(manifest: Manifest) -> Iterator[str]:
    """Compare the start with the id's, which a recording without checksums has too."""
    named = _START_IN_ID.search(manifest.id)
    if named and named[1] != f"{manifest.start_time.astimezone(UTC):%Y%m%dT%H%M%SZ}":
        yield f"The attribute start_time differs from the start in the id, {named[1]}."
