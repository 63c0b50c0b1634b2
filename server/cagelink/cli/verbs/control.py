"""Controlling a running server."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from cagelink.cli.verbs.flags import LOCAL_SERVER, AsJson, DataForToken, Url

if TYPE_CHECKING:
    from cagelink.client.client import Client

verbs = Typer()

Devices = Annotated[list[str], Argument(help="Their ids.", metavar="DEVICE...")]
SomeDevices = Annotated[list[str] | None, Argument(help="Their ids.", metavar="[DEVICE]...")]
Every = Annotated[bool, Option("--all", help="Every device.")]
Rules = Annotated[list[str], Argument(help="Their ids.", metavar="RULE...")]
Wait = Annotated[float, Option(min=0, help="How long to wait for the devices to confirm.")]


def _client(url: str, data: Path | None) -> "Client":
    from cagelink.client.client import Client

    return Client(url, data=data)


@verbs.command()
def status(url: Url = LOCAL_SERVER, data: DataForToken = None, json: AsJson = False) -> None:
    """Show every device, rule and alert."""
    from cagelink.cli import room

    room.show_status(_client(url, data), json)


@verbs.command()
def record(
    devices: SomeDevices = None,
    every: Every = False,
    url: Url = LOCAL_SERVER,
    data: DataForToken = None,
) -> None:
    """Start recording devices."""
    from cagelink.cli import room

    room.record(_client(url, data), devices or [], every)


@verbs.command()
def stop(
    devices: SomeDevices = None,
    every: Every = False,
    url: Url = LOCAL_SERVER,
    data: DataForToken = None,
) -> None:
    """Stop recording devices. For stimulation, see stop-all."""
    from cagelink.cli import room

    room.stop(_client(url, data), devices or [], every)


@verbs.command()
def arm(rules: Rules, url: Url = LOCAL_SERVER, data: DataForToken = None) -> None:
    """Let rules stimulate."""
    from cagelink.cli import room

    room.arm(_client(url, data), rules)


@verbs.command()
def disarm(rules: Rules, url: Url = LOCAL_SERVER, data: DataForToken = None) -> None:
    """Keep rules from stimulating."""
    from cagelink.cli import room

    room.disarm(_client(url, data), rules)


@verbs.command()
def stop_all(url: Url = LOCAL_SERVER, data: DataForToken = None) -> None:
    """Disarm every rule and silence every output. Recording goes on."""
    from cagelink.cli import room

    room.stop_all(_client(url, data))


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
    from cagelink.cli import controls

    if settings:
        controls.send(_client(url, data), devices, controls.parse_controls(settings), wait_s)
    else:
        controls.show_controls(_client(url, data), devices)


@verbs.command()
def impedance(device: str, url: Url = LOCAL_SERVER, data: DataForToken = None) -> None:
    """Measure a device's electrodes. Its rules are disarmed."""
    from cagelink.cli import controls

    controls.measure_impedance(_client(url, data), device)
