"""Define the links: options that say where a device is, and that can open a connection to it."""

import asyncio
from abc import abstractmethod
from collections.abc import AsyncIterator, Callable, Hashable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import partial
from importlib import import_module
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias
from uuid import UUID

from pydantic import AfterValidator, Field, model_validator

from cagelink_drivers.base import Options
from cagelink_drivers.transports import carriers, receiver
from cagelink_drivers.transports.ble.peripheral import Peripheral, carried_by
from cagelink_drivers.transports.connection import Carrier, Connection, Peer
from cagelink_drivers.transports.replay import current_replay
from cagelink_drivers.transports.serial_port import PortName, open_port, port_claim
from cagelink_drivers.transports.sharing import Lost
from cagelink_drivers.transports.tap import current_tap

NORDIC_UART_NOTIFY = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
NORDIC_UART_WRITE = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
LOOPBACK = "127.0.0.1"


def _whole_uuid(text: str) -> str:
    try:
        return str(UUID(f"0000{text}-0000-1000-8000-00805f9b34fb" if len(text) == 4 else text))
    except ValueError:
        raise ValueError(f"This is not a UUID, such as {NORDIC_UART_NOTIFY} or FFE1") from None


_Uuid = Annotated[str, AfterValidator(_whole_uuid)]
_Host = Annotated[str, Field(pattern=r"^\S+$", max_length=253)]
_Port = Annotated[int, Field(ge=1, le=65535)]


class _Link(Options):
    _NOT_SHARED: ClassVar[set[str]] = set()
    """The fields in which the devices on one link may differ."""

    @abstractmethod
    def claim(self) -> str:
        """Name the hardware, for `Source.claim`. If it is shared, add the device's key."""

    @abstractmethod
    def _carry(self, connection: Connection, name: str) -> AbstractAsyncContextManager[Carrier]: ...

    async def _fixed_peer(self) -> Peer | None:
        return None

    @asynccontextmanager
    async def open(
        self, receive: Callable[[bytes], None], lost: Lost | None = None, *, name: str = "device"
    ) -> AsyncIterator[Connection]:
        """Connect for the length of the block, or raise a DriverError that calls the device `name`.

        `receive` is called with the bytes of each read, datagram or notification, from the block's
        first `await` on. `lost` is called once, with the cause, when the connection ends.
        """
        connection = Connection(receive, lost, current_tap())
        if replay := current_replay.get():
            carrying: AbstractAsyncContextManager[Carrier] = replay.carry(connection)
        else:
            connection.fixed_peer = await self._fixed_peer()
            carrying = self._carry(connection, name)
        async with carrying as connection.carrier:
            connection.begin()
            try:
                yield connection
            finally:
                connection.end()

    @asynccontextmanager
    async def share(
        self,
        key: Hashable,
        splitter: receiver.Splitter,
        receive: Callable[[Any], None],
        lost: Lost | None = None,
        *,
        name: str = "receiver",
    ) -> AsyncIterator[Connection]:
        """Connect as one of several devices. The first opens the link, and the last closes it.

        `splitter(deliver)` returns the function that is given the link's bytes, once for all the
        devices that pass an equal splitter. That calls `deliver(key, packet)`, which goes to the
        `receive` of the device with that key, or with None to all. An exception in `receive` ends
        only its own device's connection.
        """
        claim = self.claim()
        if replay := current_replay.get():
            claim = f"capture {id(replay)}"  # the real link may be in use meanwhile
        member = Connection(receive, lost, current_tap())
        member.fixed_peer = None if replay else await self._fixed_peer()
        settings = self.model_dump(exclude=self._NOT_SHARED)
        open_link = partial(self.open, name=name)
        async with receiver.join(claim, settings, open_link, splitter, key, member):
            member.begin()
            try:
                yield member
            finally:
                member.end()


class Serial(_Link):
    """A serial port, such as that of a USB dongle."""

    _NOT_SHARED = {"port"}  # one port has several names

    type: Literal["serial"] = "serial"
    port: PortName = Field(description="Such as /dev/serial/by-id/... or COM3.")
    baud_rate: int = Field(default=115_200, ge=50, le=100_000_000)

    def claim(self) -> str:
        return port_claim(self.port)

    @asynccontextmanager
    async def _carry(self, connection: Connection, name: str) -> AsyncIterator[Carrier]:
        unplugged = f"The {name} on {self.port} was unplugged: plug it in again."
        carrier = carriers.StreamCarrier(connection, unplugged)
        async with open_port(self.port, self.baud_rate, carrier, name):
            yield carrier


