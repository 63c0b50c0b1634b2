"""Encode and decode the stimulator's messages, which docs/reference/firmware.md specifies."""

import math
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from cagelink_drivers.base import DriverError
from cagelink_drivers.stimulus import Stimulus

VERSION = 1
LINES = INPUTS = 4
TICK_US = 100
CLOCK_WRAP = 2**32

_INFO = struct.Struct("<HBIH")
_STAMPED = struct.Struct("<IB")
_FIRE = struct.Struct("<BIIII")
_EDGE_HIGH, _EDGE_MISSED = 0x10, 0x20


class Operation(IntEnum):
    OPEN = 1
    PING = 2
    FIRE = 3
    STOP = 4
    CLOSE = 5


class Info(NamedTuple):
    token: int
    version: int
    max_width_us: int
    watchdog_ms: int


class BoardStatus(NamedTuple):
    clock_us: int
    state: int
    """This is 0 while the board is open, and otherwise says why its lines are off."""


class Edge(NamedTuple):
    clock_us: int
    channel: int
    high: bool | None
    """The input's new level, or None if the board left out its edges from this moment on."""


Report: TypeAlias = Info | BoardStatus | Edge


def decode(message: bytes) -> Report | None:
    """Return what a message reports, or None if it is not one of the sketch's."""
    kind, body = message[:1], message[1:]
    if kind == b"\x81" and len(body) >= _INFO.size:  # a later version may add fields
        return Info(*_INFO.unpack_from(body))
    if len(body) != _STAMPED.size:
        return None
    clock_us, code = _STAMPED.unpack(body)
    if kind == b"\x82":
        return BoardStatus(clock_us, code)
    if kind == b"\x83" and code & 0x0F < INPUTS:
        high = None if code & _EDGE_MISSED else bool(code & _EDGE_HIGH)
        return Edge(clock_us, (code & 0x0F) + 1, high)
    return None


@dataclass(frozen=True)
class Pulses:
    """Pulses are a stimulus as the board can give it."""

    width_us: int
    period_us: int
    count: int

    def fire_body(self, line: int, deadline_us: int) -> bytes:
        return _FIRE.pack(
            line - 1, self.width_us, self.period_us, self.count, deadline_us % CLOCK_WRAP
        )


def plan(stimulus: Stimulus, max_width_us: int) -> Pulses:
    """Round a stimulus's width down to the board's ticks, or raise DriverError."""
    width_us = math.floor(round(stimulus.width_s * 1e6 / TICK_US, 6)) * TICK_US
    if not width_us:
        raise DriverError("An Arduino's shortest pulse is 0.1 ms. Give a greater width_ms.")
    if width_us > max_width_us:
        raise DriverError(
            f"The Arduino's sketch allows pulses of up to {max_width_us / 1e3:g} ms. Shorten the "
            "pulse, or raise MAX_WIDTH_US in the sketch's settings.h and upload it again."
        )
    if stimulus.pulses == 1:
        return Pulses(width_us, width_us + TICK_US, 1)
    period_us = round(stimulus.period_s * 1e6)
    if period_us < width_us + TICK_US:
        raise DriverError("An Arduino needs 0.1 ms between pulses. Lower width_ms or rate_hz.")
    return Pulses(width_us, period_us, stimulus.pulses)
