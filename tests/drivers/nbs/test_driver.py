"""The driver through unmodified bleak, against the emulator's D-Bus."""

import asyncio
import shutil
import subprocess
import sys
from contextlib import AsyncExitStack

import psutil
import pytest
from numpy.testing import assert_array_equal
from pydantic import ValidationError

if sys.platform != "linux" or not shutil.which("dbus-daemon"):
    pytest.skip("the emulator needs Linux and dbus-daemon", allow_module_level=True)

from cagelink_drivers import Options
from cagelink_drivers.base import DriverError
from cagelink_drivers.nbs import codec, driver
from cagelink_drivers.nbs.driver import NbsOptions, NbsSource
from cagelink_drivers.nbs.emulator import NbsEmulator
from cagelink_drivers.nbs.emulator import logger as emulated_logger
from cagelink_drivers.source import Status
from cagelink_drivers.transports.ble import bluez, failures, link, radio
from tests.support.sink import CollectingSink, skip_time, supervised, until


def address(number):
    return f"C0:00:00:00:0A:{number:02X}"


def source(number=0, **options):
    return NbsSource(NbsOptions(**{"address": address(number)} | options))


async def failure_of(source):
    with pytest.raises(DriverError) as raised:
        await source.run(CollectingSink())
    return str(raised.value)


async def exchange(logger, sink, frames=5):
    """Once the logger is subscribed to, it sends frames; all it ever sent must be in the sink."""
    await until(lambda: logger.subscribed)
    logger.send(frames)
    await sink.received(len(logger.sent))
    assert_array_equal(sink.counts(), logger.sent["counts"])
    assert_array_equal(sink.stamps(), logger.sent["ms"])


@pytest.fixture
def room(monkeypatch, no_system_bus):
    # Listed out of order, because the default must not depend on BlueZ's.
    with NbsEmulator(adapters=["hci1", "hci0"]) as room:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", room.bus_address)
        yield room


@pytest.fixture
def logger(room):
    return room.add_logger(address(0), paced=False, mended=True)


@pytest.fixture
def hurried(monkeypatch):
    """The actions that begin with any of the words put in this set have a short deadline."""
    beginnings = set()

    def attempt(action, remedy, timeout_s=None):
        is_short = action.startswith(tuple(beginnings))
        return failures.attempt(action, remedy, 0.2 if is_short else timeout_s)

    for module in (bluez, link, radio):
        monkeypatch.setattr(module, "attempt", attempt)
    return beginnings


async def test_frames_and_status_arrive_and_nothing_is_read(room, logger):
    logger.battery_percent = 87
    async with supervised(source(rate_hz=100)) as sink:
        await exchange(logger, sink, 5000)
        logger.send_status()
        await until(lambda: sink.statuses)
    assert sink.statuses == [Status(87, 25, "v0.0.1")]
    assert (sink.clock, sink.resets) == (codec.CLOCK, [False])
    assert sink.streams == {"neural": codec.neural_stream(100)}
    assert "ReadValue" not in room.calls


async def test_no_frame_is_lost_of_a_logger_that_sends_from_the_moment_of_subscription(room):
    logger = room.add_logger(address(0), rate_hz=1000)
    async with supervised(source()) as sink:
        await sink.received(100)
    assert_array_equal(sink.counts(), logger.sent["counts"])


async def test_the_emulator_sends_on_without_remembering_every_frame(logger, monkeypatch):
    monkeypatch.setattr(emulated_logger, "KEPT_FRAMES", 3)
    async with supervised(source()) as sink:
        await until(lambda: logger.subscribed)
        logger.send(10)
        await sink.received(10)
    assert_array_equal(logger.sent["counts"], sink.counts()[:3])


async def test_the_address_is_opaque_and_its_case_does_not_matter(room):
    uuid = "243E23AE-4A99-406C-B317-18F1BD7B4CBE"
    logger = room.add_logger(uuid, paced=False)
    async with supervised(source(address=uuid.lower())) as sink:
        await exchange(logger, sink)
    assert source(address=uuid.lower()).claim() == source(address=uuid, adapter="hci1").claim()
    assert source(0).claim() != source(1).claim()


