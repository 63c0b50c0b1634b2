"""Play a capture to a driver, in place of the link that it opens."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from contextvars import ContextVar

from cagelink_drivers.base import DriverError, host_time
from cagelink_drivers.transports.ble.peripheral import Peripheral
from cagelink_drivers.transports.capture import Record
from cagelink_drivers.transports.connection import Connection, Peer
from cagelink_drivers.transports.tap import current_tap

# A reply waits this long for the driver to send its request. A user's command is never sent again.
_REQUEST_WAIT_S = 1.0
# This lets a driver hand over what it holds back until the line is quiet.
_AFTERMATH_S = 0.2


class Replay:
    """A replay plays each of a capture's connections once, at the pace at which it was made."""

    def __init__(self, records: Sequence[Record], *, from_start: bool) -> None:
        self.finished = asyncio.Event()
        self.channels = {record.channel for record in records}
        self.chosen = deque(record.data for record in records if record.kind == "chosen")
        self._records = deque(record for record in records if record.kind != "chosen")
        self._needs_opening = from_start and self.has_another_connection
        self.openings = self._writes = 0
        self._written = asyncio.Event()
        self.is_ready = True

    @property
    def has_another_connection(self) -> bool:
        return any(record.kind == "opened" for record in self._records)

    def write(self, data: bytes = b"", peer: Peer | None = None) -> None:
        self._writes += 1
        self._written.set()

    def abort(self) -> None:
        """Do nothing, since no bytes wait to be sent."""

    @asynccontextmanager
    async def carry(self, connection: Connection) -> AsyncIterator["Replay"]:
        dropped = DriverError("The link was lost at this point of the capture.")
        async with self._playing(
            lambda _, data: connection.on_bytes(data), lambda: connection.fail(dropped)
        ):
            yield self

    @asynccontextmanager
    async def peripheral(self) -> AsyncIterator[Peripheral]:
        peripheral = _ReplayedPeripheral(self)
        async with self._playing(peripheral.notify, peripheral.drop):
            yield peripheral

    @asynccontextmanager
    async def _playing(
        self, receive: Callable[[str, bytes], None], drop: Callable[[], None]
    ) -> AsyncIterator[None]:
        while self._needs_opening and self._records:
            self._needs_opening = self._records.popleft().kind != "opened"
        self._needs_opening, self._writes, self.openings = True, 0, self.openings + 1
        playing = asyncio.create_task(self._play(receive, drop))
        try:
            yield
        finally:
            playing.cancel()

    async def _play(self, receive: Callable[[str, bytes], None], drop: Callable[[], None]) -> None:
        records = self._records
        zero = host_time() - (records[0].time_s if records else 0)
        while records:
            record = records.popleft()
            if record.kind == "sent":
                await self._await_request(max(zero + record.time_s - host_time(), 0))
                continue
            await asyncio.sleep(zero + record.time_s - host_time())
            if record.kind == "received":
                receive(record.channel, record.data)
            elif record.kind == "closed" and self.has_another_connection:
                drop()
                return
        await asyncio.sleep(_AFTERMATH_S)
        self.finished.set()

    async def _await_request(self, due_in_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(due_in_s + _REQUEST_WAIT_S):
                while not self._writes:
                    self._written.clear()
                    await self._written.wait()
        self._writes = max(self._writes - 1, 0)


class _ReplayedPeripheral(Peripheral):
    def __init__(self, replay: Replay) -> None:
        super().__init__("the captured device")
        self._replay = replay

    def offers(self, uuid: str) -> bool:
        return uuid.lower() in self._replay.channels

    async def is_up(self) -> bool:
        return True

    def notify(self, uuid: str, data: bytes) -> None:
        self._on_notification(uuid, data)

    def drop(self) -> None:
        if self.on_drop:
            self.on_drop()

    async def _start_notifying(self, uuid: str) -> None:
        pass

    async def _write(self, uuid: str, data: bytes) -> None:
        self._replay.write()


current_replay: ContextVar[Replay | None] = ContextVar("current_replay", default=None)
"""While this is set, a link opens no hardware."""


def repeatable(chosen: bytes) -> bytes:
    """Return a driver's random bytes or, in a replay, those that the captured device answered."""
    if (replay := current_replay.get()) and replay.chosen:
        return replay.chosen.popleft()
    current_tap().note("chosen", chosen)
    return chosen
