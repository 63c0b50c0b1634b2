"""Takes stills and clips out of a recording, attaches files, and measures a camera's delay."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cagelink.cli.progress import progress_bar
from cagelink.errors import Invalid, needing_extra
from cagelink.exchange.exports.export import check_target, writing
from cagelink.models.specs import validated
from cagelink.runtime import files
from cagelink.store.format.manifest import read_manifest
from cagelink.store.video.reading import choose_camera
from cagelink.video.options import MAX_TIME_S, VideoSpan, VideoStart
from cagelink.wording import counted

with needing_extra("video", "Video"):
    from cagelink.video.attaching import attach_video
    from cagelink.video.clips import still, write_clip
    from cagelink.video.delay import measure_delay

_IMAGES = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg"}


@contextmanager
def _draft_of(recording: Path, out: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to, which becomes `out` only once it is whole."""
    with writing(out):
        check_target(recording, out, overwrite)
        with tempfile.TemporaryDirectory(".draft", ".cagelink-", out.parent) as folder:
            yield (draft := Path(folder).resolve() / f"draft{out.suffix}")
            files.replace(draft, out)


def _camera(path: Path, camera: str | None) -> str:
    read_manifest(path)  # or a mistyped path would be said to have no video
    return choose_camera(path, camera)


def _require_a_time(**flags: float) -> None:
    for name, value in flags.items():
        if not abs(value) <= MAX_TIME_S:
            flag = f"--{name}".replace("_", "-")
            raise Invalid(f"{value} is no time.", "Give seconds into the recording.", flag)


def _report(span: VideoSpan) -> None:
    for warning in span.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    frames = counted(span.frames, "frame")
    print(f"{frames} of {span.camera}, from {span.first_s:.3f} to {span.last_s:.3f} s")


def run_frame(path: Path, out: Path, camera: str | None, at_s: float, overwrite: bool) -> None:
    _require_a_time(at_s=at_s)
    if not (kind := _IMAGES.get(out.suffix.lower())):
        raise Invalid(f"{out.name!r} names no format of picture.", "End it in .png or .jpg.")
    with _draft_of(path, out, overwrite) as draft:
        draft.write_bytes(still(path, _camera(path, camera), at_s, kind))
    print(out)


def run_clip(
    path: Path, out: Path, camera: str | None, start_s: float, stop_s: float, overwrite: bool
) -> None:
    _require_a_time(start_s=start_s, stop_s=stop_s)
    if out.suffix.lower() != ".mp4":
        raise Invalid(f"{out.name!r} is no name for an MP4.", "End it in .mp4.")
    if stop_s <= start_s:
        raise Invalid("The clip ends before it starts.", "Give a later stop.", "--stop-s")
    span_us = round(start_s * 1e6), round(stop_s * 1e6)
    with _draft_of(path, out, overwrite) as draft, progress_bar("Copying") as progress:
        span = write_clip([(path, 0)], _camera(path, camera), span_us, draft, progress)
    _report(span)


def run_attach_video(path: Path, file: Path, given: dict[str, Any]) -> None:
    with progress_bar("Attaching") as progress:
        span = attach_video(path, file, validated(VideoStart, given), progress)
    _report(span)


def run_camera_delay(path: Path, camera: str | None, output: str | None) -> None:
    late_ms, error_ms, flashes = measure_delay(path, _camera(path, camera), output)
    print(f"In {flashes} flashes, the light is seen {late_ms:.0f} +/- {error_ms:.0f} ms late.")
    print(f"Add {late_ms:.0f} to the delay_ms that the camera had during this recording.")
