"""Implement the `udp` output, which tells another program of each stimulus in a JSON datagram."""

import asyncio
import json
import socket
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache
from typing import Any, Generic, TypeVar

from pydantic import Field

from cagelink_drivers import DriverError, Limits, Onset, Options, Output, Shot, Stimulus, host_time

_MAX_SEQUENCE = 2**31 - 1  # the most that OSC's integers hold


class UdpOptions(Options):
    host: str = Field(
        min_length=1,
        max_length=253,
        description="The name or address of the computer that receives the datagrams.",
    )
    port: int = Field(ge=1, le=65535)


UdpOptionsT = TypeVar("UdpOptionsT", bound=UdpOptions)


class DatagramOutput(Output[UdpOptionsT], Generic[UdpOptionsT]):
    """A datagram output sends numbered messages to another program, which does the stimulating."""

    stimuli = ("pulse", "train", "tone", "click", "noise", "wav")
    levels = "optional"
    default_limits = Limits()
    rest_s = None
    _socket: socket.socket
    _address: Any
    _sequence = 0

    def peer(self) -> str:
        host = self.options.host.lower()
        return f"{'127.0.0.1' if host == 'localhost' else host} port {self.options.port}"

    @asynccontextmanager
    async def open(self, lost: Callable[[str], None]) -> AsyncIterator[None]:
        host, port = self.options.host, self.options.port
        try:
            found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, ValueError) as error:
            raise DriverError(f"The host {host!r} is unknown ({error}). Check its name.") from error
        # "localhost" is also ::1, where a listener on 127.0.0.1 would hear nothing.
        family, *_, self._address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        with socket.socket(family, socket.SOCK_DGRAM) as self._socket:
            self._socket.setblocking(False)
            yield

    def _next_number(self) -> int:
        # A datagram that fails to go keeps its number, so that the peer sees the gap.
        self._sequence = self._sequence % _MAX_SEQUENCE + 1
        return self._sequence

    def _send(self, datagram: bytes) -> None:
        try:
            self._socket.sendto(datagram, self._address)
        except OSError as error:
            raise DriverError(
                f"Sending to {self.options.host} failed: {error.strerror}. Check the network."
            ) from error


class UdpOutput(DatagramOutput[UdpOptions]):
    """A JSON datagram to another program at each stimulus onset."""

    options_model = UdpOptions

    async def prepare(self, stimulus: Stimulus, level: float | None) -> Shot:
        if level is not None:
            stimulus = stimulus.model_copy(update={"level_percent": round(100 * level, 9)})
        described = stimulus.model_dump(mode="json", exclude_none=True)

        @cache
        def unclosed(rule: str | None, device: str | None) -> bytes:
            """Return all that is the same in each datagram, so that a shot encodes little."""
            return json.dumps({"rule": rule, "device": device, "stimulus": described}).encode()[:-1]

        def shot(onset: Onset) -> float:
            began = host_time()
            ending = b', "time_s": %.6f, "sequence": %d}' % (time.time(), self._next_number())
            self._send(unclosed(onset.rule, onset.device) + ending)
            return began

        return shot

    def silence(self) -> None:
        """Do nothing: a datagram cannot be called back, so the peer must end each stimulus."""
