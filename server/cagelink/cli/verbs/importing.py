"""Bringing files in."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from cagelink.cli.verbs.flags import (
    Data,
)

verbs = Typer()


@verbs.command("import")
def import_(
    path: Annotated[Path, Argument(help="An NDF file, a logger's session folder or card.")],
    data: Data,
    json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
    start: Annotated[
        str | None, Option(help="When it began, as 2026-03-01T14:30; cards keep no date.")
    ] = None,
    subject: Annotated[str | None, Option(help="The animal's id.")] = None,
    uv_per_count: Annotated[
        float | None, Option(help="The scale of an NDF file's transmitters; 0.4 if not given.")
    ] = None,
) -> None:
    """Import recordings from an NDF file or a logger's SD card."""
    from cagelink.cli.importing import run_import

    run_import(path, data, json, start, subject, uv_per_count)
