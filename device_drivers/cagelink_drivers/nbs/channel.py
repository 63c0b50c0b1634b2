"""Define the way to an extended logger's Control characteristic, and give it over Bluetooth."""

from collections.abc import Callable
from typing import Protocol

from cagelink_drivers.nbs.extension import CONTROL_UUID
from cagelink_drivers.transports import Peripheral
from cagelink_drivers.transports.ble.peripheral import MOVE_CLOSER


class ControlChannel(Protocol):
    """A control channel carries requests to one logger, and its replies and samples back."""

    @property
    def name(self) -> str:
        """What messages call the logger, after the word "Logger"."""

    @property
    def remedy(self) -> str:
        """What the user can try if the logger does not answer."""

    async def subscribe(self, receive: Callable[[bytes], None]) -> None:
        """Pass each notification to `receive`."""

    async def write(self, request: bytes) -> None:
        """Send a request. One that raises DriverError may have arrived all the same."""


class BleChannel:
    """This control channel is the characteristic itself."""

    remedy = MOVE_CLOSER

    def __init__(self, link: Peripheral) -> None:
        self._link, self.name = link, link.address

    async def subscribe(self, receive: Callable[[bytes], None]) -> None:
        await self._link.subscribe(CONTROL_UUID, receive)

    async def write(self, request: bytes) -> None:
        await self._link.write(CONTROL_UUID, request)
