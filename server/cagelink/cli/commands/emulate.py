"""Declares `emulate`, which runs an emulated device."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

verbs = Typer()


@verbs.command()
def emulate(
    family: Annotated[
        str, Argument(help="cyton, electro_optic, lsl, nbs, osi, packets or pinnacle.")
    ],
    port: Annotated[int | None, Option(min=0, max=65535, help="For osi, on loopback.")] = None,
    file: Annotated[
        Path | None, Option(help="For osi an NDF file; for electro_optic a .npy.")
    ] = None,
) -> None:
    """Run an emulated device, and print a lab.toml for it."""
    from cagelink.cli.run.emulate import run_emulator

    run_emulator(family, {"port": port, "file": file})
