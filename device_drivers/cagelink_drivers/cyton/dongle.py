"""Open the dongle's serial port, exchange commands and replies on it, and notice its loss."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from cagelink_drivers.base import DriverError
from cagelink_drivers.cyton.codec import REPLY_END
from cagelink_drivers.transports import Connection, Serial

logger = logging.getLogger(__name__)

BAUD_RATE = 115_200
# The slowest reply, to a reset, takes a little over 0.5 s; the radio may have to repeat it.
REPLY_TIMEOUT_S = 4.0
# A command waits in the dongle until the board polls it, which it does every 80 ms at most.
POLL_S = 0.1
# The default settings of a channel, with which the board answers a ping.
DEFAULT_CODE = b"060110"
USB_SERIAL_DEVICES = Path("/sys/bus/usb-serial/devices")

# Longer than any reply, and all that is kept of what a board streams before it is stopped.
_REPLY_BYTES = 4096
_BOARD_SILENT = b"Failure: Communications timeout"


class NoReplyError(DriverError):
    """A command got no reply in time."""


class NoBoardError(DriverError):
    """The dongle reports that it cannot reach the board."""


async def is_set_within(event: asyncio.Event, seconds: float) -> bool:
    """Return whether the event is set within so many seconds.

    The event wins if it comes together with the deadline, as after a stall of the host.
    """
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


class Dongle:
    """A dongle is the serial connection to one board.

    Every byte goes to the callback that `stream_to` names, since replies come among packets.
    """

    def __init__(self, port: str) -> None:
        self.port = port
        self.takes_one_byte = True
        """Whether each byte must go alone, as for firmware v1, which ignores any that do not."""
        self.connection: Connection
        self._receive: Callable[[bytes], None] | None = None
        self._collecting = False
        self._replies = b""
        self._changed = asyncio.Event()
        self._lost = asyncio.Event()

    def on_bytes(self, data: bytes) -> None:
        if self._receive:
            self._receive(data)
        if self._collecting:
            self._replies = self._replies[-_REPLY_BYTES:] + data
            self._changed.set()

    def on_lost(self, problem: str) -> None:
        self._lost.set()
        self._changed.set()

    def stream_to(self, receive: Callable[[bytes], None] | None) -> None:
        self._receive = receive

    def send(self, command: bytes) -> None:
        self.connection.send(command)

    async def tell(self, command: bytes) -> None:
        """Send commands in the way that this board takes them."""
        while self.takes_one_byte and len(command) > 1:
            self.send(command[:1])
            command = command[1:]
            await self.wait(POLL_S)
        self.send(command)

    async def ask(
        self, command: bytes, opening: bytes = b"", timeout_s: float | None = None
    ) -> bytes:
        """Send a command, and return the reply that starts with `opening`. Skip all before it."""
        await self.tell(command)
        self._replies, self._collecting = b"", True
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s or REPLY_TIMEOUT_S):
                    while self._find_reply(opening) is None:
                        self._changed.clear()
                        await self._changed.wait()
        finally:
            self._collecting = False
        # After a stall of the host, the reply and the deadline come together.
        if (reply := self._find_reply(opening)) is None:
            raise NoReplyError(
                f"No Cyton answers on {self.port}: check that this port is the dongle's, that the "
                "dongle's switch is at GPIO 6, and that the board's is at PC."
            )
        return reply

    async def wait(self, seconds: float) -> None:
        """Sleep, but raise as soon as the dongle is unplugged."""
        if await is_set_within(self._lost, seconds):
            raise self._unplugged()

    def _find_reply(self, opening: bytes) -> bytes | None:
        if self._lost.is_set():
            raise self._unplugged()
        if _BOARD_SILENT in self._replies:
            raise NoBoardError(
                f"The dongle on {self.port} gets no answer from the board: check that the board "
                "is switched on (to PC), charged, in range and on the dongle's radio channel."
            )
        if not opening:
            # A ping that was repeated can be answered twice.
            self._replies = self._replies.replace(DEFAULT_CODE + REPLY_END, b"")
        start = self._replies.find(opening)
        end = self._replies.find(REPLY_END, start)
        return self._replies[start:end] if 0 <= start <= end else None

    def _unplugged(self) -> DriverError:
        return DriverError(f"The dongle on {self.port} was unplugged: plug it in again.")


@asynccontextmanager
async def open_dongle(port: str) -> AsyncIterator[Dongle]:
    dongle = Dongle(port)
    link = Serial(port=port, baud_rate=BAUD_RATE)
    async with link.open(dongle.on_bytes, dongle.on_lost, name="dongle") as dongle.connection:
        await asyncio.to_thread(shorten_latency_timer, port)
        yield dongle


def shorten_latency_timer(port: str) -> None:
    """Tell the FTDI chip not to hold bytes back, which it otherwise does for 16 ms.

    On Linux serialx has already asked for low latency, which is usually enough.
    """
    timer = USB_SERIAL_DEVICES / Path(port).resolve().name / "latency_timer"
    try:
        if int(timer.read_text()) > 1:
            timer.write_text("1")
    except FileNotFoundError:
        pass
    except OSError as error:
        logger.warning(
            "Samples from %s will come in bursts: write 1 to %s (%s)", port, timer, error
        )
