"""Emulate a home-made dongle with several loggers, on a pseudo-terminal.

The packets are put together here by hand, so that they share no mistake with the codec.
"""

import math
import struct
from binascii import crc_hqx
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cagelink_drivers.base import host_time
from cagelink_drivers.emulation import Emulated
from cagelink_drivers.transports.emulated_port import EmulatedPort

RATE_HZ, CHANNELS, PER_PACKET = 500, 4, 5
_SYNC, _SAMPLES, _COMMAND, _REPLY = b"\xa5\x5a", 1, 2, 3
_COMMAND_BYTES = 7
_MODES = ("idle", "stream", "log", "stream_and_log", "sleep")

Signal = Callable[[int, int], Sequence[int]]
"""A signal gives the four counts of an animal's sample, from its id and the sample's number."""


def counting(animal: int, number: int) -> list[int]:
    return [animal, number % 2**15, -(number % 2**15), 0x5AA5]


def theta(animal: int, number: int) -> list[int]:
    """Return a rhythm of 6 Hz plus the animal's id, at 100 µV."""
    turn = 2 * math.pi * (6 + animal) * number / RATE_HZ
    return [round(512 * math.sin(turn - channel / 3)) for channel in range(CHANNELS)]


def _framed(kind: int, animal: int, body: bytes) -> bytes:
    covered = bytes([kind, animal]) + body
    return _SYNC + covered + struct.pack("<H", crc_hqx(covered, 0xFFFF))


@dataclass
class EmulatedLogger:
    mode: str = "idle"
    in_range: bool = True
    obeys: bool = True
    replies_to_lose: int = 0
    battery_mv: int = 3900
    packets: int = 0
    """The next packet's number."""
    started_at: float = 0.0


class DongleEmulator(EmulatedPort):
    """The dongle passes on the packets of its loggers, which are idle until they are commanded."""

    def __init__(self, animals: Sequence[int] = (1, 2), signal: Signal = counting) -> None:
        super().__init__()
        self.loggers = {animal: EmulatedLogger() for animal in animals}
        self._signal, self._unread = signal, b""

    def options(self, animal: int) -> dict[str, Any]:
        """Return the options that describe one of the loggers."""
        return {
            "link": {"type": "serial", "port": self.port, "baud_rate": 921_600},
            "length": 50,
            "sync": "A5 5A",
            "rate_hz": RATE_HZ,
            "constants": [{"at": 2, "value": _SAMPLES}],
            "animal": {"at": 3, "id": animal},
            "counter": {"at": 4, "type": "uint16"},
            "samples": {
                "at": 6,
                "type": "int16",
                "channels": CHANNELS,
                "per_packet": PER_PACKET,
                "uv_per_count": 0.195,
            },
            "battery": {"at": 46, "type": "uint16", "empty": 3300, "full": 4200},
            "checksum": {"type": "crc16_ccitt_false", "start": 2},
            "modes": [
                {
                    "mode": mode,
                    "send": f"A5 5A 02 id {number:02X} checksum",
                    "reply": f"A5 5A 03 id {number:02X} checksum",
                }
                for number, mode in enumerate(_MODES)
            ],
        }

    def _step(self, received: bytes) -> None:
        self._unread += received
        while len(self._unread) >= _COMMAND_BYTES:
            command, (animal, number) = self._unread[:_COMMAND_BYTES], self._unread[3:5]
            is_whole = command == _framed(_COMMAND, animal, bytes([number]))
            self._unread = self._unread[_COMMAND_BYTES if is_whole else 1 :]
            if is_whole and animal in self.loggers and number < len(_MODES):
                self._obey(animal, number)
        for animal, logger in self.loggers.items():
            due = (host_time() - logger.started_at) * RATE_HZ // PER_PACKET
            while "stream" in logger.mode and logger.packets < due:
                if logger.in_range:
                    self.write(self._packet(animal, logger))
                logger.packets += 1

    def _obey(self, animal: int, number: int) -> None:
        logger = self.loggers[animal]
        if not (logger.in_range and logger.obeys):
            return
        if "stream" not in logger.mode:
            logger.packets, logger.started_at = 0, host_time()
        logger.mode = _MODES[number]
        if logger.replies_to_lose:
            logger.replies_to_lose -= 1
        else:
            self.write(_framed(_REPLY, animal, bytes([number])))

    def _packet(self, animal: int, logger: EmulatedLogger) -> bytes:
        first = logger.packets * PER_PACKET
        counts = [each for n in range(PER_PACKET) for each in self._signal(animal, first + n)]
        body = struct.pack("<H20hH", logger.packets % 2**16, *counts, logger.battery_mv)
        return _framed(_SAMPLES, animal, body)


@contextmanager
def emulate() -> Iterator[Emulated]:
    """Two loggers on one dongle."""
    with DongleEmulator(signal=theta) as dongle:
        yield Emulated([dongle.options(animal) for animal in dongle.loggers])
