"""A Cyton and its dongle on a pseudo-terminal, for Linux and macOS.

It shares no code with the decoder, so that the two cannot share a mistake.
"""

import struct
import threading
from collections.abc import Callable, Sequence

from cagelink_drivers.base import host_time
from cagelink_drivers.emulated_port import EmulatedPort

Signal = Callable[[int], Sequence[int]]
"""The eight counts in the packet with this number. Numbers start at 0 with each run."""

_RATE_HZ = 250
_BOARD_OFF = b"Failure: Communications timeout - Device failed to poll Host$$$"


def counting(number: int) -> list[int]:
    """The packet's number on the first channel, and multiples of it, of both signs, on the rest."""
    return [number * factor % 2**23 * (-1) ** (factor + 1) for factor in range(1, 9)]


def acceleration(number: int) -> tuple[int, int, int]:
    """The counts of the reading that every tenth packet carries."""
    return number % 1000, -(number % 500), 8000


def encode_packet(
    number: int, counts: Sequence[int], aux: bytes = bytes(6), footer: int = 0xC0
) -> bytes:
    channels = b"".join(int(count).to_bytes(3, "big", signed=True) for count in counts)
    return bytes([0xA0, number % 256]) + channels + aux + bytes([footer])


class CytonEmulator(EmulatedPort):
    """The board has its own battery, and goes on streaming when the dongle is unplugged.

    A `paced` board streams 250 packets a second once started; any other sends only what `send`
    asks for. With a Daisy, even packets are channels 9-16 and odd ones channels 1-8.
    """

    def __init__(self, *, daisy: bool = False, paced: bool = True, signal: Signal = counting):
        super().__init__()
        self.streaming = threading.Event()
        self.commands = b""
        """Every byte that the host has written."""
        self.number = 0
        """The next packet's number."""
        self._daisy, self._paced, self._signal = daisy, paced, signal
        self._switched_on = True
        self._started_at = 0.0
        self._to_lose = 0

    def switch(self, *, on: bool) -> None:
        """Work the board's power switch."""
        with self._lock:
            self._switched_on = on
            self.streaming.clear()

    def start(self) -> None:
        """Start streaming, as the command `b` does."""
        with self._lock:
            self.number, self._started_at = 0, host_time()
            self.streaming.set()

    def send(self, packets: int) -> None:
        with self._lock:
            first, lost = self.number, min(packets, self._to_lose)
            self.number += packets
            self._to_lose -= lost
            self.write(b"".join(map(self._packet, range(first + lost, self.number))))

    def lose(self, packets: int) -> None:
        """The radio drops the next packets that the board sends."""
        with self._lock:
            self._to_lose += packets

    def _packet(self, number: int) -> bytes:
        reading = acceleration(number) if number % 10 == 9 else (0, 0, 0)
        return encode_packet(number, self._signal(number), struct.pack(">3h", *reading))

    def _step(self, received: bytes) -> None:
        for command in received:
            self.write(self._obey(bytes([command])))
        if self._paced and self.streaming.is_set():
            due = int((host_time() - self._started_at) * _RATE_HZ)
            self.send(max(0, due - self.number))

    def _obey(self, command: bytes) -> bytes:
        self.commands += command
        if not self._switched_on:
            return _BOARD_OFF
        if command == b"b":
            self.start()
        elif command == b"s":
            self.streaming.clear()
        elif not self.streaming.is_set():
            return self._reply(command)
        return b""

    def _reply(self, command: bytes) -> bytes:
        daisy = b"On Daisy ADS1299 Device ID: 0x3E\n" if self._daisy else b""
        replies = {
            b"v": b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
            + daisy
            + b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$",
            b"V": b"v3.1.2$$$",
            b"d": b"updating channel settings to default$$$",
            b"D": b"060110$$$",
            b"C": b"16$$$" if self._daisy else b"no daisy to attach!8$$$",
        }
        return replies.get(command, b"")
