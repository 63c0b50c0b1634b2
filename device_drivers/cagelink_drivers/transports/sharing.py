"""Share one connection to a piece of hardware among all the outputs or devices on it."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Generic, TypeAlias, TypeVar

from cagelink_drivers.base import DriverError

ConnectionT = TypeVar("ConnectionT")
Lost: TypeAlias = Callable[[str], None]
Connect: TypeAlias = Callable[[Lost], AbstractAsyncContextManager[ConnectionT]]


class _SharedConnection(Generic[ConnectionT]):
    """A shared connection has a task of its own, so that it outlives the output that opened it."""

    def __init__(self, connect: Connect[ConnectionT]) -> None:
        self.users: dict[int, Lost] = {}
        self.ending = False
        self._connection: ConnectionT
        self._failure: Exception | None = None
        self._settled = asyncio.Event()
        self.task = asyncio.create_task(self._hold(connect))

    async def connection(self) -> ConnectionT:
        await self._settled.wait()
        if self._failure:
            raise self._failure
        return self._connection

    def end(self) -> None:
        # A second cancellation would interrupt the closing, which silences the hardware.
        if not self.ending:
            self.ending = True
            self.task.cancel()

    async def _hold(self, connect: Connect[ConnectionT]) -> None:
        try:
            async with connect(lambda cause: self._fail(DriverError(cause))) as self._connection:
                self._settled.set()
                await asyncio.Future()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        if self.ending:
            return
        self._failure = error
        self.end()
        if self._settled.is_set():
            for lost in list(self.users.values()):
                lost(str(error))
        self._settled.set()


class Sharing(Generic[ConnectionT]):
    """Sharing gives the outputs on one piece of hardware one connection, which all lose at once.

    The first output to join opens the connection, and the last to leave closes it.
    """

    def __init__(self) -> None:
        self._connections: dict[str, _SharedConnection[ConnectionT]] = {}

    @asynccontextmanager
    async def join(
        self, name: str, channel: int, connect: Connect[ConnectionT], lost: Lost
    ) -> AsyncIterator[ConnectionT]:
        while (shared := self._connections.get(name)) and shared.ending:
            await asyncio.wait([shared.task])
        if shared is None:
            shared = self._connections[name] = _SharedConnection(connect)
            shared.task.add_done_callback(lambda _: self._connections.pop(name))
        # Claims cannot tell that two names mean one sound card.
        if channel in shared.users:
            raise DriverError(
                f"Another output has channel {channel} of {name}. Choose another channel."
            )
        shared.users[channel] = lost
        try:
            yield await shared.connection()
        finally:
            del shared.users[channel]
            if not shared.users:
                shared.end()
                await asyncio.wait([shared.task])
