"""Declares `driver check`, which tries a driver against the contract."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

verbs = Typer()
driver = Typer(no_args_is_help=True, help="Tools for those who write or describe a driver.")
verbs.add_typer(driver, name="driver")


@driver.command()
def check(
    name: Annotated[str, Argument(help="An installed source, such as packets or cyton.")],
    options: Annotated[str | None, Option(help='As JSON, such as {"port": "COM3"}.')] = None,
    config: Annotated[
        Path | None, Option(help="A lab.toml that has a device with this driver.")
    ] = None,
    device: Annotated[str | None, Option(help="Its id, if the lab.toml has several.")] = None,
    emulator: Annotated[bool, Option("--emulator", help="Use the driver's emulator.")] = False,
    capture: Annotated[
        Path | None, Option(help="Play this capture. Any options replace its own.")
    ] = None,
    timeout_s: Annotated[float, Option(min=0.1, max=3600, help="The longest wait.")] = 30,
) -> None:
    """Check that a driver keeps the contract. This switches its device through every mode."""
    from cagelink.cli.run.driver import given_options, run_check

    run_check(name, given_options(name, options, config, device), emulator, capture, timeout_s)
