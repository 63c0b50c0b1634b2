"""Give an export its video, when that is asked for."""

from pathlib import Path
from typing import NamedTuple

from cagelink.errors import Conflict, needing_extra
from cagelink.store.format.video import cameras_of
from cagelink.store.video.reading import stretches


class VideoFile(NamedTuple):
    """One camera's MP4, which lies beside the exported file, and the time of each frame."""

    camera: str
    path: Path
    times_us: list[int]


def write_videos(
    recording: Path, span_us: tuple[int, int], folder: Path, stem: str
) -> list[VideoFile]:
    """Write each camera's video of a span into `folder`, as `<stem>_<camera>.mp4`."""
    with needing_extra("video", "Video"):
        from cagelink.video.clips import write_mp4
    written = []
    for camera in cameras_of(recording):
        path = folder / f"{stem}_{camera}.mp4"
        parts = stretches(recording, camera, max(0, span_us[0]), span_us[1])
        times_us, is_whole = write_mp4(parts, span_us[1], path)
        if not is_whole:
            cause = f"The format of {camera} changed at {times_us[-1] / 1e6:.1f} s."
            raise Conflict(cause, "Export the parts before and after that, each by itself.")
        if times_us:
            written.append(VideoFile(camera, path, times_us))
    return written
