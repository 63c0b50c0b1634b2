"""The verbs that command devices through a running server."""

import getpass
import json
import os
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cagelink.errors import CagelinkError, Invalid, Unavailable

_OFFERS = {"mode": "modes", "rate_hz": "rates_hz", "gain": "gains", "bandwidth_hz": "bandwidths_hz"}
STILL_PENDING = 3


@dataclass(frozen=True)
class Server:
    url: str
    data: Path | None

    def call(self, route: str, body: Any = None) -> Any:
        headers = {"Authorization": f"Bearer {self._token()}", "Content-Type": "application/json"}
        with suppress(KeyError, OSError):  # a container's user may have no name
            headers["From"] = getpass.getuser().encode("ascii", "replace").decode()
        if not self.url.startswith(("http://", "https://")):
            raise Invalid(
                f"{self.url!r} is not a server's address.", "Begin it with http://.", "--url"
            )
        content = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"{self.url.rstrip('/')}/api/v1{route}", content, headers)
        direct = urllib.request.build_opener(
            urllib.request.ProxyHandler({})
        )  # the token stays with us
        try:
            try:
                with direct.open(request, timeout=60) as reply:
                    return json.load(reply)
            except urllib.error.HTTPError as error:
                problem = json.load(error)
                raise CagelinkError(problem["detail"], problem["remedy"]) from None
        except (OSError, ValueError, KeyError) as error:
            cause = f"No Cagelink server answers at {self.url} ({getattr(error, 'reason', error)})."
            raise Unavailable(cause, "Start it, or give its address with --url.") from None

    def _token(self) -> str:
        if token := os.environ.get("CAGELINK_TOKEN", "").strip():
            return token
        with suppress(OSError):
            if self.data:
                return (self.data.expanduser() / "token").read_text().strip()
        raise Invalid("No token was found.", "Set CAGELINK_TOKEN, or give the server's --data.")


def _device_route(device: str) -> str:
    return f"/devices/{quote(device, safe='')}"


def _numbers(text: str) -> Iterator[int]:
    for part in text.replace(" ", "").split(","):
        first, _, last = part.partition("-")
        yield from range(int(first), min(int(last or first), 1025) + 1)


def parse_controls(settings: list[str]) -> dict[str, Any]:
    controls: dict[str, Any] = {"other": {}}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        name = name.lower().replace("-", "_")
        try:
            if not equals:
                raise ValueError
            if name == "active_channels":
                controls[name] = list(_numbers(text))
            elif name == "bandwidth_hz":
                controls[name] = [float(edge) for edge in text.split("-")]
            elif name in _OFFERS:
                controls[name] = text.lower() if name == "mode" else float(text)
            else:
                controls["other"][name] = _number_or_text(text)
        except ValueError:
            remedy = "Write it as gain=8, active_channels=1-4,7 or bandwidth_hz=1-300."
            raise Invalid(f"{setting!r} is not understood.", remedy, "--set") from None
    return controls


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def send(server: Server, devices: list[str], controls: dict[str, Any], wait_s: float) -> None:
    commands = server.call("/commands", {"devices": devices, "controls": controls})
    deadline, states = time.monotonic() + wait_s, set()
    for command in commands:
        while command["state"] == "pending" and time.monotonic() < deadline:
            time.sleep(0.1)
            command = server.call(f"/commands/{command['id']}")
        remark = "It is applied once the device answers." if command["state"] == "pending" else ""
        print(f"{command['device']}: {command['state']}. {command['problem'] or remark}".rstrip())
        states.add(command["state"])
    sys.exit(1 if "failed" in states else STILL_PENDING if "pending" in states else 0)


def show_controls(server: Server, devices: list[str]) -> None:
    for key in devices:
        device = server.call(_device_route(key))
        print(f"{key}: {device['state']}")
        for line in _control_lines(device):
            print(f"  {line}")


def _control_lines(device: dict[str, Any]) -> Iterator[str]:
    if not (offered := device["capabilities"]):
        yield "It has never connected, so what it can do is not known."
        return
    choices = {name: offered[plural] for name, plural in _OFFERS.items()} | offered["other"]
    if count := offered["selectable_channels"]:
        choices["active_channels"] = [f"any of 1-{count}"]
    now, wanted = (_flat(device[part] or {"other": {}}) for part in ("controls", "wanted"))
    for name, values in choices.items():
        if values:
            coming = (
                f", wanted {_shown(name, wanted[name])}"
                if wanted.get(name) not in (None, now.get(name))
                else ""
            )
            options = ", ".join(_shown(name, value) for value in values)
            yield f"{name} = {_shown(name, now.get(name, 'unknown'))}{coming}  ({options})"
    yield from filter(
        None, [offered["impedance_test"] and "It can test impedance.", offered["note"]]
    )


def _flat(controls: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value for name, value in (controls | controls["other"]).items() if value is not None
    }


def _shown(name: str, value: Any) -> str:
    if isinstance(value, list):
        return ("-" if name == "bandwidth_hz" else ",").join(f"{each:g}" for each in value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def measure_impedance(server: Server, device: str) -> None:
    for number, kohm in server.call(f"{_device_route(device)}/impedance", {}).items():
        print(f"ch{number}\t{kohm:,.1f} kOhm")
