"""`cagelink export`."""

import json
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cagelink.cli.files import progress_bar
from cagelink.engine.specs import validated
from cagelink.errors import CagelinkError
from cagelink.exchange.exports.choice import ExportChoice, format_of
from cagelink.exchange.exports.export import export
from cagelink.store.manifest import read_manifest


def _channel_names(path: Path, given: list[str]) -> list[str] | None:
    """Commas part names, unless a channel's own name has them."""
    known = {name for info in read_manifest(path).stream_info.values() for name in info.names}
    parts = (part for text in given for part in ([text] if text in known else text.split(",")))
    return [part if part in known else part.strip() for part in parts] or None


@contextmanager
def _unwinding_when_terminated() -> Iterator[None]:
    """As on Ctrl-C, so that the draft is removed."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def run_export(
    path: Path,
    out: Path,
    channels: list[str],
    flags: dict[str, Any],
    overwrite: bool,
    as_json: bool,
) -> None:
    given = flags | {"format": format_of(out), "channels": _channel_names(path, channels)}
    try:
        choice = validated(ExportChoice, given)
        with _unwinding_when_terminated(), progress_bar("Exporting") as progress:
            result = export(path, out, choice, progress, overwrite=overwrite)
    except CagelinkError as error:
        if error.field in given:
            error.field = f"--{error.field}".replace("_", "-")
        raise
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps({"path": str(out.resolve())} | result.model_dump(exclude={"file"})))
    else:
        print(f"{result.summary}\n  {out}")
