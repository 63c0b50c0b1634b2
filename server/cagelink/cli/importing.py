"""`cagelink import`."""

import json
import sys
from datetime import datetime
from pathlib import Path

from cagelink.cli.data_folder import unusable
from cagelink.cli.files import progress_bar
from cagelink.engine.specs import validated
from cagelink.errors import Invalid
from cagelink.exchange.formats import import_path
from cagelink.exchange.importing import Request
from cagelink.store.catalogue import Catalogue
from cagelink.store.subject import Subject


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
