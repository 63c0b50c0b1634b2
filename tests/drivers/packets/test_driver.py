import asyncio
import socket
import struct
from contextlib import AsyncExitStack

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cagelink_drivers import Controls, DriverError, Status
from cagelink_drivers.cyton.driver import CytonOptions, CytonSource
from cagelink_drivers.cyton.emulator import CytonEmulator
from cagelink_drivers.nbs import codec as nbs
from cagelink_drivers.nbs.emulator import NbsEmulator
from cagelink_drivers.nbs.extension import CONTROL_UUID
from cagelink_drivers.packets import session
from cagelink_drivers.packets.emulator import DongleEmulator
from tests.support.layouts import described, source_of
from tests.support.server import free_port
from tests.support.sink import supervised, until


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    monkeypatch.setattr(session, "LISTEN_S", 0.02)


@pytest.fixture
def dongle():
    with DongleEmulator() as emulator:
        yield emulator


@pytest.fixture
def room(monkeypatch):
    with NbsEmulator() as emulator:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", emulator.bus_address)
        yield emulator


def animal(dongle, number):
    options = described("cage-1", port=dongle.port)
    return source_of(options | {"animal": options["animal"] | {"id": number}})


async def grows(sink):
    await sink.received(1)
    await sink.received(len(sink.stamps()) + 25)


async def test_the_marmosets_description_gives_its_frames_and_keeps_its_one_connection(room):
    options = described("marmoset")
    logger = room.add_logger(options["link"]["address"], rate_hz=750, paced=False)
    logger.copies = 2
    for _ in range(2):
        before = len(logger.sent)
        async with supervised(source := source_of(options)) as sink:
            await until(lambda source=source: source._session)
            logger.send(200)
            await sink.received(200)
        assert_array_equal(sink.counts(), logger.sent["counts"][before:])
        assert_array_equal(sink.stamps(), logger.sent["ms"][before:])
    assert (sink.clock, sink.streams["neural"]) == (nbs.CLOCK, nbs.neural_stream(None))
    assert logger.connects == 1


async def test_commands_and_packets_that_span_notifications_go_over_bluetooth(room):
    logger = room.add_logger("C0:00:00:00:00:09", paced=False, mended=True)
    logger.characteristics = [CONTROL_UUID]
    link = {"type": "ble", "address": logger.address}
    uuids = {"notify_uuid": CONTROL_UUID, "write_uuid": CONTROL_UUID}
    packet = bytes([0xA0, 0, *range(30), 0xC0])
    answers = {b"b": [packet[:20], packet[20:]], b"sD": [b"060110$$$"]}
    logger.receive = lambda asked: [logger._notify(CONTROL_UUID, each) for each in answers[asked]]
    async with supervised(source_of(described("cyton", **link))) as sink:
        await until(lambda: sink.failures)
    assert "no characteristic 6e400003-b5a3-f393-e0a9-e50e24dcca9e" in sink.failures[0]
    async with supervised(source := source_of(described("cyton", **link, **uuids))) as sink:
        await sink.received(1)
        await source.apply(Controls(mode="idle"))
    assert (sink.counts()[0, 0], sink.controls.mode) == (0x000102, "idle")
    assert not logger.connected


async def test_the_cytons_description_gives_what_its_own_driver_does():
    async def heard(make):
        with CytonEmulator(paced=False) as board:
            async with supervised(source := make(board.port)) as sink:
                await until(board.streaming.is_set)
                board.send(300)
                board.lose(20)
                board.send(220)
                await sink.received(500)
                await source.apply(Controls(mode="idle"))
                assert (sink.controls.mode, board.streaming.is_set()) == ("idle", False)
        return sink

    own, ours = await asyncio.gather(
        heard(lambda port: CytonSource(CytonOptions(port=port))),
        heard(lambda port: source_of(described("cyton", port=port))),
    )
    assert_array_equal(ours.counts(), own.counts())
    assert_array_equal(ours.stamps(), own.stamps())
    assert ours.streams["neural"] == own.streams["neural"]


async def test_one_animals_junk_silence_mode_and_removal_never_touch_another(dongle):
    first, second = animal(dongle, 1), animal(dongle, 2)
    async with AsyncExitStack() as opener:
        other = await opener.enter_async_context(supervised(second))
        await grows(other)
        async with supervised(first) as sink:
            await grows(sink)
            assert first.warnings() == []
            dongle.write(b"\xa5\x5a\x01\x02 and no more")
            await grows(sink)
            await second.apply(Controls(mode="idle"))
            dongle.loggers[2].in_range = False
            await grows(sink)
            await opener.aclose()  # the device that opened the port
            await grows(sink)
    assert_array_equal(sink.stamps(), np.arange(len(sink.stamps())))
    assert_array_equal(sink.counts()[:, 1], sink.stamps())
    assert ({*sink.counts()[:, 0]}, {*other.counts()[:, 0]}) == ({1}, {2})
    assert (sink.resets, sink.failures, sink.controls.mode) == ([False], [], "stream")
    assert sink.statuses[0] == Status(battery_percent=66.7)
    assert "16 bytes so far, last for a wrong checksum" in first.warnings()[0]


