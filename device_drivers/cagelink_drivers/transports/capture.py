"""Write and read captures: files of the bytes that passed between a driver and its device.

A capture is JSON Lines: a header, and then a record for each thing that happened on the link.
"""

import json
import math
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, ValidationError

from cagelink_drivers.base import DriverError
from cagelink_drivers.control import Controls
from cagelink_drivers.transports.tap import Kind

MAX_FILE_BYTES = 100_000_000
_MAX_HEADER_BYTES = 1_000_000
_KINDS = get_args(Kind)


class Header(BaseModel):
    """A capture's header says which driver made it, and how that was set."""

    cagelink_capture: Literal[1]
    driver: str
    options: dict[str, Any]
    wanted: Controls = Controls()
    from_start: bool = False
    """Whether the device was connected anew, so that the capture holds the driver's greeting."""


class Record(NamedTuple):
    time_s: float
    kind: Kind
    data: bytes
    channel: str = ""

    def line(self) -> str:
        fields = {"time_s": round(self.time_s, 6), "kind": self.kind, "hex": self.data.hex()}
        return json.dumps(fields | ({"channel": self.channel} if self.channel else {})) + "\n"


def last_line(problem: str | None) -> str:
    """Return the line that ends a capture, with the reason if that was early."""
    return json.dumps({"kind": "end", "problem": problem}) + "\n"


def read_capture(path: Path) -> tuple[Header, list[Record]]:
    """Read a capture. One that was cut short gives its whole lines."""
    try:
        if not path.is_file():
            raise DriverError(f"There is no file {path}. Give the path of a capture.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise DriverError(f"{path} is over {MAX_FILE_BYTES // 10**6} MB. Capture less.")
        with path.open("rb") as file:
            header = _header(path, file.readline(_MAX_HEADER_BYTES))
            lines = ((number, line) for number, line in enumerate(file, 2) if line.strip())
            records = [record for number, line in lines if (record := _record(path, number, line))]
    except OSError as error:
        raise DriverError(f"{path} cannot be read ({error.strerror}). Check its rights.") from error
    if not any(record.kind == "received" for record in records):
        raise DriverError(f"{path} holds no bytes from the device. Capture it while it sends.")
    return header, records


def _header(path: Path, line: bytes) -> Header:
    try:
        return Header.model_validate_json(line.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError:
        remedy = "Make one on a device's page of packets."
        raise DriverError(f"{path} is not a capture that this version reads. {remedy}") from None


def _record(path: Path, number: int, line: bytes) -> Record | None:
    try:
        fields = json.loads(line)
        if (kind := fields["kind"]) == "end":
            return None
        time_s = float(fields["time_s"])
        if kind not in _KINDS or not math.isfinite(time_s):
            raise ValueError
        return Record(time_s, kind, bytes.fromhex(fields["hex"]), str(fields.get("channel", "")))
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        if not line.endswith(b"\n"):
            return None
        raise DriverError(f"Line {number} of {path} is damaged. Mend or remove it.") from None
