"""Define how a recording holds video: segments of fragmented MP4, each with a table of frames.

    video/<camera>/at_<start>us.mp4      a header, and then one fragment for each frame
    video/<camera>/at_<start>us.frames   one row for each frame

The start is the first frame's time on the recording's axis. It is in the name and not in the
files, so that the recordings of cages that share a camera can hold the same files, as hard links.
"""

import os
import re
import zlib
from bisect import bisect_right
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cagelink.runtime import files

GROUP = "video"
MAX_FRAME_US = 2_000_000
"""A frame stands for at most this long. A longer wait for the next one is a gap."""
FRAME = np.dtype(
    [
        ("time_us", "<i8"),
        ("stamp_us", "<i8"),
        ("arrival_us", "<i8"),
        ("offset", "<u4"),
        ("size", "<u4"),
        ("is_key", "<u4"),
        ("crc32", "<u4"),
    ]
)
_NAME = re.compile(r"at_(-?\d{1,18})us\.frames")


class Fragment(NamedTuple):
    """A fragment is one frame as MP4, with its time in that MP4 and the camera's own stamp."""

    content: bytes
    time_us: int
    stamp_us: int
    arrival_us: int
    is_key: bool


def next_checksum(before: int, content: bytes, row: bytes) -> int:
    """Return a row's CRC-32, which covers all that precedes it in both of a segment's files."""
    return zlib.crc32(row[: -FRAME["crc32"].itemsize], zlib.crc32(content, before))


class Segment(NamedTuple):
    """A segment is a stretch of one camera's video that begins with a key frame."""

    folder: Path
    start_us: int

    @property
    def name(self) -> str:
        return f"at_{self.start_us}us"

    @property
    def mp4(self) -> Path:
        return self.folder / f"{self.name}.mp4"

    @property
    def table(self) -> Path:
        return self.folder / f"{self.name}.frames"

    def frames(self) -> NDArray[np.void]:
        """Return the rows whose fragments are whole. A crash can cut either file short."""
        try:
            content, size = self.table.read_bytes(), self.mp4.stat().st_size
        except FileNotFoundError:
            return np.empty(0, FRAME)
        rows = np.frombuffer(content, FRAME, len(content) // FRAME.itemsize)
        is_whole = (rows["size"] > 0) & (rows["offset"].astype(np.int64) + rows["size"] <= size)
        return rows if is_whole.all() else rows[: is_whole.argmin()]

    def times_us(self, rows: NDArray[np.void]) -> NDArray[np.int64]:
        """Return the times of all its `frames` on the recording's axis."""
        times_us: NDArray[np.int64] = rows["time_us"] - rows["time_us"][:1] + self.start_us
        return times_us

    def read(self, rows: NDArray[np.void], first: int, stop: int) -> tuple[bytes, bytes]:
        """Return the MP4's header, and the fragments of some of its `frames`."""
        begin, last = int(rows[first]["offset"]), rows[stop - 1]
        with self.mp4.open("rb") as file:
            header = file.read(int(rows[0]["offset"]))
            file.seek(begin)
            return header, file.read(int(last["offset"]) + int(last["size"]) - begin)

    def remove(self) -> None:
        files.remove_file(self.table)
        files.remove_file(self.mp4)


def camera_folder(recording: Path, camera: str) -> Path:
    return recording / GROUP / files.usable_name(camera)


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)  # noqa: PTH208, a day has 1,400 files, and paths are slow
    except (FileNotFoundError, NotADirectoryError):
        return []


def cameras_of(recording: Path) -> list[str]:
    folders = (recording / GROUP / name for name in _names_in(recording / GROUP))
    return sorted(each.name for each in folders if each.is_dir() and each.name[0] != ".")


def segments_of(recording: Path, camera: str) -> list[Segment]:
    folder = camera_folder(recording, camera)
    names = filter(None, map(_NAME.fullmatch, _names_in(folder)))
    return [Segment(folder, start_us) for start_us in sorted(int(name[1]) for name in names)]


def segments_from(recording: Path, camera: str, time_us: int) -> list[Segment]:
    """Return the segment that can hold this moment, and all later ones."""
    segments = segments_of(recording, camera)
    return segments[max(0, bisect_right(segments, time_us, key=lambda s: s.start_us) - 1) :]
