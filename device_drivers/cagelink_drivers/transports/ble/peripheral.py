"""Define what a driver sees of a connected Bluetooth device."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from cagelink_drivers.base import DriverError, host_time
from cagelink_drivers.transports.ble.location import Location
from cagelink_drivers.transports.connection import Connection, Peer
from cagelink_drivers.transports.tap import Tap

logger = logging.getLogger(__name__)

MOVE_CLOSER = "bring the adapter closer to the cage, or check the logger's battery"
_MAX_UNSENT = 256


class Peripheral(ABC):
    """A peripheral is a connected Bluetooth device, whose characteristics are named by UUID.

    Every call has a deadline, and fails with a DriverError.
    """

    _PUBLIC = ("offers", "subscribe", "write", "on_drop")

    def __init__(self, address: str) -> None:
        self.address = address
        self.on_drop: Callable[[], None] | None = None
        """This is called when the link drops."""
        self.tap = Tap()
        self.location = Location()
        self.is_replaceable = False
        """Whether the device is known to accept another connection."""
        self.is_followed = False
        """Whether its frames have been asked for before."""
        self.made_at = host_time()
        self.notified_at: dict[str, float] = {}
        self._receivers: dict[str, Callable[[bytes], None]] = {}

    @abstractmethod
    def offers(self, uuid: str) -> bool:
        """Return whether the device has this characteristic."""

    async def subscribe(self, uuid: str, receive: Callable[[bytes], None]) -> None:
        """Pass a characteristic's notifications to `receive`, until the link is left."""
        self._receivers[uuid.lower()] = receive
        await self._start_notifying(uuid.lower())

    async def write(self, uuid: str, data: bytes) -> None:
        """Write to a characteristic, with a response if it gives one."""
        self.tap.note("sent", data, uuid.lower())
        await self._write(uuid.lower(), data)

    @abstractmethod
    async def is_up(self) -> bool: ...

    @abstractmethod
    async def _start_notifying(self, uuid: str) -> None: ...

    @abstractmethod
    async def _write(self, uuid: str, data: bytes) -> None: ...

    def _on_notification(self, uuid: str, data: bytes) -> None:
        self.notified_at[uuid] = host_time()
        if receive := self._receivers.get(uuid):
            self.tap.note("received", data, uuid)
            receive(data)


class _BleCarrier:
    def __init__(self, peripheral: Peripheral, uuid: str) -> None:
        self._peripheral, self._uuid = peripheral, uuid
        self._unsent: deque[bytes] = deque()
        self._writing: asyncio.Task[None] | None = None

    @property
    def is_ready(self) -> bool:
        return not self._writing or self._writing.done()

    def write(self, data: bytes, peer: Peer | None) -> None:
        address = self._peripheral.address
        if not self._peripheral.offers(self._uuid):
            raise DriverError(f"{address} has no characteristic {self._uuid}. Correct write_uuid.")
        if len(self._unsent) >= _MAX_UNSENT:
            raise DriverError(f"{address} takes no commands: {MOVE_CLOSER}.")
        self._unsent.append(data)
        if self.is_ready:
            self._writing = asyncio.create_task(self._write_all())

    def abort(self) -> None:
        if self._writing:
            self._writing.cancel()

    async def _write_all(self) -> None:
        while self._unsent:
            try:
                await self._peripheral.write(self._uuid, self._unsent.popleft())
            except DriverError as error:
                # It may have arrived all the same, and the link may still carry samples.
                logger.warning("%s", error)


@asynccontextmanager
async def carried_by(
    peripheral: Peripheral, connection: Connection, notify_uuid: str, write_uuid: str
) -> AsyncIterator[_BleCarrier]:
    """Carry a connection's bytes on a pair of characteristics."""
    address, carrier = peripheral.address, _BleCarrier(peripheral, write_uuid)
    if not peripheral.offers(notify_uuid):
        raise DriverError(
            f"{address} has no characteristic {notify_uuid}. Correct notify_uuid or the address."
        )
    dropped = DriverError(f"The link to {address} dropped: if this keeps happening, {MOVE_CLOSER}.")
    peripheral.on_drop = lambda: connection.fail(dropped)
    await peripheral.subscribe(notify_uuid, connection.on_bytes)
    try:
        yield carrier
    finally:
        carrier.abort()
