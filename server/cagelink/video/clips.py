"""Take a still or a clip out of a recording's video."""

import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import av
import numpy as np

from cagelink.errors import Damaged, NotFound
from cagelink.store.format.video import MAX_FRAME_US
from cagelink.store.video.reading import Stretch, covered_us, stretches
from cagelink.video.codec import MICROSECOND, as_image, pictures
from cagelink.video.options import VideoSpan


def no_video(path: Path, camera: str, when: str) -> NotFound:
    spans = [f"{a / 1e6:.1f} to {b / 1e6:.1f} s" for a, b in covered_us(path, camera)]
    listed = ", ".join(spans[:5]) + ", and more" * (len(spans) > 5)
    remedy = f"It has video from {listed}." if spans else "It has recorded none."
    return NotFound(f"The camera {camera} has no video {when}.", remedy)


def timed_pictures(stretch: Stretch) -> Iterator[tuple[int, av.VideoFrame]]:
    """Decode a stretch, and yield each picture with its time on the recording's axis."""
    try:
        for picture in pictures(stretch.header + stretch.fragments):
            yield round(picture.time * 1e6) - stretch.media_us + int(stretch.times_us[0]), picture
    except av.FFmpegError as error:
        raise Damaged("The video cannot be decoded.", "Run `cagelink verify` on it.") from error


def still(path: Path, camera: str, at_s: float, kind: str) -> bytes:
    """Return the picture that stood at a moment, as a `png` or `jpeg` at the camera's own size."""
    at_us, shown = round(at_s * 1e6), None
    for stretch in stretches(path, camera, at_us, at_us + 1):
        for time_us, picture in timed_pictures(stretch):
            if time_us > at_us:
                break
            shown = picture if at_us - time_us <= MAX_FRAME_US else None
    if shown is None:
        raise no_video(path, camera, f"at {at_s:g} s")
    return as_image(shown, kind)


def write_mp4(parts: Iterable[Stretch], stop_us: int, target: Path) -> tuple[list[int], bool]:
    """Copy frames up to `stop_us` into one MP4, where a gap holds the picture before it.

    Return their times, and whether all were copied: an MP4 ends where the camera's format changed.
    """
    times_us: list[int] = []
    header = stream = None
    with av.open(f"file:{target}", "w", "mp4", {"movflags": "faststart"}) as output:
        for part in parts:
            if header not in (None, part.header):
                return times_us, False
            ends_us = np.append(part.times_us[1:], part.stop_us)
            with av.open(io.BytesIO(part.header + part.fragments), "r", "mp4") as source:
                stream = stream or output.add_stream_from_template(source.streams.video[0])
                header = part.header
                timed = zip(part.times_us.tolist(), ends_us, source.demux(video=0), strict=False)
                for time_us, end_us, packet in timed:
                    # Two recordings that adjoin share a segment, and date it a little differently.
                    if time_us >= stop_us or (times_us and time_us <= times_us[-1]):
                        continue
                    times_us.append(time_us)
                    packet.stream, packet.time_base = stream, MICROSECOND
                    packet.pts = packet.dts = time_us - times_us[0]
                    packet.duration = int(end_us - time_us)
                    output.mux_one(packet)
    return times_us, True


def write_clip(
    recordings: list[tuple[Path, int]],
    camera: str,
    span_us: tuple[int, int],
    target: Path,
    progress: Callable[[int, int], None],
) -> VideoSpan:
    """Write a span as MP4, from the key frame before it.

    Each recording comes with its zero on the span's axis, in order of time.
    """
    start_us, stop_us = span_us

    def parts() -> Iterator[Stretch]:
        for path, zero_us in recordings:
            for part in stretches(path, camera, start_us - zero_us, stop_us - zero_us):
                progress(max(0, part.stop_us + zero_us - start_us), stop_us - start_us)
                yield part._replace(
                    times_us=part.times_us + zero_us, stop_us=part.stop_us + zero_us
                )

    times_us, is_whole = write_mp4(parts(), stop_us, target)
    if not times_us:
        own = min(recordings, key=lambda each: abs(each[1]))[0]
        raise no_video(own, camera, f"from {start_us / 1e6:g} to {stop_us / 1e6:g} s")
    warnings = [] if is_whole else ["The clip ends early, where the camera's format changed."]
    if np.diff([start_us, *times_us, stop_us]).max() > MAX_FRAME_US:
        warnings.append("Some of this span has no video. In a gap, the picture stands still.")
    first_s, last_s = times_us[0] / 1e6, times_us[-1] / 1e6
    return VideoSpan(
        camera=camera, frames=len(times_us), first_s=first_s, last_s=last_s, warnings=warnings
    )