async def test_an_identical_frame_is_delivered_once_even_across_a_reconnect(logger):
    logger.copies = 2
    async with supervised(source()) as sink:
        await exchange(logger, sink)
        logger.drop()
        await until(lambda: logger.subscribed)
        for frame in logger.sent[-2:]:
            logger.notify(frame.tobytes())
        await exchange(logger, sink)


async def test_different_frames_with_one_stamp_are_both_delivered(room):
    logger = room.add_logger(address(0), rate_hz=2000, paced=False)
    async with supervised(source()) as sink:
        await exchange(logger, sink, 10)
    assert len(set(sink.stamps())) < 10


async def test_notifications_of_the_wrong_length_are_not_data(logger):
    async with supervised(source()) as sink:
        await until(lambda: logger.subscribed)
        for size in (0, 20, 35, 37, 72):
            logger.notify(bytes(size))
            logger.notify(bytes(size), codec.STATUS_UUID)
        await exchange(logger, sink)
        assert (sink.failures, sink.statuses) == ([], [])
        for _ in range(100):
            logger.notify(bytes(20))
        await until(lambda: sink.failures)
    assert "20 bytes, not 36" in sink.failures[0]


async def test_a_logger_without_status_is_recorded(logger):
    logger.characteristics = [codec.NEURAL_UUID]
    async with supervised(source()) as sink:
        await exchange(logger, sink)
    assert not sink.failures


async def test_stamps_stay_raw_across_a_reboot(logger):
    async with supervised(source()) as sink:
        await exchange(logger, sink, 2)
        logger.reboot()
        await exchange(logger, sink, 2)
    assert_array_equal(sink.stamps(), [3000, 3010, 3000, 3010])
    assert "dropped" in sink.failures[0]


async def test_an_absence_is_reported_once_and_the_listening_never_stops(room, logger, monkeypatch):
    async with supervised(source()) as sink:
        for absence in (1, 2):
            await exchange(logger, sink)
            monkeypatch.setattr(radio, "TIMEOUT_S", 0.1)
            room.calls.clear()
            logger.leave()
            await until(lambda: room.calls.count("StartDiscovery") >= 4)
            assert sum("not heard" in failure for failure in sink.failures) == absence
            assert "Connect" not in room.calls
            logger.come_back()
        await exchange(logger, sink)


async def test_many_loggers_take_turns_and_ten_absent_ones_take_none(room):
    loggers = [room.add_logger(address(n), paced=False) for n in range(18)]
    for absent in loggers[:10]:
        absent.leave()
    async with AsyncExitStack() as stack:
        # The default adapter, by name or not, is one adapter.
        sinks = [
            await stack.enter_async_context(supervised(source(n, adapter=[None, "hci0"][n % 2])))
            for n in range(18)
        ]
        for logger, sink in zip(loggers[10:], sinks[10:], strict=True):
            await exchange(logger, sink, 3 + loggers.index(logger))
        # Nobody had to wait for an absent logger to be given up.
        assert not any(sink.failures for sink in sinks)
    assert room.calls.count("Connect") == 8
    assert room.collisions == 0
    assert not room.scanning


async def test_loggers_that_hang_on_connect_go_behind_one_that_does_not(room, hurried):
    *hanging, sound = [room.add_logger(address(n), paced=False) for n in range(4)]
    sound.leave()
    async with AsyncExitStack() as stack:
        for logger in hanging:
            logger.hangs_on = {"Connect"}
            hurried.add(f"Connecting to {logger.address}")
        sinks = [await stack.enter_async_context(supervised(source(n))) for n in range(4)]
        await until(lambda: all(sink.failures for sink in sinks[:3]))
        room.calls.clear()
        sound.come_back()
        await until(lambda: sound.connected)
        assert room.calls.count("Connect") <= 2
        hanging[0].hangs_on = set()
        hurried.remove(f"Connecting to {hanging[0].address}")
        await exchange(hanging[0], sinks[0])
    assert "took over 0.2 s" in sinks[0].failures[0]
    assert room.collisions == 0


