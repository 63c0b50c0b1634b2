"""Checks a driver on its device, its emulator or a capture, and prints the findings."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cagelink.cli.run.emulate import emulating
from cagelink.engine.drivers.loading import refusal
from cagelink.errors import Invalid
from cagelink.models.lab import read_lab
from cagelink.models.specs import validated
from cagelink.offline.driver_check.suite import check_source
from cagelink_drivers import DriverError, Source
from cagelink_drivers.registry import SOURCES
from cagelink_drivers.transports.capture import read_capture


def given_options(
    name: str, text: str | None, config: Path | None, device: str | None
) -> dict[str, Any]:
    """Return the options of the lab.toml's device, with those of `--options` on top."""
    options: dict[str, Any] = {}
    if device and not config:
        raise Invalid("This names a device of a lab.toml.", "Give --config too.", "--device")
    if config:
        devices = [each for each in read_lab(config.expanduser()).devices if each.driver == name]
        chosen = [each for each in devices if device in (None, each.id)]
        if not devices:
            raise Invalid(f"{config} has no device with the driver {name}.", "Add one.", "--config")
        if len(chosen) != 1:
            ids = ", ".join(each.id for each in devices)
            raise Invalid("One device is checked at a time.", f"Choose one of: {ids}.", "--device")
        options = chosen[0].options
    try:
        return {**options, **json.loads(text or "{}")}
    except (ValueError, TypeError, RecursionError):
        remedy = 'Write them as {"port": "COM3"}, in quotes, or use --config.'
        raise Invalid("The options are not a JSON object.", remedy, "--options") from None


def run_check(
    name: str, options: dict[str, Any], emulator: bool, capture: Path | None, timeout_s: float
) -> None:
    if emulator and capture:
        raise Invalid("A check uses an emulator or a capture.", "Give one of the two.")
    has_failed = False
    with ExitStack() as stack:
        if emulator:
            emulated = stack.enter_context(emulating(name, {}))
            os.environ.update(emulated.environment)
            options = emulated.devices[0] | options
        for check, verdict, text in check_source(
            _maker(name, options, capture), timeout_s=timeout_s
        ):
            if capture and check == "controls" and verdict == "ok":
                verdict, text = "skipped", "A capture takes no commands."
            print(f"{check:<12} {verdict:<8} {text}".rstrip(), flush=True)
            has_failed |= verdict == "FAILED"
    sys.exit(int(has_failed))


def _maker(name: str, options: dict[str, Any], capture: Path | None) -> Callable[[], Source[Any]]:
    try:
        driver = SOURCES.load(name)
        if capture:
            header, _ = read_capture(capture.expanduser())
            if header.driver != name:
                cause = f"{capture} was made by the driver {header.driver}."
                raise Invalid(cause, "Check that one.", "--capture")
            validated(driver.options_model, header.options | options, "options")
            driver, options = SOURCES.load("capture"), {"path": str(capture), "changes": options}
    except DriverError as error:
        raise refusal(
            error, "--capture" if name in SOURCES.names() and capture else "driver"
        ) from None
    checked = validated(driver.options_model, options, "options")
    return lambda: driver(checked)
