"""Declares `export`, which writes a recording in another format."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option, Typer

from cagelink.cli.commands.flags import AsJson, DataForId

verbs = Typer()

_RECORDING = "A recording's folder, or its id with --data. Leave it out with --subject or --study."
_OUT = "A file that ends in .nwb, .edf, .bdf, .csv or .zip. For many, a folder or a .zip."


@verbs.command()
def export(
    recording: Annotated[str, Argument(help=_RECORDING)],
    out: Annotated[Path | None, Argument(help=_OUT)] = None,
    data: DataForId = None,
    subject: Annotated[
        list[str] | None, Option(help="Every recording of this animal; may be repeated.")
    ] = None,
    study: Annotated[str | None, Option(help="Every recording of this study.")] = None,
    format: Annotated[
        str | None,
        Option(help="With --subject or --study: nwb if not given, edf, bdf, csv or zip."),
    ] = None,
    dandi: Annotated[bool, Option("--dandi", help="NWB as the DANDI archive wants it.")] = False,
    video: Annotated[bool, Option("--video", help="With its video, in NWB or a zip.")] = False,
    start_s: Annotated[float | None, Option(help="Seconds into the recording.")] = None,
    stop_s: Annotated[float | None, Option(help="Up to but not including this.")] = None,
    stream: Annotated[str | None, Option(help="Only this one, such as accel.")] = None,
    channels: Annotated[
        list[str] | None,
        Option("--channels", "--channel", help="Channels or pairs, as ch1,ch3; may be repeated."),
    ] = None,
    events: Annotated[bool, Option("--events", help="CSV of events instead of samples.")] = False,
    downsample_hz: Annotated[
        float | None, Option(help="Filter against aliasing, and lower the rate to about this.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace OUT if it exists.")] = False,
    json: AsJson = False,
) -> None:
    """Write a recording, or a part of it, or all of a study, as NWB, EDF, BDF, CSV or a zip."""
    from cagelink.cli.paths import locate
    from cagelink.cli.run.exporting import run_batch_export, run_export
    from cagelink.errors import Invalid

    flags = {
        "start_s": start_s,
        "stop_s": stop_s,
        "stream": stream,
        "events": events,
        "downsample_hz": downsample_hz,
        "dandi": dandi,
        "video": video,
    }
    if subject or study:
        if out or not data:
            cause = "--subject and --study find the recordings in a data folder."
            raise Invalid(cause, "Give --data, and no other path than the one to write.")
        flags["format"], target = format or "nwb", Path(recording).expanduser()
        run_batch_export(data, study, subject or [], target, channels or [], flags, overwrite, json)
        return
    if not out:
        raise BadParameter("Name the file to write, after the recording.", param_hint="OUT")
    if format:
        raise Invalid("The file's ending names the format.", "Leave this out.", "--format")
    run_export(locate(recording, data), out.expanduser(), channels or [], flags, overwrite, json)
