"""List a recording's segments once they are written, and check them against that list."""

import os
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cagelink.errors import Damaged
from cagelink.store.annotations.group import read_group, write_group
from cagelink.store.format.manifest import exclusively
from cagelink.store.format.streams import Stored
from cagelink.store.format.video import (
    FRAME,
    GROUP,
    Segment,
    camera_folder,
    cameras_of,
    next_checksum,
    segments_of,
)


class SealedSegment(Stored):
    start_us: int
    last_us: int
    frames: int
    crc32: int


class SealedVideo(Stored):
    """The attributes of the group `video`. Each of them is by camera."""

    segments: dict[str, list[SealedSegment]] = {}
    thinned: dict[str, float] = {}
    """How many minutes around annotations were kept, where the rest has been deleted."""


def read_sealed(path: Path) -> SealedVideo:
    return read_group(path, GROUP, SealedVideo) or SealedVideo()


def describe(segment: Segment, rows: NDArray[np.void]) -> SealedSegment:
    return SealedSegment(
        start_us=segment.start_us,
        last_us=int(segment.times_us(rows)[-1]),
        frames=len(rows),
        crc32=int(rows[-1]["crc32"]),
    )


def _intact_frames(segment: Segment) -> NDArray[np.void]:
    """Return the frames up to the first that differs from its checksum."""
    if not len(rows := segment.frames()):
        return rows
    table = rows.tobytes()
    with segment.mp4.open("rb") as file:
        crc = zlib.crc32(file.read(int(rows[0]["offset"])))
        for number, (size, wanted) in enumerate(rows[["size", "crc32"]].tolist()):
            row = table[number * FRAME.itemsize : (number + 1) * FRAME.itemsize]
            if (crc := next_checksum(crc, file.read(size), row)) != wanted:
                return rows[:number]
    return rows


def _cut_to_whole_frames(segment: Segment) -> NDArray[np.void]:
    if not len(rows := segment.frames()):
        segment.remove()
        return rows
    end = int(rows[-1]["offset"]) + int(rows[-1]["size"])
    for file, size in ((segment.mp4, end), (segment.table, rows.nbytes)):
        if file.stat().st_size > size:
            os.truncate(file, size)
    return rows


def seal_video(path: Path) -> None:
    """Cut off what a crash tore, and list the new segments. No camera may be writing to them."""
    added: dict[str, list[SealedSegment]] = {}
    listed = read_sealed(path).segments
    for camera in cameras_of(path):  # outside the lock, since the sealer of samples needs it too
        known = {each.start_us for each in listed.get(camera, ())}
        for segment in segments_of(path, camera):
            if segment.start_us not in known and len(rows := _cut_to_whole_frames(segment)):
                added.setdefault(camera, []).append(describe(segment, rows))
    if not added:
        return
    with exclusively(path) as manifest:
        sealed = read_sealed(path)
        for camera, segments in added.items():
            both = {each.start_us: each for each in (*segments, *sealed.segments.get(camera, ()))}
            sealed.segments[camera] = [both[start_us] for start_us in sorted(both)]
        write_group(path, manifest, GROUP, sealed)


def video_faults(path: Path) -> Iterator[str]:
    """Read every segment whole. One that is not yet sealed may grow, and is checked so far."""
    try:
        listed = read_sealed(path).segments
    except Damaged as error:
        yield error.cause
        return
    for camera in sorted({*listed, *cameras_of(path)}):
        folder = camera_folder(path, camera)
        wanted = {Segment(folder, each.start_us): each for each in listed.get(camera, ())}
        for segment in sorted({*wanted, *segments_of(path, camera)}):
            name, whole = f"{GROUP}/{camera}/{segment.name}", len(segment.frames())
            rows = _intact_frames(segment)
            if len(rows) < whole:
                yield f"{name} differs from its checksum, from frame {len(rows)} on."
            elif segment in wanted and (not whole or describe(segment, rows) != wanted[segment]):
                yield f"{name} is missing, or is not the {wanted[segment].frames} frames sealed."
