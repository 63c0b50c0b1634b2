"""Control the devices, recordings and rules of a running server."""

import math
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

from cagelink.client.connection import LOCAL_SERVER, ServerConnection, find_token
from cagelink.client.replies import CommandStatus, DeviceStatus, RecordingStatus, RuleStatus
from cagelink.errors import Conflict, NotFound
from cagelink.ipc.server_file import read_server_file

if TYPE_CHECKING:
    from cagelink.client.live import Block

_POLL_S = 0.1
_USUAL_REPLY_S = 0.5


def route(kind: str, key: str, action: str = "") -> str:
    if not key.strip(".") or "/" in key:  # it would name another route
        raise NotFound(f"There is nothing called {key!r}.", f"Choose one of the {kind}.")
    return f"/{kind}/{quote(key, safe='')}{action and '/'}{action}"


def _native(value: Any) -> Any:
    """Return one of NumPy's numbers as Python's, and NaN as None, since JSON takes neither."""
    value = value.item() if getattr(value, "shape", None) == () else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Client:
    """A client controls one running server over its HTTP API.

    `url` and `token` default to CAGELINK_URL and CAGELINK_TOKEN. On the server's own machine,
    `data` names its data folder, which gives both. `node` names another room of the server's fleet.
    `ca`, or CAGELINK_CA, is the file of the authority that signed its certificate.

    Use the client in a `with` block, or call `close`. A refusal raises a `CagelinkError`.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        data: str | os.PathLike[str] | None = None,
        node: str | None = None,
        ca: str | os.PathLike[str] | None = None,
        timeout_s: float = 120,
    ) -> None:
        own = read_server_file(data)
        url = url or os.environ.get("CAGELINK_URL") or (own.url if own else LOCAL_SERVER)
        self._link = ServerConnection(
            url, token or find_token(data), timeout_s, ca or os.environ.get("CAGELINK_CA")
        )
        self._link.api += route("nodes", node) if node else ""

    def __repr__(self) -> str:
        return f"<Client {self._link.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def request(self, method: str, route: str, body: Any = None, **query: Any) -> Any:
        """Call any route under /api/v1, such as `/outputs`, and return its JSON.

        A body of bytes is sent as it is, as an upload needs.
        """
        return self._link.request(method, route, body, query)

    def devices(self) -> list[DeviceStatus]:
        """Return the state of every device."""
        return list(map(DeviceStatus.of, self.request("GET", "/devices")))

    def device(self, device: str) -> DeviceStatus:
        """Return the state of the device with this id."""
        return DeviceStatus.of(self.request("GET", route("devices", device)))

    def add_device(self, id: str, driver: str, **fields: Any) -> DeviceStatus:
        """Add a device, with the fields of `POST /devices`. It connects in the background."""
        body = {"id": id, "driver": driver} | fields
        return DeviceStatus.of(self.request("POST", "/devices", body))

    def remove_device(self, device: str) -> None:
        self.request("DELETE", route("devices", device))

    def control(self, *devices: str, wait_s: float = 30, **controls: Any) -> list[CommandStatus]:
        """Set `mode`, `gain` or other controls, and return each device's command.

        This waits up to `wait_s` for the devices to confirm. A command that is still pending then
        is applied when its device answers.
        """
        sent = self.request("POST", "/commands", {"devices": devices, "controls": controls})
        deadline, outcomes = time.monotonic() + wait_s, []
        for command in map(CommandStatus.of, sent):
            while command.state == "pending" and time.monotonic() < deadline:
                time.sleep(_POLL_S)
                command = CommandStatus.of(self.request("GET", route("commands", command.id)))
            outcomes.append(command)
        return outcomes

    def record(self, device: str) -> RecordingStatus:
        """Start recording a device, and return the recording."""
        return RecordingStatus.of(self.request("POST", "/recordings", {"device": device}))

    def stop(self, device: str) -> RecordingStatus | None:
        """Stop recording a device.

        Return the recording once it is whole, or None if there was none.
        """
        recording = self.device(device).recording
        self.request("POST", route("devices", device, "stop-recording"))
        if not recording:
            return None
        return RecordingStatus.of(self.request("GET", route("recordings", recording)))

    def mark(self, device: str, text: str) -> None:
        """Put a marker at this moment of the device's recording."""
        if not (recording := self.device(device).recording):
            raise Conflict(f"{device} is not being recorded.", "Start a recording first.")
        self.request("POST", route("recordings", recording, "markers"), {"text": text})

    def recordings(self, device: str | None = None, search: str = "") -> list[RecordingStatus]:
        """Return the newest 10,000 recordings, of one device or of all, newest first."""
        found = self.request("GET", "/recordings", device=device, search=search, limit=10_000)
        return list(map(RecordingStatus.of, found))

    def rules(self) -> list[RuleStatus]:
        """Return the state of every rule."""
        return list(map(RuleStatus.of, self.request("GET", "/rules")))

    def rule(self, rule: str) -> RuleStatus:
        """Return the state of the rule with this id."""
        return RuleStatus.of(self.request("GET", route("rules", rule)))

    def add_rule(self, id: str, **fields: Any) -> RuleStatus:
        """Add a rule, with the fields of `POST /rules`. It stimulates only once it is armed."""
        return RuleStatus.of(self.request("POST", "/rules", {"id": id} | fields))

    def change_rule(self, rule: str, **changes: Any) -> RuleStatus:
        """Change a rule, which disarms it. Each field that is given is replaced whole."""
        return RuleStatus.of(self.request("PATCH", route("rules", rule), changes))

    def remove_rule(self, rule: str) -> None:
        self.request("DELETE", route("rules", rule))

    def arm(
        self, rule: str, *, version: int | None = None, as_of_s: float | None = None
    ) -> RuleStatus:
        """Arm a rule, unless a stop has come since this call, or since the overview of `as_of_s`.

        If `version` is given, the rule is armed only if it still has that version.
        """
        if as_of_s is None:
            asked = time.monotonic()
            as_of_s = self.request("GET", "/overview")["time_s"]
            as_of_s -= max(0, time.monotonic() - asked - _USUAL_REPLY_S)  # it was held up too
        path = route("rules", rule, "arm")
        return RuleStatus.of(self.request("POST", path, version=version, as_of_s=as_of_s))

    def disarm(self, rule: str) -> RuleStatus:
        """Disarm a rule, and cut its running stimulus short."""
        return RuleStatus.of(self.request("POST", route("rules", rule, "disarm")))

    def trigger(
        self,
        rule: str,
        *,
        sample_time_s: float | None = None,
        device_time: int | None = None,
        values: Mapping[str, float | str | bool | None] | None = None,
    ) -> RuleStatus:
        """Trigger an armed rule that waits for calls. Its gates and limits still apply.

        `sample_time_s` is the causing sample's `time_s` in its live block. Without it or the
        sample's `device_time`, the latency is unknown. `values` are recorded with the decision.
        """
        cause = {
            "sample_time_s": None if sample_time_s is None else float(sample_time_s),
            "device_time": _native(device_time),
            "values": {name: _native(value) for name, value in (values or {}).items()},
        }
        return RuleStatus.of(self.request("POST", route("rules", rule, "trigger"), cause))

    def stop_all(self) -> list[str]:
        """Disarm every rule and silence every output. Return the rules that were armed."""
        return list(self.request("POST", "/stop-all")["disarmed"])

    def blocks(
        self, device: str, *, stream: str = "neural", channels: Sequence[str] | None = None
    ) -> Iterator["Block"]:
        """Yield a device's live samples until the loop is left, waiting while the
        device is away.
        """
        from cagelink.client.live import blocks  # stop-all should not wait for NumPy

        self.device(device)  # a refused WebSocket does not say why
        return blocks(self._link, device, stream, channels)
