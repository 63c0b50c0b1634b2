"""Imports a file or folder, and prints what was made, skipped and refused."""

import json
import re
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

from cagelink.cli.progress import progress_bar
from cagelink.errors import CagelinkError, Invalid
from cagelink.exchange.imports.importer import import_path
from cagelink.exchange.imports.options import ImportOptions
from cagelink.exchange.imports.request import Imported, Request, Result
from cagelink.launch.data_folder import unusable
from cagelink.models.specs import validated
from cagelink.offline.importing import fill_gaps
from cagelink.offline.room import stored_room
from cagelink.store.catalogue import Catalogue

_OPTION_FIRST = re.compile(rf"({'|'.join(ImportOptions.model_fields)})(?=: )")


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _start_time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip())
    except (ValueError, OverflowError):
        remedy = (
            "Write it as 2026-03-01T14:30, in the room's time or with an offset such as +01:00."
        )
        raise Invalid(f"{text!r} is not a date and time.", remedy, "start") from None


def _as_json(one: Imported) -> dict[str, str | bool]:
    return {"id": one.id, "path": str(one.path), "existing": one.existing}


def run_import(
    path: Path, data: Path, as_json: bool, backfill: bool, flags: dict[str, Any]
) -> None:
    try:
        result, merged = _import(path.expanduser(), data.expanduser(), backfill, flags)
    except CagelinkError as error:
        if error.field in ImportOptions.model_fields:
            error.field = _flag(error.field)
        raise
    for skipped in result.skipped:
        print(f"Skipped: {skipped}", file=sys.stderr)
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for refusal in result.refusals:
        if option := _OPTION_FIRST.match(refusal):
            refusal = _flag(option[0]) + refusal[option.end() :]
        print(f"Error: {refusal}", file=sys.stderr)
    if as_json:
        also = {"merged": list(map(_as_json, merged))} if merged else {}
        print(json.dumps({"recordings": list(map(_as_json, result.recordings))} | also))
    else:
        for one in (*result.recordings, *merged):
            print(f"{one.summary}\n  {one.path}")
    if result.refusals:
        sys.exit(1)


def _import(
    path: Path, data: Path, backfill: bool, flags: dict[str, Any]
) -> tuple[Result, list[Imported]]:
    named = {name: value for name, value in flags.items() if name in ImportOptions.model_fields}
    given = {name: value for name, value in named.items() if value not in (None, "")}
    if "start" in given:
        given["start"] = _start_time(given["start"])
    options = validated(ImportOptions, given)
    catalogue = Catalogue(data)
    try:
        catalogue.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unusable(data, error) from error
    with progress_bar("Importing") as progress:
        request = Request(catalogue, options, progress, stored_room(data))
        result = import_path(path, request)
        return result, fill_gaps(result, request) if backfill else []
