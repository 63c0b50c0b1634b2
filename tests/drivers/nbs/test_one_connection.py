"""The stock firmware takes one connection for each boot, so Cagelink must never end it."""

import asyncio
import shutil
import sys

import pytest

if sys.platform != "linux" or not shutil.which("dbus-daemon"):
    pytest.skip("the emulator needs Linux and dbus-daemon", allow_module_level=True)

from cagelink_drivers import Options
from cagelink_drivers.nbs import driver
from cagelink_drivers.nbs.driver import NbsOptions, NbsSource
from cagelink_drivers.nbs.emulator import NbsEmulator
from cagelink_drivers.transports.ble import link, radio
from tests.support.server import Server, eventually
from tests.support.sink import skip_time, supervised, until

ADDRESS = "C0:00:00:00:0C:01"
POWER_CYCLE = "off and on"


@pytest.fixture
def room(monkeypatch, no_system_bus):
    with NbsEmulator(adapters=["hci0", "hci1"]) as room:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", room.bus_address)
        yield room


@pytest.fixture
def logger(room):
    return room.add_logger(ADDRESS, paced=False)


def source(**options):
    return NbsSource(NbsOptions(address=ADDRESS, **options))


async def flows(logger, sink):
    """The logger's first and only link carries frames to this sink."""

    def has_arrived():
        assert logger.connected or not logger.connects
        logger.send(1)
        return bool(sink._blocks["neural"])

    await until(has_arrived)
    assert logger.connects == 1


async def test_a_dropped_link_says_that_only_a_power_cycle_helps_and_is_waited_for(
    logger, monkeypatch
):
    async with supervised(source()) as sink:
        await flows(logger, sink)
        monkeypatch.setattr(radio, "TIMEOUT_S", 0.1)
        logger.drop()
        await until(lambda: len(sink.failures) == 2)
        assert all(POWER_CYCLE in failure for failure in sink.failures)
        logger.reboot()
        await until(lambda: logger.subscribed)


@pytest.mark.parametrize("options", [{}, {"rate_hz": 250}, {"adapter": "hci1"}, {"adapter": "x"}])
async def test_the_next_source_takes_over_the_link_whatever_its_options(logger, options):
    async with supervised(source()) as sink:
        await flows(logger, sink)
    async with supervised(successor := source(**options)) as sink:
        await flows(logger, sink)
    assert any("hci0" in warning for warning in successor.warnings()) == ("adapter" in options)


async def test_a_link_that_a_dead_process_left_on_another_adapter_is_used(room, logger):
    room.leave_link_up(logger, "hci1")
    async with supervised(source(adapter="hci0")) as sink:
        await flows(logger, sink)


@pytest.mark.parametrize("slow", ["ServicesResolved", "StartNotify"])
@pytest.mark.parametrize("cancelled", [False, True])
async def test_a_link_that_is_slow_to_become_usable_is_kept(room, logger, slow, cancelled):
    logger.hangs_on = {slow}
    async with supervised(source()) as sink:
        await until(lambda: slow in room.calls if slow == "StartNotify" else logger.connected)
        await asyncio.sleep(0.05)
        while not (cancelled or sink.failures):
            skip_time(40)  # bleak's own deadline is 30 s
            await asyncio.sleep(0.1)
    logger.hangs_on = set()
    async with supervised(source()) as sink:
        await flows(logger, sink)


async def test_frames_of_the_wrong_length_do_not_end_the_link(logger):
    async with supervised(source()) as sink:
        await until(lambda: logger.subscribed)
        for _ in range(100):
            logger.notify(bytes(20))
        await until(lambda: sink.failures)
        await flows(logger, sink)


async def test_a_kept_link_whose_subscription_was_lost_is_subscribed_again(logger, monkeypatch):
    async with supervised(source()) as sink:
        await flows(logger, sink)
    logger.link.subscribers.clear()  # as when the Bluetooth service restarts
    monkeypatch.setattr(NbsSource, "silence_timeout_s", 0.05)
    async with supervised(source()) as sink:
        await flows(logger, sink)


async def test_a_deleted_devices_logger_is_discovered_and_in_time_let_go(logger, monkeypatch):
    monkeypatch.setattr(driver, "DISCOVERY_SCAN_S", 0.05)
    async with supervised(source()) as sink:
        await flows(logger, sink)
        assert await NbsSource.discover(Options()) == []
    assert [found.options for found in await NbsSource.discover(Options())] == [
        {"address": ADDRESS}
    ]
    skip_time(link.KEEP_S)
    await until(lambda: not logger.connected)


def test_a_server_keeps_the_link_through_silence_a_change_and_a_restart(tmp_path, room, logger):
    def streams():
        logger.send(1)
        return server.get("/devices/cage")["state"] == "streaming"

    with Server(tmp_path, **room.environment) as server:
        server.post("/devices", id="cage", driver="nbs", options={"address": ADDRESS})
        eventually(streams)
        eventually(lambda: POWER_CYCLE in (server.get("/devices/cage")["problem"] or ""))
        assert (server.get("/devices/cage")["state"], logger.connected) == ("lost", True)
        eventually(streams)
        server.patch("/devices/cage", options={"address": ADDRESS, "rate_hz": 100})
        eventually(streams)
        assert server.stop() == 0
        server.start()
        eventually(streams)
    assert (logger.connects, "Disconnect" in room.calls) == (1, False)
