"""Controlling a running server."""

from typing import Annotated

from typer import Argument, Option, Typer

from cagelink.cli.verbs.flags import (
    LOCAL_SERVER,
    DataForToken,
    Url,
)

verbs = Typer()

Devices = Annotated[list[str], Argument(help="Their ids.", metavar="DEVICE...")]
Wait = Annotated[float, Option(min=0, help="How long to wait for the devices to confirm.")]


@verbs.command()
def mode(
    mode: Annotated[str, Argument(help="idle, stream, log, stream_and_log or sleep.")],
    devices: Devices,
    url: Url = LOCAL_SERVER,
    data: DataForToken = None,
    wait_s: Wait = 30,
) -> None:
    """Switch the mode of one device or many."""
    control(devices, [f"mode={mode}"], url, data, wait_s)


@verbs.command()
def control(
    devices: Devices,
    settings: Annotated[
        list[str] | None, Option("--set", help="Such as gain=8; repeatable.", metavar="NAME=VALUE")
    ] = None,
    url: Url = LOCAL_SERVER,
    data: DataForToken = None,
    wait_s: Wait = 30,
) -> None:
    """Show what devices can be set to, or set it."""
    from cagelink.cli import remote

    if settings:
        remote.send(remote.Server(url, data), devices, remote.parse_controls(settings), wait_s)
    else:
        remote.show_controls(remote.Server(url, data), devices)


@verbs.command()
def impedance(device: str, url: Url = LOCAL_SERVER, data: DataForToken = None) -> None:
    """Measure a device's electrodes. Its rules are disarmed."""
    from cagelink.cli import remote

    remote.measure_impedance(remote.Server(url, data), device)
