"""Emulate a logger that has the control extension.

It shares no code with the driver's codec, so that the two cannot share a mistake.
"""

import asyncio
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from cagelink_drivers.nbs import codec
from cagelink_drivers.nbs.emulator.logger import KEPT_FRAMES, EmulatedLogger, Signal
from cagelink_drivers.nbs.extension import CONTROL_UUID

RATES_HZ = (100, 250, 500, 750, 1000)
GAINS = (48, 96, 192)
BANDWIDTHS_HZ = ((1, 300), (0.1, 100))

_MODES = ("idle", "stream", "log", "stream_and_log", "sleep")
_IDLE, _STREAM, _LOG, _BOTH, _SLEEP = range(5)
_CAPABILITIES, _OPTION, _STATE, _SET, _IMPEDANCE = range(1, 6)
_DONE, _UNKNOWN, _BAD_VALUE, _NO_CARD, _CARD_FULL, _WRONG_MODE = range(6)
_STOCK_GAIN, _STOCK_PV = 192, 195_000
_SAMPLES_PER_TEST = 8


class Setup(NamedTuple):
    mode: int
    rate: int
    gain: int
    bandwidth: int
    mask: int


@dataclass
class EmulatedRun:
    """The counts of the active channels, by sample number."""

    sent: dict[int, list[int]] = field(default_factory=dict)
    logged: dict[int, list[int]] = field(default_factory=dict)


