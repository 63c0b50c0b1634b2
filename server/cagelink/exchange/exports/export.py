"""Write an export beside its place, and move it there only once it is whole."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cagelink.errors import Conflict, DiskFailure, Invalid, needing_extra
from cagelink.exchange.exports.choice import ExportChoice, Exported, Format
from cagelink.exchange.exports.extract import Extract, Progress, stage
from cagelink.exchange.exports.tables import write_csv
from cagelink.exchange.exports.video import write_videos
from cagelink.runtime import files
from cagelink.store.colony import Colony
from cagelink.store.durable import sync_file

Writer = Callable[[Extract, Path, Progress], str]
"""A writer writes one format and returns a summary. It may put other files in the folder."""


def _writer(format: Format) -> Writer:
    if format == "nwb":
        with needing_extra("nwb", "NWB"):
            from cagelink.exchange.exports.nwb.file import write_nwb
        return write_nwb
    if format in ("edf", "bdf"):
        from cagelink.exchange.exports.edf.file import write_edf

        return write_edf
    if format == "zip":
        from cagelink.exchange.exports.archive import write_zip

        return write_zip
    return write_csv


def export(
    recording: Path,
    target: Path,
    choice: ExportChoice,
    progress: Progress = lambda *_: None,
    *,
    overwrite: bool = False,
    colony: Colony | None = None,
) -> Exported:
    extract = Extract(recording, choice, colony)
    with writing(target):
        check_target(recording, target, overwrite)
        write = _writer(choice.format)
        checked_percent = 80 if extract.is_plain_copy else 10
        extract.require_intact(stage(progress, 0, checked_percent))
        with tempfile.TemporaryDirectory(".draft", ".cagelink-", target.parent) as folder:
            draft = Path(folder) / f"export.{choice.format}"
            if choice.video and choice.format == "nwb":
                extract.videos = write_videos(recording, extract.span_us, draft.parent, target.stem)
            summary = write(extract, draft, stage(progress, checked_percent, 100))
            with draft.open("r+b") as file:
                sync_file(file.fileno())
            progress(1, 1)  # the last moment to be stopped at
            check_target(recording, target, overwrite)  # it may have appeared meanwhile
            for each in extract.videos:
                check_target(recording, target.with_name(each.path.name), overwrite)
            for each in extract.videos:
                files.replace(each.path, target.with_name(each.path.name))
                summary += f"; keep {each.path.name} beside it"
            files.replace(draft, target)
        size_bytes = target.stat().st_size
    return Exported(
        file=target.name, size_bytes=size_bytes, summary=summary, warnings=extract.warnings
    )


@contextmanager
def writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        why = os.strerror(error.errno) if error.errno else error  # HDF5's own text is a page long
        raise DiskFailure(
            f"Writing {target} failed: {why}.", "Check that its disk is writable and has room."
        ) from error


def check_target(recording: Path, target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise Invalid(f"There is no folder {target.parent}.", "Make it, or choose another.")
    if target.parent.resolve().is_relative_to(recording.resolve()):
        raise Invalid(f"{target} is inside the recording.", "Choose another folder.")
    if target.is_dir():
        raise Invalid(f"{target} is a folder.", "Give the name of a file.")
    if os.path.lexists(target) and not overwrite:
        raise Conflict(f"{target} exists already.", "Choose another name, or add --overwrite.")
