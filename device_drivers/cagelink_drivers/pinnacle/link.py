"""The serial link to a Pinnacle device: commands and their replies, among the data."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from itertools import dropwhile

from cagelink_drivers.base import DriverError
from cagelink_drivers.pinnacle.framing import DATA, Frame, Framer, encode
from cagelink_drivers.transports import Connection, Serial

# These mean the same to every model. Numbers from 100 do not.
NOT_SUPPORTED, PING, RESET, STREAM, TYPE, FIRMWARE = 1, 2, 3, 6, 8, 12
PROCEDURE_COMPLETE = 211

BAUD_RATE = 921_600  # the dongle's; the amplifiers ignore it
REPLY_TIMEOUT_S = 5.0  # as long as the vendor's library waits
_MAX_REPLIES = 64


class RefusedError(DriverError):
    """The device has answered, and the link is still good."""


class PinnacleLink:
    """Takes one command at a time, since a reply names only its command."""

    def __init__(self, port: str) -> None:
        self.port = port
        self.on_data: Callable[[list[Frame]], None] | None = None
        self.fatal: dict[int, str] = {}
        """The frames that end the link, with the problem that each one shows."""
        self.connection: Connection
        self._framer = Framer()
        self._replies: list[Frame] = []
        self._changed = asyncio.Event()
        self._problem: str | None = None
        self._ended = asyncio.Event()

    def on_bytes(self, data: bytes) -> None:
        samples = []
        for frame in self._framer.feed(data):
            if self._problem:
                break  # what follows a restart was not made with the announced settings
            if frame.command in DATA:
                samples.append(frame)
            elif problem := self.fatal.get(frame.command):
                self.fail(problem)
            else:
                self._replies = [*self._replies[-_MAX_REPLIES:], frame]
                self._changed.set()
        if samples and self.on_data:
            self.on_data(samples)

    def fail(self, problem: str) -> None:
        """End the link. Whoever waits on it is given the first problem."""
        self._problem = self._problem or problem
        self._ended.set()
        self._changed.set()

    def send(self, command: int, payload: bytes = b"") -> None:
        with suppress(DriverError):  # `fail` has been told
            self.connection.send(encode(command, payload))

    async def ask(self, command: int, payload: bytes = b"", *, reply: int | None = None) -> bytes:
        """Return the reply's payload. A reply has its command's number, unless one is given."""
        self._raise_if_ended()
        self._replies = []
        self.send(command, payload)
        with suppress(TimeoutError):
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                while not (self._find(reply or command) or self._problem):
                    self._changed.clear()
                    await self._changed.wait()
        self._raise_if_ended()
        # After a stall of the host, the reply and the deadline come together.
        if not (found := self._find(reply or command)):
            remedy = "the transmitter's battery and range" if reply else "the port and the cable"
            raise DriverError(
                f"No Pinnacle device on {self.port} answers command {command}: check {remedy}."
            )
        if found.command == NOT_SUPPORTED:
            raise RefusedError(
                f"The Pinnacle device on {self.port} refuses command {command}: "
                "ask Pinnacle for newer firmware."
            )
        return found.payload

    async def wait(self, seconds: float) -> None:
        """Sleep, but raise as soon as the link ends."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._ended.wait()
        self._raise_if_ended()

    def _find(self, reply: int) -> Frame | None:
        # Before a command's own status, the dongle may still be completing the one before.
        replies = dropwhile(lambda frame: frame.command == PROCEDURE_COMPLETE, self._replies)
        return next((frame for frame in replies if frame.command in (reply, NOT_SUPPORTED)), None)

    def _raise_if_ended(self) -> None:
        if self._problem:
            raise DriverError(self._problem)


@asynccontextmanager
async def open_link(port: str) -> AsyncIterator[PinnacleLink]:
    link = PinnacleLink(port)
    serial = Serial(port=port, baud_rate=BAUD_RATE)
    async with serial.open(link.on_bytes, link.fail, name="Pinnacle device") as link.connection:
        yield link