class Ble(_Link):
    """Bluetooth Low Energy, by default with the Nordic UART Service."""

    _NOT_SHARED = {"address", "adapter"}

    type: Literal["ble"] = "ble"
    address: str = Field(
        pattern=r"^\S+$", description="The device's Bluetooth address, or on macOS its UUID."
    )
    adapter: str | None = Field(
        default=None,
        pattern=r"^\S+$",
        description="Linux only: the adapter's name, such as hci1, or its address.",
    )
    notify_uuid: _Uuid = Field(
        default=NORDIC_UART_NOTIFY, title="Notify UUID", description="The device sends on this."
    )
    write_uuid: _Uuid = Field(
        default=NORDIC_UART_WRITE, title="Write UUID", description="Commands go to this."
    )
    keep_link: bool = Field(
        default=False,
        description="Stay linked between attempts, for firmware that takes one connection a boot.",
    )

    def claim(self) -> str:
        return f"Bluetooth device {self.address.upper()}"

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Peripheral]:
        """Connect for the length of the block, for a driver that needs more characteristics."""
        tap = current_tap()
        async with self._reach() as peripheral:
            peripheral.tap = tap
            tap.note("opened")
            try:
                yield peripheral
            finally:
                tap.note("closed")

    @asynccontextmanager
    async def _reach(self) -> AsyncIterator[Peripheral]:
        if replay := current_replay.get():
            reaching: AbstractAsyncContextManager[Peripheral] = replay.peripheral()
        else:
            # Loading bleak takes long enough to make other cages' stimuli late.
            link = await asyncio.to_thread(import_module, "cagelink_drivers.transports.ble.link")
            reaching = link.open_link(self.address.upper(), self.adapter, keep=self.keep_link)
        async with reaching as peripheral:
            yield peripheral

    @asynccontextmanager
    async def _carry(self, connection: Connection, name: str) -> AsyncIterator[Carrier]:
        async with (
            self._reach() as peripheral,
            carried_by(peripheral, connection, self.notify_uuid, self.write_uuid) as carrier,
        ):
            yield carrier


class Tcp(_Link):
    """A TCP connection, which Cagelink makes, or else waits for."""

    _NOT_SHARED = {"host"}

    type: Literal["tcp"] = "tcp"
    host: _Host = Field(
        default=LOOPBACK,
        description="The device's address or, to listen, this computer's (0.0.0.0 for all).",
    )
    port: _Port
    listen: bool = Field(default=False, description="Wait for the device to connect.")

    def claim(self) -> str:
        own = "of this computer" if self.listen else f"of {self.host.lower()}"
        return f"TCP port {self.port} {own}"

    def _carry(self, connection: Connection, name: str) -> AbstractAsyncContextManager[Carrier]:
        return carriers.open_tcp(self.host, self.port, self.listen, connection, name)


class Udp(_Link):
    """A UDP port of this computer, to which the device sends."""

    _NOT_SHARED = {"device_host", "device_port"}

    type: Literal["udp"] = "udp"
    host: _Host = Field(
        default=LOOPBACK, description="This computer's address to listen on (0.0.0.0 for all)."
    )
    port: _Port
    device_host: _Host | None = Field(
        default=None, description="Where commands go, if not to where the packets come from."
    )
    device_port: _Port | None = None

    @model_validator(mode="after")
    def _whole_address(self) -> Self:
        if (self.device_host is None) != (self.device_port is None):
            raise ValueError("Give both device_host and device_port, or neither")
        return self

    def claim(self) -> str:
        return f"UDP port {self.port} of this computer"

    async def _fixed_peer(self) -> Peer | None:
        if not (self.device_host and self.device_port):
            return None
        family, _ = await carriers.resolve(self.host, self.port)
        return (await carriers.resolve(self.device_host, self.device_port, family))[1]

    def _carry(self, connection: Connection, name: str) -> AbstractAsyncContextManager[Carrier]:
        return carriers.open_udp(self.host, self.port, connection)


Link: TypeAlias = Annotated[Serial | Ble | Tcp | Udp, Field(discriminator="type")]
"""An option of this type lets the user choose any of the links."""
