"""Declares `import-subjects`, which sends a spreadsheet of animals to a running server."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from cagelink.cli.commands.flags import AsJson, DataForToken, Room, Url, client

verbs = Typer()


@verbs.command()
def import_subjects(
    file: Annotated[Path, Argument(help="A CSV, TSV or xlsx file with a row for each animal.")],
    study: Annotated[str | None, Option(help="Put them in this study, new or not.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show it, and save nothing.")] = False,
    column: Annotated[
        list[str] | None,
        Option(help='What a column holds, as "Ear tag=id"; may be repeated.'),
    ] = None,
    sheet: Annotated[str | None, Option(help="Of a workbook; the first if not given.")] = None,
    date_order: Annotated[str | None, Option(help="day_first or month_first.")] = None,
    encoding: Annotated[str | None, Option(help="A code page, such as cp1250.")] = None,
    url: Url = None,
    data: DataForToken = None,
    node: Room = None,
    json: AsJson = False,
) -> None:
    """Add and change subjects from a spreadsheet of animals."""
    from cagelink.cli.run.subjects import run_import_subjects

    options = {
        "study": study,
        "dry_run": dry_run,
        "columns": {text.rpartition("=")[0]: text.rpartition("=")[2] for text in column or ()},
        "sheet": sheet,
        "date_order": date_order,
        "encoding": encoding,
    }
    run_import_subjects(client(url, data, node), file.expanduser(), options, json)