@pytest.mark.parametrize(
    ("methods", "action"),
    [
        ({"GetManagedObjects"}, "Asking the Bluetooth service"),
        ({"StartDiscovery"}, "Starting to scan"),
        ({"Connect", "Disconnect"}, "Connecting"),
        ({"StartNotify", "Disconnect"}, "Subscribing"),
    ],
)
async def test_every_call_has_a_deadline(room, logger, hurried, monkeypatch, methods, action):
    room.hangs_on.update(methods)
    hurried.update([action, "Disconnecting"])
    with monkeypatch.context() as patch:
        patch.setattr(failures, "UNDO_TIMEOUT_S", 0.2)
        failure = await failure_of(same := source())
    assert failure.startswith(action)
    assert "took over" in failure
    room.hangs_on.clear()
    hurried.clear()
    async with supervised(same) as sink:
        await exchange(logger, sink)


async def test_an_undo_that_hangs_is_ended_even_if_the_host_stalled_past_both_deadlines():
    async def call():
        async with failures.attempt("Calling", "try again"):
            try:
                await asyncio.Future()
            finally:
                await asyncio.Future()

    calling = asyncio.create_task(call())
    for _ in range(10):
        await asyncio.sleep(0)
        skip_time(60)
    assert "took over 5 s" in str(calling.exception())


async def test_a_scan_that_would_not_stop_prevents_no_connect(room, logger, hurried):
    room.hangs_on.add("StopDiscovery")
    hurried.add("Stopping the scan")
    async with supervised(source()) as sink:
        await exchange(logger, sink)
        room.hangs_on.clear()
        hurried.clear()
        logger.drop()
        await exchange(logger, sink)


async def test_cancelling_a_connect_frees_the_adapter(room, logger):
    logger.hangs_on = {"Connect"}
    other = room.add_logger(address(1), paced=False)
    async with supervised(source()):
        await until(lambda: "Connect" in room.calls)
    async with supervised(source(1)) as sink:
        await exchange(other, sink)
    assert (room.collisions, sink.failures) == (0, [])


async def test_the_link_of_a_killed_process_is_taken_back_and_no_other(room, logger):
    strangers = room.add_logger(address(1), paced=False)
    room.leave_link_up(strangers)
    client = (
        "import asyncio, bleak\n"
        "async def main():\n"
        f"    async with bleak.BleakClient({logger.address!r}, bluez={{'adapter': 'hci1'}}):\n"
        "        await asyncio.Event().wait()\n"
        "asyncio.run(main())"
    )
    with subprocess.Popen([sys.executable, "-c", client]) as process:
        try:
            await until(lambda: logger.connected)
        finally:
            process.kill()
    async with supervised(source()) as sink:
        await exchange(logger, sink)
    assert (logger.connects, sink.failures) == (1, [])
    assert strangers.connected


async def test_an_extended_loggers_link_is_moved_to_the_chosen_adapter_and_ended(room):
    logger = room.add_logger(address(0), extended=True)
    room.leave_link_up(logger, "hci0")
    async with supervised(source(adapter="hci1")) as sink:
        await sink.received(1)
        assert logger.link.adapter == "hci1"
    assert not logger.connected


async def test_descriptors_and_tasks_stay_flat_over_300_reconnects(logger, monkeypatch):
    monkeypatch.setattr(radio, "STEP_S", 0.002)
    usage = []
    async with supervised(source(), retry_s=0) as sink:
        for _ in range(301):
            await exchange(logger, sink, 1)
            usage.append((psutil.Process().num_fds(), len(asyncio.all_tasks())))
            logger.drop()
    for first, last in zip(usage[0], usage[-1], strict=True):
        assert last <= first + 2
    assert logger.connects >= 301