async def test_a_mode_counts_only_once_this_animal_has_confirmed_it(dongle, monkeypatch):
    source, logger, other = animal(dongle, 1), dongle.loggers[1], animal(dongle, 2)
    async with supervised(source) as sink, supervised(other) as others:
        await grows(sink)
        await grows(others)
        logger.obeys = False
        refused = asyncio.create_task(source.apply(Controls(mode="idle")))
        await other.apply(Controls(mode="idle"))
        monkeypatch.setattr(session, "REPLY_TIMEOUT_S", 0.02)
        with pytest.raises(DriverError, match="did not confirm the mode idle"):
            await refused
        assert sink.controls.mode == "stream"

        monkeypatch.setattr(session, "TRIES", 1000)
        logger.obeys, logger.replies_to_lose = True, 2
        await source.apply(Controls(mode="idle"))
        assert (sink.controls.mode, logger.replies_to_lose) == ("idle", 0)

        monkeypatch.setattr(session, "DRAIN_S", 0)
        logger.mode = "stream"  # as after a reboot
        await until(lambda: sink.controls.mode == "stream")
        assert sink.resets == [False, True]


async def test_an_absence_is_explained_once_and_the_animal_is_taken_up_when_it_comes(
    dongle, monkeypatch
):
    monkeypatch.setattr(session, "REPLY_TIMEOUT_S", 0.02)
    monkeypatch.setattr("cagelink_drivers.packets.splitter._ROLL_S", 0.01)
    source, dongle.loggers[1].in_range = animal(dongle, 1), False
    source.first_data_timeout_s = 0.1

    def told(words):
        return sink.failures and words in sink.failures[-1]

    async with supervised(source) as sink:
        await until(lambda: told("No packet comes"))
        await asyncio.sleep(0.4)
        assert (len(sink.failures), sink.resets) == (1, [])
        await until(lambda: dongle.write(b"junk") or told("no packet fits the layout"))
        dongle.loggers[2].mode, dongle.loggers[2].started_at = "stream", session.host_time()
        await until(lambda: told("No packet has the id 1, though others are heard"))
        dongle.loggers[1].in_range = True
        await grows(sink)


def networked(link, **more):
    samples = {"at": 2, "type": "int16", "channels": 1, "uv_per_count": 1}
    layout = {"length": 4, "rate_hz": 10, "counter": {"at": 1}, "samples": samples}
    return source_of({"link": link} | layout | more)


async def test_animals_on_one_udp_port_are_commanded_where_each_sends_from():
    port, loop = free_port(), asyncio.get_running_loop()
    modes = [
        {"mode": "stream", "send": "'go' id"},
        {"mode": "idle", "send": "'no' id", "reply": "'ok' id"},
    ]
    link = {"type": "udp", "port": port}
    sources = [networked(link, animal={"at": 0, "id": n}, modes=modes) for n in (0, 1)]
    async with AsyncExitStack() as stack:
        sinks = [await stack.enter_async_context(supervised(each)) for each in sources]
        loggers = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in sources]
        await until(lambda: all(each._session for each in sources))
        for number, logger in enumerate(loggers):
            logger.setblocking(False)
            logger.connect(("127.0.0.1", port))
            logger.send(struct.pack("<BBh", number, 0, number - 5))
            await sinks[number].received(1)
        applying = asyncio.create_task(sources[0].apply(Controls(mode="idle")))
        assert await loop.sock_recv(loggers[0], 9) == b"no\0"
        loggers[0].send(b"ok\0")
        await applying
    assert [(s.counts().item(), s.controls.mode) for s in sinks] == [(-5, "idle"), (-4, "stream")]


async def test_packets_lie_back_to_back_over_tcp():
    def serve(_, writer):
        writer.write(b"".join(struct.pack("<xBh", n, -n) for n in range(50)))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        link = {"type": "tcp", "port": server.sockets[0].getsockname()[1]}
        async with supervised(networked(link), retry_s=60) as sink:
            await until(lambda: sink.failures)
    assert_array_equal(sink.counts()[:, 0], -np.arange(50))
    assert "hung up" in sink.failures[0]
