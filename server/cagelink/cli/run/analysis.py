"""Lists the kinds of analysis, and runs one into a report's folder."""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from cagelink.analysis.kinds import Kind, find_kind, kinds
from cagelink.analysis.pooling import OtherRows
from cagelink.cli.paths import existing_folder, locate
from cagelink.cli.progress import progress_bar
from cagelink.errors import Conflict, Invalid, NotFound
from cagelink.models.documents import read_document
from cagelink.models.specs import validated
from cagelink.offline.analyses import Analysis
from cagelink.offline.selection import selected


def _description(kind: Kind) -> Iterator[str]:
    yield f"{kind.title}. {kind.summary}\n"
    for name, field in kind.parameters.model_fields.items():
        default = field.default
        if field.is_required():
            default = "(required)"
        elif isinstance(default, list | tuple):
            default = ",".join(map(str, default))
        setting = f"{name}={'' if default is None else default}"
        choices = _branches(field.annotation)[0].get("enum")
        among = f"One of: {', '.join(map(str, choices))}." if choices else ""
        yield f"  --set {setting:32} {field.description or ''} {among}".rstrip()
    if kind.file:
        yield f"  --file {'PATH':31} {kind.file}"


def describe(name: str | None) -> None:
    if name:
        print(*_description(find_kind(name)), sep="\n")
        return
    for kind in kinds().values():
        print(f"{kind.name:12}{kind.summary}")
    print("\n`cagelink analyze KIND` lists a kind's parameters.")


def _branches(annotation: Any) -> list[dict[str, Any]]:
    schema = TypeAdapter(annotation).json_schema()
    branches: list[dict[str, Any]] = schema.get("anyOf", [schema])
    return branches


def _setting(kind: Kind, setting: str) -> tuple[str, Any]:
    name, equals, text = (part.strip() for part in setting.partition("="))
    name = name.lower().replace("-", "_")
    if not equals:
        raise Invalid(f"{setting!r} is not understood.", "Write it as name=value.", "--set")
    if not text or name not in kind.parameters.model_fields:
        return name, None
    branch = _branches(kind.parameters.model_fields[name].annotation)[0]
    if branch.get("type") == "array":
        return name, [part.strip() for part in text.split(",")]
    return name, next((each for each in branch.get("enum", ()) if str(each) == text), text)


def _destination(out: Path | None, stem: str) -> Path:
    if not out:
        names = (Path(f"{stem}-{number}" if number > 1 else stem) for number in count(1))
        return next(name for name in names if not name.exists())
    if (out := out.expanduser()).is_dir() and any(out.iterdir()):
        raise Conflict(f"{out} is not empty.", "Name a new folder.", "--out")
    return out


def _locate(recording: str, folders: list[Path]) -> Path:
    for data in folders[:-1]:
        with suppress(NotFound):
            return locate(recording, data)
    return locate(recording, folders[-1] if folders else None)


def _require_one_choice(recordings: list[str], subjects: list[str], study: str | None) -> None:
    if sum(map(bool, (recordings, subjects, study))) > 1:
        raise Invalid("Recordings are chosen in two ways.", "Give them, --subject or --study.")


def run_analyze(
    name: str,
    recordings: list[str],
    *,
    subjects: list[str],
    study: str | None,
    folders: list[Path],
    out: Path | None,
    settings: list[str],
    document: Path | None,
    file: Path | None,
    url: str,
    as_json: bool,
) -> None:
    _require_one_choice(recordings, subjects, study)
    kind, selection = find_kind(name), None
    if recordings:
        paths = [_locate(each, folders) for each in recordings]
        stem = paths[0].resolve().stem
    elif folders:
        paths = list(map(existing_folder, folders))
        selection, stem = (
            selected(paths, subjects, study),
            re.sub(r"[^\w-]", "_", study or subjects[0]),
        )
    else:
        raise Invalid("There is no data folder to look in.", "Name it, or several.", "--data")
    given = read_document(document) if document else {}
    if given.get("kind") == kind.name:  # a report's own parameters.json
        given = {key: value for key, value in given["parameters"].items() if key != "file"}
    given = (selection.parameters(name) if selection else {}) | given
    parameters = validated(kind.parameters, given | dict(_setting(kind, each) for each in settings))
    folder = _destination(out, f"{stem}_{kind.name}")
    analysis = Analysis(name, parameters, paths, selection, file, f"{url.rstrip('/')}/")
    with progress_bar("Analysing") as progress:
        outcome = analysis.save(folder, OtherRows(), progress)
    page = str(folder.resolve() / "report.html")
    for warning in outcome.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(outcome.model_dump() | {"report": page}))
    else:
        print(*outcome.headlines, page, sep="\n")