class ExtendedLogger(EmulatedLogger):
    """An extended logger takes commands. Its signal is in counts at the stock gain, 192."""

    def __init__(
        self,
        address: str,
        rate_hz: float,
        paced: bool,
        signal: Signal,
        loop: asyncio.AbstractEventLoop,
    ) -> None:
        super().__init__(address, rate_hz, paced, signal, loop)
        self.characteristics.append(CONTROL_UUID)
        self.reconnects = True
        self.writes: list[bytes] = []
        """Every request that the host has written."""
        self.runs: list[EmulatedRun] = []
        self.mtu = 247
        self.card_free_bytes: int | None = 8 * 10**9
        """The free space on the card, or None if there is no card."""
        self.impedance_ohm = [10_000 * number for number in range(1, 17)]
        self.impedance_tests = 0
        self.requests_to_lose = self.replies_to_lose = self.packets_to_lose = 0
        self.refuses_with = _DONE
        """The result of every SET that would change something."""
        self.version = 1
        self._rates_hz = sorted({*RATES_HZ, rate_hz})
        self._defaults = Setup(_BOTH, self._rates_hz.index(rate_hz), 2, 0, 0xFFFF)
        self._boots = self._kept = 0
        self._last: tuple[bytes, int, bytes] | None = None
        self._boot()

    @property
    def mode(self) -> str:
        return _MODES[self._setup.mode]

    @property
    def gain(self) -> int:
        return GAINS[self._setup.gain]

    @property
    def subscribed(self) -> bool:
        """Whether a host has asked for the state on this link, or follows the stock frames."""
        link = self.link
        if link is None or not link.subscribers.get(codec.STATUS_UUID):
            return False
        return self._greeted or bool(link.subscribers.get(codec.NEURAL_UUID))

    def receive(self, request: bytes) -> None:
        self.writes.append(request)
        if self.requests_to_lose:
            self.requests_to_lose -= 1
        elif len(request) >= 2 and request[0] < 0x80:
            self.keep_pace()
            if self._last is None or self._last[0] != request:
                self._last = request, *self._obey(request[0], request[2:])
            _, result, body = self._last
            self._reply(request[:2], result, body)

    def linked(self) -> None:
        self._greeted = False
        self._last = None

    def _boot(self) -> None:
        self._boots += 1
        self._run_id = 0
        self._setup = self._defaults._replace(mode=_BOTH if self.card_free_bytes else _STREAM)
        self._begin_run()
        self.linked()

    def _begin_run(self) -> None:
        self._run_id = (self._run_id + 1) % 256
        self._rate_hz = codec.true_rate_hz(self._rates_hz[self._setup.rate])
        self._restart_clock()
        self.runs.append(EmulatedRun())

    def _obey(self, operation: int, body: bytes) -> tuple[int, bytes]:
        lists: list[list[tuple[float, float]]] = [
            [(hz * 1000, codec.true_rate_hz(hz) * 1000) for hz in self._rates_hz],
            [(gain * 1000, _STOCK_PV * _STOCK_GAIN / gain) for gain in GAINS],
            [(low * 1000, high * 1000) for low, high in BANDWIDTHS_HZ],
        ]
        if operation == _CAPABILITIES:
            return _DONE, bytes([self.version, 0b11111, 16, 1, *map(len, lists)])
        if operation == _OPTION:
            if len(body) < 2 or body[0] >= len(lists) or body[1] >= len(lists[body[0]]):
                return _BAD_VALUE, b""
            return _DONE, struct.pack("<II", *map(round, lists[body[0]][body[1]]))
        if operation == _STATE:
            return _DONE, b""
        if operation == _SET:
            return self._set(body, [len(_MODES), *map(len, lists)]), b""
        return self._test(body) if operation == _IMPEDANCE else (_UNKNOWN, b"")

    def _set(self, body: bytes, lengths: list[int]) -> int:
        if len(body) < 6:
            return _BAD_VALUE
        old = self._setup
        places = [was if now == 0xFF else now for was, now in zip(old, body[:4], strict=False)]
        if any(place >= length for place, length in zip(places, lengths, strict=True)):
            return _BAD_VALUE
        new = Setup._make([*places, int.from_bytes(body[4:6], "little") or old.mask])
        if self.refuses_with and new != old:
            return self.refuses_with
        if new.mode in (_LOG, _BOTH) and (self.card_free_bytes or 0) < codec.FRAME.itemsize:
            return _NO_CARD if self.card_free_bytes is None else _CARD_FULL
        self._setup = new
        starts = old.mode in (_IDLE, _SLEEP) and new.mode not in (_IDLE, _SLEEP)
        if starts or new[1:] != old[1:]:
            self._begin_run()
        return _DONE

    def _test(self, body: bytes) -> tuple[int, bytes]:
        if not body or not 1 <= body[0] <= 16:
            return _BAD_VALUE, b""
        if self._setup.mode == _SLEEP:
            return _WRONG_MODE, b""
        self.impedance_tests += 1
        self._number += _SAMPLES_PER_TEST
        return _DONE, struct.pack("<I", self.impedance_ohm[body[0] - 1])

    def _reply(self, head: bytes, result: int, body: bytes) -> None:
        if head[0] in (_STATE, _SET):
            free, per_s = self.card_free_bytes, codec.FRAME.itemsize * self._rate_hz
            left_s = 2**32 - 1 if free is None else int(free / per_s)
            body = struct.pack("<BBBBHBII", *self._setup, self._run_id, self._boots, left_s)
            self._greeted = True
        if self.replies_to_lose:
            self.replies_to_lose -= 1
        else:
            self._notify(CONTROL_UUID, head + bytes([result]) + body)

    def _sample(self, frames: int) -> None:
        numbers = range(self._number, self._number + frames)
        self._number += len(numbers)
        if self._setup.mode in (_IDLE, _SLEEP) or not numbers:
            return
        active = [bit for bit in range(16) if self._setup.mask >> bit & 1]
        rows = []
        for number in numbers:
            counts = self._signal(number)
            rows.append([counts[bit] * self.gain // _STOCK_GAIN for bit in active])
        first = numbers[0] - self._boot_number
        if self._setup.mode != _LOG and self._greeted:
            self._send_packed(first, rows)
        elif self._setup.mode != _LOG and self.gain == _STOCK_GAIN:
            for number, row in zip(numbers, rows, strict=True):
                by_bit = dict(zip(active, row, strict=True))
                self._send_frame(number, [by_bit.get(bit, 0) for bit in range(16)])
        if self._setup.mode != _STREAM:
            self._log(first, rows)

    def _send_packed(self, first: int, rows: list[list[int]]) -> None:
        width, room = len(rows[0]), (self.mtu - 3 - 6) // 2
        together = max(1, room // width)
        for at in range(0, len(rows), together):
            frames = rows[at : at + together]
            values = [value for row in frames for value in row]
            whole = True
            for place in range(0, len(values), room):
                piece = values[place : place + room]
                head = struct.pack("<BBI", 0x80 + place, self._run_id, (first + at) % 2**32)
                if self.packets_to_lose:
                    self.packets_to_lose -= 1
                    whole = False
                else:
                    payload = head + struct.pack(f"<{len(piece)}h", *piece)
                    whole &= self._notify(CONTROL_UUID, payload)
            if whole:
                self._keep(self.runs[-1].sent, first + at, frames)

    def _log(self, first: int, rows: list[list[int]]) -> None:
        fitting = rows[: (self.card_free_bytes or 0) // codec.FRAME.itemsize]
        self._keep(self.runs[-1].logged, first, fitting)
        if self.card_free_bytes:
            self.card_free_bytes -= len(fitting) * codec.FRAME.itemsize
        if len(fitting) < len(rows):
            self._setup = self._setup._replace(mode=_STREAM)
            if self._greeted:
                self._reply(bytes([_STATE, 0]), _DONE, b"")

    def _keep(self, record: dict[int, list[int]], first: int, rows: list[list[int]]) -> None:
        self._kept += len(rows)
        if self._kept <= KEPT_FRAMES:
            record.update(enumerate(rows, first))
