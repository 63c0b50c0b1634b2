"""The verbs that work on stored files, with no server."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from cagelink.cli.data_folder import unusable
from cagelink.engine.specs import validated
from cagelink.errors import Invalid
from cagelink.exchange.formats import import_path
from cagelink.exchange.importing import Request
from cagelink.store.catalogue import Catalogue
from cagelink.store.manifest import read_manifest
from cagelink.store.subject import Subject
from cagelink.store.verify import verify


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(title, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def locate(recording: str, data: Path | None) -> Path:
    path = Path(recording).expanduser()
    return Catalogue(data.expanduser()).find(recording) if data and not path.is_dir() else path


def _start_time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip()).astimezone()
    except (ValueError, OverflowError):
        remedy = "Write it as 2026-03-01T14:30, in local time or with an offset such as +01:00."
        raise Invalid(f"{text!r} is not a date and time.", remedy, "--start") from None


def run_import(
    path: Path,
    data: Path,
    as_json: bool,
    start: str | None,
    subject: str | None,
    uv_per_count: float | None,
) -> None:
    start_time = _start_time(start) if start else None
    animal = validated(Subject, {"id": subject}, "--subject") if subject else None
    catalogue = Catalogue(data.expanduser())
    try:
        catalogue.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unusable(data, error) from error
    with progress_bar("Importing") as progress:
        request = Request(catalogue, progress, start_time, animal, uv_per_count)
        result = import_path(path.expanduser(), request)
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for refusal in result.refusals:
        print(f"Error: {refusal}", file=sys.stderr)
    if as_json:
        recordings = [{"id": one.id, "path": str(one.path)} for one in result.recordings]
        print(json.dumps({"recordings": recordings}))
    else:
        for one in result.recordings:
            print(f"{one.summary}\n  {one.path}")
    if result.refusals:
        sys.exit(1)


def run_verify(path: Path) -> None:
    with progress_bar("Verifying") as progress:
        faults = verify(path, progress)
    if faults:
        sys.exit("\n".join([*faults, "Restore the recording from a backup."]))
    manifest = read_manifest(path)
    so_far = ", so far: it is not finished" if manifest.state == "recording" else ""
    print(f"{manifest.id} is intact{so_far}.")
