"""Define the connection, through which a driver sends bytes and learns that its link is lost."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol, TypeAlias

from cagelink_drivers.base import DriverError
from cagelink_drivers.transports.sharing import Lost
from cagelink_drivers.transports.tap import Tap

Receive: TypeAlias = Callable[[Any], None]
Peer: TypeAlias = tuple[Any, ...]


class Carrier(Protocol):
    """A carrier takes a connection's bytes to the hardware."""

    @property
    def is_ready(self) -> bool: ...

    def write(self, data: bytes, peer: Peer | None) -> None: ...

    def abort(self) -> None: ...


class Connection:
    """A connection is an open link."""

    _PUBLIC = ("send", "wait", "is_ready", "abort")

    def __init__(self, receive: Receive, lost: Lost | None, tap: Tap) -> None:
        self.tap = tap
        self.carrier: Carrier
        self.peer: Peer | None = None
        """Where this device's latest datagram came from, which is where commands go."""
        self.fixed_peer: Peer | None = None
        self._receive, self._lost = receive, lost
        self._early: list[Any] | None = []
        self._failure: Exception | None = None
        self._ended = asyncio.Event()

    @property
    def is_ready(self) -> bool:
        """Whether bytes would leave at once, with none waiting ahead of them."""
        return not self._failure and self.carrier.is_ready

    def send(self, data: bytes) -> None:
        """Send bytes, in order and without waiting. Raise DriverError if the link is lost."""
        if not self._failure:
            self.tap.note("sent", data)
            self.carrier.write(data, self.fixed_peer or self.peer)
        if self._failure:
            raise self._failure

    async def wait(self, seconds: float | None = None) -> None:
        """Sleep for so long, or for ever, but raise DriverError as soon as the link is lost.

        An exception of the driver's own `receive` is raised here too.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._ended.wait()
        if self._failure:
            raise self._failure

    def abort(self) -> None:
        """End the connection now. Bytes that have not left are dropped, unless it is shared."""
        self.carrier.abort()
        self.fail(DriverError("The connection was closed."))

    def begin(self) -> None:
        """Deliver from the driver's next `await` on, so that it can first announce its streams."""
        self.tap.note("opened")
        asyncio.get_running_loop().call_soon(self._deliver_early)

    def end(self) -> None:
        self.tap.note("closed")
        self.fail(DriverError("The connection was closed."))

    def on_bytes(self, data: bytes) -> None:
        self.tap.note("received", data)
        self.deliver(data)

    def deliver(self, item: Any) -> None:
        if self._early is not None:
            self._early.append(item)
        elif not self._failure:
            try:
                self._receive(item)
            except Exception as error:
                self.fail(error)

    def fail(self, error: Exception) -> None:
        if not self._failure:
            self._failure = error
            self._ended.set()
            if self._lost:
                self._lost(str(error))

    def _deliver_early(self) -> None:
        early, self._early = self._early or [], None
        for item in early:
            self.deliver(item)
