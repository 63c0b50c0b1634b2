"""Carry a connection's bytes over a serial port, TCP or UDP."""

import asyncio
import os
import socket
import struct
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from typing import Any, cast

from cagelink_drivers.base import DriverError
from cagelink_drivers.transports.connection import Connection, Peer

CONNECT_TIMEOUT_S = 5.0
ACCEPT_TIMEOUT_S = 20.0

# A device that has left this much unread is not reading.
_MAX_UNSENT_BYTES = 1 << 20
# Every cage waits while one read is decoded.
_MAX_READ_BYTES = 16_384
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
# A device that loses power while it sends nothing is then noticed within half a minute.
_KEEP_ALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPALIVE": 10, "TCP_KEEPINTVL": 3, "TCP_KEEPCNT": 5}


class StreamCarrier(asyncio.Protocol):
    """A stream carrier joins a connection to a serial port or a TCP socket."""

    def __init__(self, connection: Connection, when_lost: str) -> None:
        self._connection, self._when_lost = connection, when_lost
        self.transport: asyncio.Transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._connection.on_bytes(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connection.fail(DriverError(self._when_lost))

    @property
    def is_ready(self) -> bool:
        return not (self.transport.is_closing() or self.transport.get_write_buffer_size())

    def write(self, data: bytes, peer: Peer | None) -> None:
        if self.transport.is_closing():
            self.connection_lost(None)
        elif self.transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
            self._connection.fail(DriverError("The device takes no bytes: restart it."))
            self.abort()
        else:
            self.transport.write(data)

    def abort(self) -> None:
        # Or the system would go on trying to deliver a command that is long overdue.
        if own := self.transport.get_extra_info("socket"):
            with suppress(OSError):
                own.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
        self.transport.abort()


@asynccontextmanager
async def open_tcp(
    host: str, port: int, listen: bool, connection: Connection, name: str
) -> AsyncIterator[StreamCarrier]:
    loop, where = asyncio.get_running_loop(), f"{host}:{port}"
    lost = f"The {name} at {where} hung up. Check its power and its network."
    carrier = StreamCarrier(connection, lost)
    if listen:
        await loop.connect_accepted_socket(lambda: carrier, await _accept(host, port, name))
    else:
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await loop.create_connection(lambda: carrier, host, port)
        except (OSError, UnicodeError) as error:
            remedy = "Check its power, cable and address."
            raise DriverError(f"No {name} answers at {where}. {remedy}") from error
    with closing(carrier.transport) as transport:
        vars(transport)["max_size"] = _MAX_READ_BYTES
        with suppress(OSError):
            own = transport.get_extra_info("socket")
            own.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in _KEEP_ALIVE.items():
                if hasattr(socket, option):
                    own.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        yield carrier


async def _accept(host: str, port: int, name: str) -> socket.socket:
    """Wait for one device. The port then closes, so that no other can mix its bytes in."""
    family, address = await resolve(host, port)
    try:
        with socket.create_server(address, family=family) as listener:
            listener.setblocking(False)
            async with asyncio.timeout(ACCEPT_TIMEOUT_S):
                return (await asyncio.get_running_loop().sock_accept(listener))[0]
    except TimeoutError:
        raise DriverError(
            f"No {name} has connected to {host}:{port}. Check that it is on, and that the host is "
            "an address of this computer that it can reach."
        ) from None
    except OSError as error:
        raise _cannot_listen(host, port, error) from error


class _DatagramCarrier(asyncio.DatagramProtocol):
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.transport: asyncio.DatagramTransport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.DatagramTransport, transport)

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        self._connection.peer = addr
        self._connection.on_bytes(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connection.fail(DriverError("The UDP port was closed. Check the network."))

    @property
    def is_ready(self) -> bool:
        return not self.transport.is_closing()

    def write(self, data: bytes, peer: Peer | None) -> None:
        if peer:  # until the device has been heard, nobody knows where it is
            self.transport.sendto(data, peer)

    def abort(self) -> None:
        self.transport.abort()


@asynccontextmanager
async def open_udp(host: str, port: int, connection: Connection) -> AsyncIterator[_DatagramCarrier]:
    family, address = await resolve(host, port)
    carrier = _DatagramCarrier(connection)
    try:
        await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: carrier, address[:2], family=family
        )
    except OSError as error:
        raise _cannot_listen(host, port, error) from error
    try:
        vars(carrier.transport)["max_size"] = 65_536
        with suppress(OSError):  # a stall of the host would otherwise lose datagrams within 0.2 s
            own = carrier.transport.get_extra_info("socket")
            own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        yield carrier
    finally:
        carrier.transport.abort()
        await asyncio.sleep(0)  # the socket closes on the loop's next turn


async def resolve(host: str, port: int, family: int = 0) -> tuple[int, Peer]:
    """Return a host's family and address, by IPv4 if it has both."""
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            found = await asyncio.get_running_loop().getaddrinfo(
                host, port, family=family, type=socket.SOCK_DGRAM
            )
    except (OSError, UnicodeError) as error:
        raise DriverError(f"No host is named {host}. Give its IP address.") from error
    first = min(found, key=lambda each: each[0] != socket.AF_INET)
    return first[0], first[4]


def _cannot_listen(host: str, port: int, error: OSError) -> DriverError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return DriverError(
        f"Cagelink cannot listen on {host}:{port} ({cause}). "
        "Choose a free port, and an address of this computer."
    )
