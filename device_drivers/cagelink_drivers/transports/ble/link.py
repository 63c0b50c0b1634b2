"""Find a logger and connect to it, and keep a link that could not be made again.

Some firmware accepts one connection for each boot, and a new boot means catching the animal.
So a link can outlive the `run` and the source that made it, and the next for that logger takes it
over. Only a logger that is known to advertise again is disconnected at once.
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext, suppress
from weakref import WeakKeyDictionary

from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakError

from cagelink_drivers.base import DriverError
from cagelink_drivers.transports.ble.adapters import (
    LINKS_OUTLIVE_PROCESS,
    keep_at_exit,
    let_go,
    locate,
)
from cagelink_drivers.transports.ble.failures import attempt
from cagelink_drivers.transports.ble.peripheral import MOVE_CLOSER, Peripheral
from cagelink_drivers.transports.ble.radio import radio_for
from cagelink_drivers.transports.tap import Tap

logger = logging.getLogger(__name__)

# The adapter serves no other logger meanwhile, and one that has just rebooted waits only 30 s.
CONNECT_TIMEOUT_S = 10.0
# A link that no device wants for this long is ended. That leaves time to undo a deletion.
KEEP_S = 600.0

# When its own deadline passes, bleak ends even a link that is up.
_BLEAK_TIMEOUT_S = 86_400.0
_FINISH_CONNECT_S = 3.0

_kept: WeakKeyDictionary[asyncio.AbstractEventLoop, dict[str, "LoggerLink"]] = WeakKeyDictionary()


def _links() -> dict[str, "LoggerLink"]:
    return _kept.setdefault(asyncio.get_running_loop(), {})


def unused_links() -> list[str]:
    """Return the addresses of the loggers whose links are kept for no device."""
    return [address for address, link in _links().items() if link.is_unused]


class LoggerLink(Peripheral):
    """A logger link is one Bluetooth connection, which begins to connect as it is made."""

    def __init__(self, address: str, device: BLEDevice) -> None:
        super().__init__(address)
        self._subscribed: set[str] = set()
        self._is_over = self._is_closed = False
        self._wanted: asyncio.Event | None = None
        # A new client each time: a reused one can keep its old callbacks.
        self.client = BleakClient(device, lambda _: self._on_drop(), timeout=_BLEAK_TIMEOUT_S)
        self._connecting = asyncio.create_task(self._connect())
        _links()[address] = self

    @property
    def is_unused(self) -> bool:
        return self._wanted is not None

    async def is_up(self) -> bool:
        """Return whether the link may be up. In doubt it is, since ending it cannot be undone."""
        connecting = self._connecting
        if self._is_over or (connecting.done() and not self.client.is_connected):
            return False
        if not LINKS_OUTLIVE_PROCESS:
            return self.client.is_connected
        # BlueZ knows of a link before bleak does, and bleak misses the end of one if BlueZ dies.
        with suppress(DriverError):
            return (await locate(self.address, None)).linked is not None
        return True

    async def wait_until_connected(self) -> None:
        """Wait for the link and the list of its services. Give up only one that is not up."""
        try:
            async with attempt(f"Connecting to {self.address}", MOVE_CLOSER, CONNECT_TIMEOUT_S):
                await asyncio.shield(self._connecting)
        except BaseException:
            if not await self.is_up():
                await self.close()
            raise

    def offers(self, uuid: str) -> bool:
        with suppress(BleakError):  # bleak forgets the services of a link that has dropped
            return self.client.services.get_characteristic(uuid) is not None
        return False

    async def _start_notifying(self, uuid: str) -> None:
        # BlueZ takes a repeat, which mends a subscription that it has lost. macOS refuses one.
        if LINKS_OUTLIVE_PROCESS or uuid not in self._subscribed:
            async with attempt(f"Subscribing to {self.address}", MOVE_CLOSER):
                await self.client.start_notify(
                    uuid, lambda _, data: self._on_notification(uuid, bytes(data))
                )
            self._subscribed.add(uuid)

    async def _write(self, uuid: str, data: bytes) -> None:
        async with attempt(f"Writing to {self.address}", MOVE_CLOSER):
            target = self.client.services.get_characteristic(uuid)
            if not target or "write" in target.properties:
                await self.client.write_gatt_char(uuid, data, response=True)
                return
            size = target.max_write_without_response_size
            for at in range(0, len(data), size):
                await self.client.write_gatt_char(target, data[at : at + size], response=False)

    def take(self) -> None:
        if self._wanted:
            self._wanted.set()
            self._wanted = None

    async def leave(self) -> None:
        """Keep the link for the next source, or close it if that costs nothing."""
        self._receivers, self.on_drop, self.tap = {}, None, Tap()
        is_known_up = self.client.is_connected and not self._is_over
        if self.is_replaceable or not (is_known_up or await self.is_up()):
            await self.close()
            return
        self._wanted = asyncio.Event()
        self._keeping = asyncio.create_task(self._keep(self._wanted))
        # If the server is stopping, an unfinished connect would end the link as it is cancelled.
        if not self._connecting.done():
            await asyncio.wait([self._connecting], timeout=_FINISH_CONNECT_S)

    async def close(self) -> None:
        if self._is_closed:
            return
        self._is_over = self._is_closed = True
        self._forget()
        try:
            async with attempt(f"Disconnecting from {self.address}", "the link may still be up"):
                try:
                    if self._connecting.cancel():
                        await asyncio.wait([self._connecting])
                finally:
                    self._connecting.cancel()  # its undoing can hang too
                # Needed after a drop too, or the client's D-Bus connection stays open.
                await self.client.disconnect()
        except DriverError as error:
            logger.warning("%s", error)

    async def _connect(self) -> None:
        await self.client.connect()
        keep_at_exit(self.client)

    async def _keep(self, wanted: asyncio.Event) -> None:
        try:
            async with asyncio.timeout(KEEP_S):
                await wanted.wait()
        except TimeoutError:
            if not wanted.is_set():
                await self.close()
        except asyncio.CancelledError:  # the server is stopping
            self._forget()
            let_go(self.client)
            raise

    def _on_drop(self) -> None:
        # Until it has connected, bleak itself tries again after some drops.
        if self._connecting.done():
            self._is_over = True
            if self.on_drop:
                self.on_drop()

    def _forget(self) -> None:
        if _links().get(self.address) is self:
            del _links()[self.address]


@asynccontextmanager
async def open_link(address: str, adapter: str | None, *, keep: bool) -> AsyncIterator[LoggerLink]:
    """Take over the logger's link if it has one, and otherwise wait for it and connect."""
    link = _links().get(address)
    try:
        if link:
            link.take()
            link.is_replaceable = not keep
            if not await link.is_up():
                await link.close()
                link = None
        location = await locate(address, adapter)
        if link:
            await link.wait_until_connected()
        else:
            # Taking back a link involves no scan and no connect, so it needs no turn.
            left_up, radio = location.linked, radio_for(location.adapter)
            async with nullcontext(left_up) if left_up else radio.turn(address) as device:
                link = LoggerLink(address, device)
                link.is_replaceable = not keep
                await link.wait_until_connected()
        link.location = location
        if not link.client.is_connected:
            raise DriverError(f"The link to {address} dropped as it was made: {MOVE_CLOSER}.")
        yield link
    finally:
        if link:
            await link.leave()
