"""Exports a recording or many, and removes the draft if it is interrupted."""

import json
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cagelink.cli.paths import existing_folder
from cagelink.cli.progress import progress_bar
from cagelink.errors import CagelinkError
from cagelink.exchange.exports.batch import export_batch
from cagelink.exchange.exports.choice import ExportChoice, Exported, format_of
from cagelink.exchange.exports.export import export
from cagelink.exchange.exports.extract import Progress
from cagelink.exchange.exports.selection import select
from cagelink.fleet import outbox
from cagelink.models.specs import validated
from cagelink.store.colony import Colony
from cagelink.store.format.manifest import read_manifest
from cagelink.wording import some_of


def _channel_names(path: Path, given: list[str]) -> list[str] | None:
    """Split the given names at commas, unless a channel's own name has them."""
    known = {name for info in read_manifest(path).stream_info.values() for name in info.names}
    parts = (part for text in given for part in ([text] if text in known else text.split(",")))
    return [part if part in known else part.strip() for part in parts] or None


@contextmanager
def _stoppable(progress: Progress) -> Iterator[Progress]:
    """A signal ends the export at its next report, so that its draft is removed; a second, at once.

    An exception raised in the handler itself is lost if h5py is freeing an object just then.
    """
    received: list[int] = []

    def stop_if_asked() -> None:
        if received:
            sys.exit(128 + received[0])

    def note(number: int, _: object) -> None:
        stop_if_asked()
        received.append(number)

    def report(done: int, total: int) -> None:
        stop_if_asked()
        progress(done, total)

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield report
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def run_export(
    path: Path,
    out: Path,
    channels: list[str],
    flags: dict[str, Any],
    overwrite: bool,
    as_json: bool,
) -> None:
    given = flags | {"format": format_of(out), "channels": _channel_names(path, channels)}
    with _naming_flags(given), progress_bar("Exporting") as bar, _stoppable(bar) as progress:
        result = export(path, out, validated(ExportChoice, given), progress, overwrite=overwrite)
    _report(result, out, as_json)


def run_batch_export(
    data: Path,
    study: str | None,
    subjects: list[str],
    out: Path,
    channels: list[str],
    flags: dict[str, Any],
    overwrite: bool,
    as_json: bool,
) -> None:
    data = existing_folder(data)
    selection = select(data, Colony.of(data), study, subjects)
    first = next(iter(selection.recordings.values()), None)
    given = flags | {"channels": _channel_names(first, channels) if first else None}
    cautions = []
    if (data / outbox.FILE).exists():
        cautions.append(
            "This room has been in a fleet. The dashboard's export asks the others too."
        )
    if selection.unrecorded:
        cautions.append(f"No recording was found of {some_of(selection.unrecorded)}.")
    with _naming_flags(given), progress_bar("Exporting") as bar, _stoppable(bar) as progress:
        choice = validated(ExportChoice, given)
        result = export_batch(selection, out, choice, cautions, progress, overwrite=overwrite)
    _report(result, out, as_json)
    for each in result.left_out:
        print(f"Error: {each}", file=sys.stderr)
    if result.left_out:
        sys.exit(1)


@contextmanager
def _naming_flags(given: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except CagelinkError as error:
        if error.field in given:
            error.field = f"--{error.field}".replace("_", "-")
        raise


def _report(result: Exported, out: Path, as_json: bool) -> None:
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps({"path": str(out.resolve())} | result.model_dump(exclude={"file"})))
    else:
        print(f"{result.summary}\n  {out}")
