"""Declares the verbs that take video out of a recording, and put it in."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from cagelink.cli.commands.flags import DataForId, StoredRecording

verbs = Typer()

Camera = Annotated[str | None, Option(help="Needed if the recording has several.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace OUT if it exists.")]
_SECONDS = "Seconds into the recording."


@verbs.command()
def frame(
    recording: StoredRecording,
    out: Annotated[Path, Argument(help="A file that ends in .png or .jpg.")],
    at_s: Annotated[float, Option(help=_SECONDS)],
    camera: Camera = None,
    data: DataForId = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the picture that a camera showed at a moment of a recording."""
    from cagelink.cli.paths import locate
    from cagelink.cli.run.video import run_frame

    run_frame(locate(recording, data), out.expanduser(), camera, at_s, overwrite)


@verbs.command()
def clip(
    recording: StoredRecording,
    out: Annotated[Path, Argument(help="A file that ends in .mp4.")],
    start_s: Annotated[float, Option(help=_SECONDS)],
    stop_s: Annotated[float, Option(help="Up to but not including this.")],
    camera: Camera = None,
    data: DataForId = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a span of a recording's video as MP4, from the key frame before it."""
    from cagelink.cli.paths import locate
    from cagelink.cli.run.video import run_clip

    run_clip(locate(recording, data), out.expanduser(), camera, start_s, stop_s, overwrite)


@verbs.command()
def attach_video(
    recording: StoredRecording,
    file: Annotated[Path, Argument(help="An MP4, MOV, MKV, WebM, AVI, WMV or MPEG file.")],
    start: Annotated[
        str | None, Option(help="When it begins, as 2026-03-01T19:00:05, in the recording's zone.")
    ] = None,
    start_s: Annotated[float | None, Option(help="Or: seconds into the recording.")] = None,
    camera: Annotated[str, Option(help="Files of one name are played as one video.")] = "file",
    data: DataForId = None,
) -> None:
    """Add a video file to a finished recording, by the time at which the file begins."""
    from cagelink.cli.paths import locate
    from cagelink.cli.run.video import run_attach_video

    given = {"start": start, "start_s": start_s, "camera": camera}
    run_attach_video(locate(recording, data), file.expanduser(), given)


@verbs.command()
def camera_delay(
    recording: StoredRecording,
    camera: Camera = None,
    output: Annotated[str | None, Option(help="The light's output, if others fired too.")] = None,
    data: DataForId = None,
) -> None:
    """Measure a camera's delay, from a recording of stimuli whose light is in its view."""
    from cagelink.cli.paths import locate
    from cagelink.cli.run.video import run_camera_delay

    run_camera_delay(locate(recording, data), camera, output)
