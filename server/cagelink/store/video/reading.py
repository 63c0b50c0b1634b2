"""Find a recording's frames by their times."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cagelink.errors import Invalid, NotFound
from cagelink.store.format.video import MAX_FRAME_US, cameras_of, segments_from, segments_of
from cagelink.store.video.sealing import describe, read_sealed

_LAST_FRAME_US = 100_000  # how long a frame stands when it is the only one


class Stretch(NamedTuple):
    """A stretch is some frames of one segment, from a key frame on. Its bytes form an MP4."""

    header: bytes
    fragments: bytes
    times_us: NDArray[np.int64]
    stop_us: int
    """When the last frame gives way to the next, or to a gap."""
    media_us: int
    """The time of the first frame within the MP4."""


def choose_camera(path: Path, camera: str | None) -> str:
    """Return the camera that was named, or the only one."""
    if not (cameras := cameras_of(path)):
        raise NotFound(f"{path.stem} has no video.", "Add a camera, or attach a file to it.")
    if camera in cameras or (camera is None and len(cameras) == 1):
        return camera or cameras[0]
    cause = f"{path.stem} has no camera {camera!r}." if camera else "It has several cameras."
    raise Invalid(cause, f"Choose one of {', '.join(cameras)}.", "camera")


def stretches(
    path: Path, camera: str, start_us: int, stop_us: int, length_us: int | None = None
) -> Iterator[Stretch]:
    """Yield the frames of a span, from the key frame before it up to the key frame after it.

    With `length_us`, only about that much is read of each segment.
    """
    segments = segments_from(path, camera, start_us)
    for segment, following in zip(segments, [*segments[1:], None], strict=False):
        if segment.start_us >= stop_us:
            return
        if not len(rows := segment.frames()):
            continue
        times_us = segment.times_us(rows)
        period_us = int(np.median(np.diff(times_us))) if len(rows) > 1 else _LAST_FRAME_US
        end_us = int(times_us[-1]) + period_us
        if following and 0 < following.start_us - times_us[-1] <= MAX_FRAME_US:
            end_us = following.start_us
        if end_us <= start_us:
            continue
        keys = np.flatnonzero(rows["is_key"])
        first = int(keys[times_us[keys] <= start_us].max(initial=0))
        from_us = max(start_us, segment.start_us)
        until_us = min(stop_us, from_us + length_us) if length_us else stop_us
        stop = int(keys[times_us[keys] >= max(until_us, from_us + 1)].min(initial=len(rows)))
        yield Stretch(
            *segment.read(rows, first, stop),
            times_us[first:stop],
            int(times_us[stop]) if stop < len(rows) else end_us,
            int(rows[first]["time_us"]),
        )


def covered_us(path: Path, camera: str) -> list[tuple[int, int]]:
    """Return the first and last frame's time of each span that has no gap."""
    sealed = {each.start_us: each for each in read_sealed(path).segments.get(camera, ())}
    spans: list[tuple[int, int]] = []
    for segment in segments_of(path, camera):
        if not (found := sealed.get(segment.start_us)):
            if not len(rows := segment.frames()):
                continue
            found = describe(segment, rows)
        if spans and found.start_us - spans[-1][1] <= MAX_FRAME_US:
            spans[-1] = spans[-1][0], max(spans[-1][1], found.last_us)
        else:
            spans.append((found.start_us, found.last_us))
    return spans
