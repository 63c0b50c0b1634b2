"""Checks what a source hands over, where it enters the engine.

Each function gives a plain copy that can be stored and shown, or raises a DriverError that names
the fault.
"""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import to_json

from cagelink_drivers import Capabilities, Controls, DeviceClock, DriverError, Found, Status, Stream
from cagelink_drivers.plausible import require_plausible

ValueT = TypeVar("ValueT")
Layout = tuple[tuple[int], np.dtype[Any]]

MAX_TEXT_BYTES = 65_536  # of one event's details, or of a driver's memory
_MAX_KIND_LENGTH = 64
_MAX_READING = 1e9
_MAX_STAMP = 2**62  # the difference of two must fit 64 bits
_MAX_BLOCK_S = 86_400
# Rules and analyses take these as the engine's own word.
_ENGINE_EVENTS = ("link", "command", "recording", "stimulus", "rule")
# Drivers could use these kinds before the engine did, so only the engine's own form is refused.
_ENGINE_DETAILS = {"treatment": {"action", "given_s"}, "condition": {"protocol", "condition"}}
_ADAPTERS: dict[type, TypeAdapter[Any]] = {
    kind: TypeAdapter(kind) for kind in (Capabilities, Controls, DeviceClock, Found, Status, Stream)
}


def read_announcement(
    clock: DeviceClock, streams: Sequence[Stream]
) -> tuple[DeviceClock, tuple[Stream, ...]]:
    clock = _checked(DeviceClock, clock, "a clock")
    with _refusing("streams"):
        named = [replace(stream, dtype=np.dtype(stream.dtype).str) for stream in streams]
    checked = tuple(_checked(Stream, stream, "a stream") for stream in named)
    names = [stream.name for stream in checked]
    if "neural" not in names:
        raise DriverError("The driver has no stream named 'neural'. Tell its author.")
    require_plausible(clock, checked)
    with _refusing("a clock"):
        _require(0 <= (clock.wraps_at or 0) <= _MAX_STAMP, f"wraps_at is {clock.wraps_at}")
        _require(0 <= clock.tolerance_ppm < 1e6, f"tolerance_ppm is {clock.tolerance_ppm}")
    with _refusing("a stream"):
        for stream in checked:
            name = stream.name
            _require(names.count(name) == 1, f"two are named {name!r}")
            is_folder_name = name.strip(".") and name.isprintable() and not set(name) & set("/\\")
            _require(bool(is_folder_name), f"{name!r} cannot name a folder")
            _require(np.dtype(stream.dtype).kind in "biuf", f"{name} does not hold numbers")
            _require(stream.jitter_ticks >= 0, f"the jitter of {name} is negative")
    return clock, checked


def read_stamps(
    stream: str, counts: NDArray[Any], stamps: NDArray[Any], layout: Layout | None, tick_hz: float
) -> NDArray[np.int64]:
    """Check a block and give its stamps. A stimulus waits for this, so no sample is looked at."""
    if not (isinstance(counts, np.ndarray) and isinstance(stamps, np.ndarray)):
        raise _refusal(f"a {stream} block", "its counts and stamps must be NumPy arrays")
    if layout != (counts.shape[1:], counts.dtype) or stamps.shape != counts.shape[:1]:
        raise DriverError(
            f"The driver sent a {stream} block it had not announced. Tell its author."
        )
    if stamps.dtype != np.int64:
        if stamps.dtype.kind not in "iu":
            raise _refusal(f"a {stream} block", f"its stamps are {stamps.dtype}, not integers")
        stamps = stamps.astype(np.int64)
    if len(stamps):
        first, last = int(stamps[0]), int(stamps[-1])
        if max(abs(first), abs(last)) > _MAX_STAMP or last - first > _MAX_BLOCK_S * tick_hz:
            raise _refusal(f"a {stream} block", f"its stamps run from {first} to {last}")
    return stamps


def read_status(status: Status) -> Status:
    status = _checked(Status, status, "a status")
    for name, value in vars(status).items():
        if isinstance(value, float) and abs(value) > _MAX_READING:
            raise _refusal("a status", f"{name} is {value:g}")
    return status


def read_event(kind: str, stamp: int, details: dict[str, Any]) -> tuple[int, dict[str, Any]]:
    with _refusing("an event"):
        is_name = isinstance(kind, str) and kind.isprintable() and 0 < len(kind) <= _MAX_KIND_LENGTH
        _require(is_name, "its kind is not a short text")
    with _refusing(f"a {kind} event"):
        _require(kind not in _ENGINE_EVENTS, "that kind is Cagelink's own")
        _require(abs(stamp) <= _MAX_STAMP, f"its stamp is {stamp}")
        _require(isinstance(details, dict), "its details are not a dict")
        if own := _ENGINE_DETAILS.get(kind):
            _require(
                not own <= details.keys(), f"with {' and '.join(sorted(own))} it is Cagelink's"
            )
        text = json.dumps(details, allow_nan=False)
        _require(len(text) <= MAX_TEXT_BYTES, f"its details exceed {MAX_TEXT_BYTES:,} bytes")
        details = json.loads(text)
        to_json([[[details]]])  # viewers get it this way, which refuses more than `json` does
        if kind == "led_fault":
            _require(isinstance(details.get("led", ""), int | None), "it names no led")
            _require(isinstance(details.get("problem"), str), "it names no problem")
        return int(stamp), details


def read_capabilities(capabilities: Capabilities) -> Capabilities:
    _checked(Capabilities, capabilities, "capabilities")
    return Capabilities(**_plain(capabilities))  # whole numbers are shown as the driver gave them


def read_controls(controls: Controls) -> Controls:
    return _checked(Controls, controls, "controls")


def read_found(found: list[Found]) -> list[Found]:
    with _refusing("a list of devices"):
        return [_checked(Found, one, "a discovered device") for one in found]


def read_impedances(ohms: dict[int, float]) -> dict[int, float]:
    with _refusing("impedances"):
        return {int(number): float(_plain(value)) for number, value in ohms.items()}


def read_text(text: str | None, what: str) -> str | None:
    with _refusing(what):
        _require(isinstance(text, str | None), f"it is of type {type(text).__name__}, not text")
        _require(len((text or "").encode()) <= MAX_TEXT_BYTES, "it is too long")
    return text


def require_timeout(seconds: float | None) -> None:
    with _refusing("a timeout"):
        _require(seconds is None or seconds >= 0, f"it is {seconds}")


def _checked(kind: type[ValueT], value: object, what: str) -> ValueT:
    with _refusing(what):
        _require(isinstance(value, kind), f"it is of type {type(value).__name__}")
        checked: ValueT = _ADAPTERS[kind].validate_json(json.dumps(_plain(value)))
        return checked


def _plain(value: Any, name: str = "a value") -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _plain(each, key) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return tuple(_plain(each, name) for each in value)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{name} is {value}")
    return value


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


@contextmanager
def _refusing(what: str) -> Iterator[None]:
    try:
        yield
    except DriverError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        raise _refusal(what, ": ".join([*map(str, first["loc"]), first["msg"]])) from None
    except Exception as error:
        raise _refusal(what, str(error)) from None


def _refusal(what: str, fault: str) -> DriverError:
    return DriverError(f"The driver gave {what} that cannot be used ({fault}). Tell its author.")
