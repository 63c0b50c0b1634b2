"""The verbs and their flags."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Data = Annotated[Path, Option(help="The data folder.", metavar="DIR")]
Port = Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")]
Host = Annotated[str, Option(help="The address to listen on.")]
StoredRecording = Annotated[str, Argument(help="A recording's folder, or its id with --data.")]
DataForId = Annotated[Path | None, Option(help="The data folder that holds it.", metavar="DIR")]
DEFAULT_PORT, LOOPBACK = 8400, "127.0.0.1"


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


@app.command()
def demo(
    data: Annotated[Path | None, Option(help="Keep the recordings here.", metavar="DIR")] = None,
    port: Port = DEFAULT_PORT,
    host: Host = LOOPBACK,
    browser: Annotated[bool, Option(help="Open the dashboard.")] = True,
) -> None:
    """Six simulated cages, live and recording."""
    from cagelink.cli.demo import run_demo

    run_demo(data, host, port, browser)


@app.command()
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


@app.command("import")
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
    from cagelink.cli.files import run_import

    run_import(path, data, json, start, subject, uv_per_count)


@app.command()
def verify(recording: StoredRecording, data: DataForId = None) -> None:
    """Check a recording against its checksums."""
    from cagelink.cli.files import locate, run_verify

    run_verify(locate(recording, data))


@app.command()
def backtest(
    rule: Annotated[str, Argument(help="A TOML or JSON file, a preset, or an id with --data.")],
    recording: StoredRecording,
    data: DataForId = None,
    channel: Annotated[str | None, Option(help="Watch this one instead.")] = None,
    start_s: Annotated[float | None, Option(help="Seconds into the recording.")] = None,
    stop_s: float | None = None,
    block_ms: Annotated[float, Option(help="How samples are taken to arrive.")] = 10,
    json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Run a rule over a stored recording. Nothing is stimulated."""
    from cagelink.cli.backtest import run_backtest
    from cagelink.cli.files import locate

    span = {"start_s": start_s, "stop_s": stop_s, "block_ms": block_ms}
    run_backtest(rule, locate(recording, data), data, channel, span, json)


Devices = Annotated[list[str], Argument(help="Their ids.", metavar="DEVICE...")]
Url = Annotated[str, Option(envvar="CAGELINK_URL", help="The server's address.")]
DataForToken = Annotated[
    Path | None,
    Option(help="The server's data folder, unless CAGELINK_TOKEN is set.", metavar="DIR"),
]
Wait = Annotated[float, Option(min=0, help="How long to wait for the devices to confirm.")]
LOCAL_SERVER = f"http://{LOOPBACK}:{DEFAULT_PORT}"


@app.command()
def mode(
    mode: Annotated[str, Argument(help="idle, stream, log, stream_and_log or sleep.")],
    devices: Devices,
    url: Url = LOCAL_SERVER,
    data: DataForToken = None,
    wait_s: Wait = 30,
) -> None:
    """Switch the mode of one device or many."""
    control(devices, [f"mode={mode}"], url, data, wait_s)


@app.command()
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


@app.command()
def impedance(device: str, url: Url = LOCAL_SERVER, data: DataForToken = None) -> None:
    """Measure a device's electrodes. Its rules are disarmed."""
    from cagelink.cli import remote

    remote.measure_impedance(remote.Server(url, data), device)


@app.command()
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


@app.command()
def doctor(
    data: Annotated[Path, Option(help="Where you will record.", metavar="DIR")] = Path(),
    serial: Annotated[
        list[str] | None, Option(help="Check this port, and not those found.", metavar="PORT")
    ] = None,
) -> None:
    """Check Bluetooth, serial ports, audio and the disk, and say how to mend each."""
    from cagelink.cli.doctor import run_doctor

    run_doctor(data, serial or [])
