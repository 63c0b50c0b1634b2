"""Declares the verbs and their flags. The module of the same name in `run` does the work.

A verb imports that module only when it is called, so that `--help` loads no large library.
"""

from typing import Annotated

import typer
from typer import Option

from cagelink.cli.commands import (
    analysis,
    archive,
    backfill,
    backtest,
    backup,
    behaviour,
    controls,
    doctor,
    driver,
    emulate,
    exporting,
    importing,
    report_bundle,
    rig_check,
    room,
    service,
    serving,
    subjects,
    tokens,
    verify,
    video,
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# `--help` lists the verbs in this order.
for module in (
    serving,
    service,
    emulate,
    driver,
    doctor,
    rig_check,
    room,
    controls,
    importing,
    subjects,
    exporting,
    behaviour,
    video,
    analysis,
    verify,
    backtest,
    backfill,
    archive,
    tokens,
    backup,
    report_bundle,
):
    app.add_typer(module.verbs)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(version("cagelink"))
        raise typer.Exit


@app.callback()
def cagelink(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Record wireless neural loggers, stimulate in closed loop, and watch from a browser."""
