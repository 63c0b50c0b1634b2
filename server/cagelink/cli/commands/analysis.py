"""Declares `analyze`, which makes a report from recordings."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from cagelink.cli.commands.flags import LOCAL_SERVER, AsJson

verbs = Typer()


@verbs.command()
def analyze(
    kind: Annotated[str | None, Argument(help="Leave it out to list the kinds.")] = None,
    recordings: Annotated[
        list[str] | None,
        Argument(
            help="Folders, or ids with --data. Leave them out to list the kind's parameters.",
            metavar="RECORDING...",
        ),
    ] = None,
    subject: Annotated[
        list[str] | None, Option(help="Take all its recordings; repeatable.", metavar="ID")
    ] = None,
    study: Annotated[str | None, Option(help="Take all its recordings.", metavar="ID")] = None,
    data: Annotated[
        list[Path] | None,
        Option(help="The data folder that holds them; repeatable, to pool rooms.", metavar="DIR"),
    ] = None,
    out: Annotated[Path | None, Option(help="A new folder for the report.", metavar="DIR")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", help="A parameter; repeatable.", metavar="NAME=VALUE")
    ] = None,
    parameters: Annotated[
        Path | None, Option(help="A TOML or JSON file of them, or a report's parameters.json.")
    ] = None,
    file: Annotated[Path | None, Option(help="Your own, for a kind that takes one.")] = None,
    url: Annotated[
        str, Option(envvar="CAGELINK_URL", help="The dashboard that the report links to.")
    ] = LOCAL_SERVER,
    json: AsJson = False,
) -> None:
    """Analyse recordings, and write an HTML report with its tables."""
    from cagelink.cli.run.analysis import describe, run_analyze

    if not (kind and (recordings or subject or study)):
        describe(kind)
        return
    run_analyze(
        kind,
        recordings or [],
        subjects=subject or [],
        study=study,
        folders=data or [],
        out=out,
        settings=settings or [],
        document=parameters,
        file=file,
        url=url,
        as_json=json,
    )
