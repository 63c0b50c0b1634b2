"""Append a camera's frames to one segment, which any number of recordings can share."""

import os
import shutil
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cagelink.store.annotations.group import copy_group
from cagelink.store.durable import make_folders, sync_file, sync_folder
from cagelink.store.format.video import (
    FRAME,
    GROUP,
    Fragment,
    Segment,
    camera_folder,
    cameras_of,
    next_checksum,
    segments_of,
)

_SEGMENT_US = 120_000_000  # retention deletes whole segments, and is asked for minutes
_SEGMENT_BYTES = 2**30  # the table's offsets have 32 bits


def _link_or_copy(source: Segment, target: Segment) -> bool:
    """Give a segment a second name, and return false if it had to be copied instead."""
    try:
        os.link(source.mp4, target.mp4)
        os.link(source.table, target.table)
    except OSError:  # exFAT has no links
        target.mp4.unlink(missing_ok=True)
        shutil.copyfile(source.mp4, target.mp4)
        shutil.copyfile(source.table, target.table)
        return False
    return True


def share_video(source: Path, target: Path) -> None:
    """Give a finished recording's video to one that is being made on the same time axis."""
    for camera in cameras_of(source):
        make_folders(folder := camera_folder(target, camera), within=target)
        for segment in segments_of(source, camera):
            _link_or_copy(segment, Segment(folder, segment.start_us))
    copy_group(source, target, GROUP)


class SegmentWriter:
    """A segment writer appends frames. The first recording must join before the first frame."""

    def __init__(self, camera: str, header: bytes, first_us: int) -> None:
        """`first_us` is the time of the first frame, as its fragment gives it."""
        self._camera, self._header, self.first_us = camera, header, first_us
        self._size, self._crc = len(header), zlib.crc32(header)
        self._files: list[tuple[BinaryIO, BinaryIO]] = []
        self.segments: dict[Path, Segment] = {}
        """The segment as each recording holds it."""

    def is_full_at(self, fragment: Fragment) -> bool:
        return fragment.time_us - self.first_us >= _SEGMENT_US or self._size >= _SEGMENT_BYTES

    def join(self, recording: Path, start_us: int) -> None:
        """Give a recording the whole segment, whose first frame is at `start_us` on its axis."""
        segment = Segment(camera_folder(recording, self._camera), start_us)
        make_folders(segment.folder, within=recording)
        # A recording that has just been deleted has taken its names for the files with it.
        if shared := next((each for each in self.segments.values() if each.mp4.exists()), None):
            if not _link_or_copy(shared, segment):
                self._open(segment)
        elif self.segments:
            return
        else:
            self._open(segment)[0].write(self._header)
        sync_folder(segment.folder)
        self.segments[recording] = segment

    def _open(self, segment: Segment) -> tuple[BinaryIO, BinaryIO]:
        self._files.append((segment.mp4.open("ab"), segment.table.open("ab")))
        return self._files[-1]

    def append(self, fragment: Fragment) -> None:
        content, time_us, stamp_us, arrival_us, is_key = fragment
        row = np.array((time_us, stamp_us, arrival_us, self._size, len(content), is_key, 0), FRAME)
        row["crc32"] = self._crc = next_checksum(self._crc, content, row.tobytes())
        self._size += len(content)
        for mp4, table in self._files:
            for file, written in ((mp4, content), (table, row.tobytes())):
                file.write(written)
                file.flush()

    def sync(self) -> None:
        for pair in self._files:
            for file in pair:
                file.flush()
                sync_file(file.fileno())

    def close(self) -> None:
        try:
            self.sync()
        finally:
            for mp4, table in self._files:
                with mp4, table:
                    pass