@pytest.mark.parametrize(
    ("option", "used"), [(None, "hci0"), ("hci1", "hci1"), ("00:1a:7d:00:00:00", "hci1")]
)
async def test_an_adapter_is_chosen_by_name_or_address(logger, option, used):
    async with supervised(source(adapter=option)) as sink:
        await exchange(logger, sink)
        assert logger.link.adapter == used


async def test_an_adapter_switched_off_during_a_scan_is_named(room, logger, monkeypatch):
    monkeypatch.setattr(radio, "SCAN_S", 0.1)
    logger.leave()
    async with supervised(source(adapter="hci0")) as sink:
        await until(lambda: room.scanning)
        room.power("hci0", on=False)
        await until(lambda: any("switched off" in failure for failure in sink.failures))
        logger.come_back()
        room.power("hci0", on=True)
        await exchange(logger, sink)


async def test_discovery_lists_loggers_while_others_connect_and_stream(room, logger, monkeypatch):
    monkeypatch.setattr(driver, "DISCOVERY_SCAN_S", 0.3)
    far, near, headphones, arriving = [
        room.add_logger(address(n), paced=False) for n in range(1, 5)
    ]
    far.signal_dbm, far.near_adapters = -90, {"hci1"}
    near.signal_dbm = -40
    headphones.characteristics = []
    async with supervised(source()) as sink:
        await exchange(logger, sink)
        async with supervised(source(4)) as late_sink:
            found, again = await asyncio.gather(
                NbsSource.discover(Options()), NbsSource.discover(Options())
            )
            await exchange(arriving, late_sink)
        await exchange(logger, sink)
    for listed in (found, again):
        others = [one for one in listed if one.options["address"] != arriving.address]
        assert [(one.options, one.signal_dbm) for one in others] == [
            ({"address": near.address}, -40),
            ({"address": far.address, "adapter": "hci1"}, -90),
        ]
    assert (room.collisions, sink.failures, room.scanning) == (0, [], False)


async def test_another_kind_of_device_is_named_and_let_go(logger):
    logger.characteristics = []
    assert "not a logger" in await failure_of(source())
    assert not logger.connected


async def test_an_unknown_adapter_is_named_with_the_choices(room):
    assert "hci0 (00:1A:7D:00:00:01), hci1" in await failure_of(source(adapter="hci7"))


async def test_a_missing_adapter_is_named(monkeypatch):
    with NbsEmulator(adapters=[]) as room:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", room.bus_address)
        assert "no Bluetooth Low Energy adapter" in await failure_of(source())


async def test_a_missing_bluez_is_named(room):
    room.set_service(running=False)
    assert "BlueZ" in await failure_of(source())


async def test_a_missing_bus_is_named_and_leaks_nothing():
    await failure_of(source())
    descriptors = psutil.Process().num_fds()
    for _ in range(10):
        assert "D-Bus cannot be reached" in await failure_of(source())
    with pytest.raises(DriverError, match="D-Bus"):
        await NbsSource.discover(Options())
    assert psutil.Process().num_fds() <= descriptors


async def test_recording_resumes_after_the_bus_and_bluez_restart(monkeypatch):
    async with supervised(source()) as sink:
        for restart in range(2):
            with NbsEmulator() as room:
                logger = room.add_logger(address(0), paced=False)
                logger.send(restart)
                monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", room.bus_address)
                await until(lambda logger=logger: logger.subscribed)
                logger.send(1)
                await sink.received(restart + 1)
                sink.failures.clear()
            await until(lambda: sink.failures)
    assert_array_equal(sink.counts()[:, 0], [0, 1])


@pytest.mark.parametrize("options", [{"address": ""}, {"address": "C0 "}, {"rate_hz": 0}])
def test_options_that_cannot_work_are_refused(options):
    with pytest.raises(ValidationError):
        source(**options)
