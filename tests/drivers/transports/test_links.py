import asyncio
import socket
from contextlib import suppress

import psutil
import pytest

from cagelink_drivers import DriverError
from cagelink_drivers.transports import Serial, Tcp, Udp, carriers
from cagelink_drivers.transports.emulated_port import EmulatedPort
from tests.support.server import free_port
from tests.support.sink import until


class Echo(EmulatedPort):
    def _step(self, received):
        self.write(received)


@pytest.fixture
def echo():
    with Echo() as port:
        yield port


def by_first_byte(deliver):
    def feed(data):
        for at in range(0, len(data), 2):
            deliver(data[at] or None, 255 // data[at + 1])

    return feed


def bound_to(port):
    own = psutil.Process().net_connections()
    return {each.laddr.ip for each in own if each.laddr.port == port and each.status != "CLOSE"}


async def test_a_loss_is_told_once_and_raised_by_every_call(echo):
    received, lost = [], []
    async with Serial(port=echo.port).open(received.append, lost.append, name="dongle") as line:
        line.send(b"ab")
        await until(lambda: b"".join(received) == b"ab")
        await line.wait(0)
        assert line.is_ready
        echo.unplug()
        with pytest.raises(DriverError, match=r"The dongle on .* was unplugged"):
            await line.wait()
        with pytest.raises(DriverError):
            line.send(b"c")
        assert not line.is_ready
    assert len(lost) == 1


async def test_a_device_that_fails_takes_no_other_along_and_the_last_closes_the_port(echo):
    link, received = Serial(port=echo.port), []
    async with link.share(1, by_first_byte, received.append) as sound:
        async with link.share(2, by_first_byte, lambda _: [][0]) as faulty:
            sound.send(bytes([2, 1, 1, 255, 3, 1, 0, 85]))
            with pytest.raises(IndexError):
                await faulty.wait()
        sound.send(bytes([1, 51]))
        await until(lambda: received == [1, 3, 5])
        with pytest.raises(DriverError, match="in use"):
            await link.open(print).__aenter__()
    async with link.open(print):
        pass


async def test_a_clash_is_refused_to_the_newcomer_alone(echo):
    link, received = Serial(port=echo.port), []
    async with link.share(1, by_first_byte, received.append) as first:
        with pytest.raises(DriverError, match="Another device has the id 1"):
            await link.share(1, by_first_byte, print).__aenter__()
        with pytest.raises(DriverError, match="other settings"):
            await Serial(port=echo.port, baud_rate=9600).share(2, by_first_byte, print).__aenter__()
        first.send(bytes([1, 255]))
        await until(lambda: received == [1])


async def test_all_lose_a_shared_link_together_and_can_have_it_again(echo):
    link, received = Serial(port=echo.port), []
    for fault, error in (
        (echo.unplug, DriverError),
        (lambda: echo.write(b"\1\0"), ArithmeticError),
    ):
        echo.plug()
        async with (
            link.share(1, by_first_byte, received.append) as one,
            link.share(2, by_first_byte, received.append) as two,
        ):
            one.send(bytes([0, 255]))
            await until(lambda: received == [1, 1])
            received.clear()
            fault()
            for each in (one, two):
                with pytest.raises(error):
                    await each.wait()


async def test_tcp_listens_on_loopback_and_delivers_nothing_before_the_block_has_begun():
    port, order = free_port(), []

    async def listen():
        async with Tcp(port=port, listen=True).open(order.append) as connection:
            order.append("begun")
            connection.send(b"go")
            with suppress(DriverError):
                await connection.wait()

    listening = asyncio.create_task(listen())
    await until(lambda: bound_to(port) == {"127.0.0.1"})
    with socket.create_connection(("127.0.0.1", port)) as device:
        device.sendall(b"early")
        await until(lambda: len(order) == 2)
        assert (order, device.recv(9)) == (["begun", b"early"], b"go")
    await listening


async def test_udp_listens_on_loopback_and_commands_a_device_that_has_not_spoken(peer):
    link = Udp(port=free_port(), device_host="127.0.0.1", device_port=peer.getsockname()[1])
    async with link.open(print) as connection:
        connection.send(b"go")
        assert peer.recvfrom(9) == (b"go", ("127.0.0.1", link.port))
        assert bound_to(link.port) == {"127.0.0.1"}
        with pytest.raises(DriverError, match=r"cannot listen on .*in use"):
            await link.open(print).__aenter__()


async def test_an_absent_device_is_named(monkeypatch):
    monkeypatch.setattr(carriers, "ACCEPT_TIMEOUT_S", 0.01)
    for listen, words in ((False, "No logger answers at"), (True, "No logger has connected to")):
        with pytest.raises(DriverError, match=words):
            await Tcp(port=free_port(), listen=listen).open(print, name="logger").__aenter__()
