"""Runs a device family's emulator, and prints a lab.toml for it."""

import inspect
import json
import shlex
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import entry_points
from typing import Any

from cagelink.errors import Invalid, Unavailable
from cagelink_drivers import DriverError
from cagelink_drivers.emulation import Emulate, Emulated


def run_emulator(family: str, given: dict[str, Any]) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), emulating(family, given) as emulated:
        print(_as_lab_file(family, emulated), flush=True)
        while True:
            time.sleep(3600)


@contextmanager
def emulating(family: str, given: dict[str, Any]) -> Iterator[Emulated]:
    installed = entry_points(group="cagelink.emulators")
    if family not in installed.names:
        raise Invalid(
            f"There is no emulator {family!r}.",
            f"Use one of: {', '.join(sorted(installed.names))}.",
        )
    try:
        emulate: Emulate = installed[family].load()
        options = {name: value for name, value in given.items() if value is not None}
        for name in options.keys() - inspect.signature(emulate).parameters.keys():
            raise Invalid(
                f"The {family} emulator does not take this.", "Leave it out.", f"--{name}"
            )
        with emulate(**options) as emulated:
            yield emulated
    except DriverError as error:
        raise Unavailable(str(error), "") from error
    except (OSError, ImportError, ValueError) as error:
        remedy = "Check its options, and in the docs what it needs of the system."
        raise Unavailable(f"The {family} emulator does not start: {error}.", remedy) from error


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return json.dumps(value)


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{name} = {_as_toml(value)}" for name, value in table.items() if value is not None]


def _as_lab_file(family: str, emulated: Emulated) -> str:
    lines = []
    for number, options in enumerate(emulated.devices, 1):
        lines += ["[[devices]]", f'id = "{family}-{number}"', f'driver = "{family}"']
        if any(isinstance(value, dict | list) for value in options.values()):
            lines += ["[devices.options]", *_pairs(options), ""]
        else:
            lines += [f"options = {_as_toml(options)}", ""]
    lines += [
        f"# Start the server with {name}={shlex.quote(value)}"
        for name, value in emulated.environment.items()
    ]
    return "\n".join([*lines, "# The emulator runs until Ctrl-C."])
