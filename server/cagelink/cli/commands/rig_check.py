"""Declares the verb `rig-check`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from cagelink.cli.commands.flags import DataForToken, Room, Url, client

verbs = Typer()


@verbs.command()
def rig_check(
    out: Annotated[Path, Option(help="The folder for the sheet.")] = Path(),
    plan: Annotated[
        Path | None, Option(help="A TOML file with a table of settings for each step to run.")
    ] = None,
    notes: Annotated[str, Option(help="A text for the sheet.")] = "",
    yes: Annotated[
        bool, Option("--yes", help="Ask nothing: run the plan, and enter no delay.")
    ] = False,
    url: Url = None,
    data: DataForToken = None,
    node: Room = None,
) -> None:
    """Measure your loggers and outputs with no animal, and write a pass or fail sheet."""
    from cagelink.cli.run.rig_check import run_rig_check

    run_rig_check(client(url, data, node), out, plan, notes, asks=not yes)
