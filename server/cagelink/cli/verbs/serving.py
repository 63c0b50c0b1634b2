"""Running a server, and checking the machine."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from cagelink.cli.verbs.flags import (
    DEFAULT_PORT,
    LOOPBACK,
    Data,
)

verbs = Typer()

Port = Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")]
Host = Annotated[str, Option(help="The address to listen on.")]


@verbs.command()
def demo(
    data: Annotated[Path | None, Option(help="Keep the recordings here.", metavar="DIR")] = None,
    port: Port = DEFAULT_PORT,
    host: Host = LOOPBACK,
    browser: Annotated[bool, Option(help="Open the dashboard.")] = True,
) -> None:
    """Six simulated cages, live and recording."""
    from cagelink.cli.demo import run_demo

    run_demo(data, host, port, browser)


@verbs.command()
def serve(
    data: Data,
    port: Port = DEFAULT_PORT,
    host: Host = LOOPBACK,
    config: Annotated[Path | None, Option(help="A lab.toml to apply at the start.")] = None,
) -> None:
    """Run the server of one room."""
    from cagelink.cli.serve import run_server
    from cagelink.engine.lab_file import Lab, read_lab

    run_server(data, host, port, read_lab(config) if config else Lab(), open_browser=False)


@verbs.command()
def emulate(
    family: Annotated[str, Argument(help="cyton, electro_optic, lsl, nbs or osi.")],
    port: Annotated[int | None, Option(min=0, max=65535, help="For osi, on loopback.")] = None,
    file: Annotated[
        Path | None, Option(help="For osi an NDF file; for electro_optic a .npy.")
    ] = None,
) -> None:
    """Run an emulated device, and print a lab.toml for it."""
    from cagelink.cli.emulate import run_emulator

    run_emulator(family, {"port": port, "file": file})


@verbs.command()
def doctor(
    data: Annotated[Path, Option(help="Where you will record.", metavar="DIR")] = Path(),
    serial: Annotated[
        list[str] | None, Option(help="Check this port, and not those found.", metavar="PORT")
    ] = None,
) -> None:
    """Check Bluetooth, serial ports, audio and the disk, and say how to mend each."""
    from cagelink.cli.doctor import run_doctor

    run_doctor(data, serial or [])
