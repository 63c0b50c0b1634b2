"""The `nbs` driver against the logger's real C, through unmodified bleak and on a serial port."""

import shutil
import sys
from contextlib import asynccontextmanager

import pytest
from pydantic import ValidationError

if sys.platform != "linux" or not shutil.which("dbus-daemon"):
    pytest.skip("the emulator needs Linux and dbus-daemon", allow_module_level=True)

from cagelink_drivers import Controls, DriverError, slip
from cagelink_drivers.nbs import requests, session
from cagelink_drivers.nbs.driver import NbsOptions, NbsSource
from cagelink_drivers.nbs.emulator import NbsEmulator
from cagelink_drivers.nbs.extension import MODES
from tests.support.driver_runs import Runs
from tests.support.logger_firmware import BleFirmware, SerialFirmware, sampled
from tests.support.sink import supervised, until


@pytest.fixture
def ble(monkeypatch):
    with NbsEmulator() as room:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", room.bus_address)
        yield BleFirmware.added_to(room, "C0:00:00:00:0C:01")


@pytest.fixture
def serial():
    with SerialFirmware() as logger:
        yield logger


@pytest.fixture(params=["ble", "serial"])
def logger(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr(requests, "REPLY_TIMEOUT_S", 0.05)
    monkeypatch.setattr(requests, "TRIES", 1000)


@asynccontextmanager
async def running(logger, **wanted):
    way = "port" if isinstance(logger, SerialFirmware) else "address"
    source = NbsSource(NbsOptions(**{way: getattr(logger, way)}))
    source.wanted = Controls(**wanted)
    async with supervised(source) as sink:
        runs = Runs(sink)
        await until(lambda: sink.capabilities and source.capabilities())
        yield source, sink, runs


def missing(run):
    """Check each sample of the run since boot, and return the numbers that it lacks."""
    assert run.counts == [sampled(number) for number in run.stamps]
    return set(range(run.stamps[0], run.stamps[-1])) - set(run.stamps)


async def test_every_control_reaches_the_hardware(logger):
    async with running(logger) as (source, sink, runs):
        await runs.grown()
        assert not missing(runs[0])
        for mode in (*MODES, "stream"):
            await source.apply(Controls(mode=mode))
            assert logger.board.mode == sink.controls.mode == mode
        await source.apply(Controls(rate_hz=1000, gain=48, active_channels=(1, 2)))
        await runs.grown(100)
        assert (runs[-1].names, runs[-1].stamps[:100]) == (["ch1", "ch2"], list(range(100)))
        assert set((runs[-1].uv[:, 0] - runs[-1].uv[:, 1]).round(6)) == {195}
        assert await source.measure_impedance() == {1: 10_000, 2: 20_000}
        logger.board.hardware.refuses_with = 7
        with pytest.raises(DriverError, match="battery is too low"):
            await source.apply(Controls(mode="log"))
        await until(lambda: any(status.firmware == "test-1" for status in sink.statuses))
    assert sink.failures == []


async def test_a_reboot_begins_a_new_run_with_the_wanted_settings(logger):
    async with running(logger, gain=96) as (_, sink, runs):
        await runs.grown()
        logger.reboot()
        await until(lambda: len(runs) == 2)
        await runs.grown()
    assert (logger.board.hardware.gain, sink.resets, len(sink.failures)) == (1, [True, True], 1)


async def test_a_new_host_goes_on_in_the_same_run(logger):
    for _ in range(2):
        async with running(logger) as (_, _, runs):
            await runs.grown()
        assert not missing(runs[0])
    assert runs[0].stamps[0] >= 10
    assert logger.board.hardware.changes == 1


async def test_over_bluetooth_a_lost_or_repeated_request_is_obeyed_once(ble, quick_retries):
    ble.mtu = 23
    async with running(ble) as (source, sink, runs):
        await runs.grown()
        ble.packets_to_lose = 4  # a whole frame, and a third of the next
        await runs.grown()
        assert missing(runs[0]) == {int.from_bytes(each[2:6], "little") for each in ble.lost}
        assert len(missing(runs[0])) == 2
        ble.requests_to_lose, ble.replies_to_lose, ble.request_copies = 1, 4, 2
        await source.apply(Controls(active_channels=(3,)))
        await runs.grown()
        assert runs[1].stamps[:10] == list(range(10))
        ble.replies_to_lose = 4
        assert await source.measure_impedance() == {3: 30_000}
    assert (ble.board.hardware.changes, ble.board.hardware.impedance_tests) == (2, 1)
    assert sink.failures == []


def spoiling(every):
    count = 0

    def spoil(data):
        nonlocal count
        count += 1
        at = 1 + count % (len(data) - 2) if len(data) > 2 else 0
        return data if count % every else data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]

    return spoil


async def test_a_noisy_line_costs_samples_but_never_gives_a_wrong_one(serial, quick_retries):
    serial.spoil_sent, serial.spoil_received = spoiling(every=4), spoiling(every=3)
    async with running(serial) as (source, sink, runs):
        serial.write(b"booting...\r\n" * 200)
        await runs.grown(40)
        assert missing(runs[0])
        for mode in ("log", "sleep", "stream"):
            await source.apply(Controls(mode=mode))
    assert (serial.board.hardware.changes, sink.failures) == (4, [])


async def test_samples_from_before_the_link_are_not_taken_for_its_own(serial):
    stale = slip.encode(b"\1\x80\1" + (10**6).to_bytes(4, "little") + bytes(32))
    serial.spoil_received = lambda data: (serial.write(stale * (data[2] == 1)), data)[1]
    async with running(serial) as (_, _, runs):
        await runs.grown()
    assert not missing(runs[0])


async def test_a_reboot_whose_notice_is_lost_is_found_by_the_next_request(serial, monkeypatch):
    monkeypatch.setattr(session, "POLL_S", 0.05)
    async with running(serial, mode="log") as (_, sink, _):
        with serial._lock:
            serial.spoil_sent = lambda _: b""
            serial.reboot()
            serial.spoil_sent = lambda data: data
        await until(lambda: len(sink.resets) == 2)
        assert serial.board.mode == "log"
    assert "restarted" in sink.failures[0]


async def test_a_pulled_cable_is_named_and_the_run_goes_on_after_it(serial):
    async with running(serial) as (_, sink, runs):
        await runs.grown()
        serial.unplug()
        await until(lambda: len(sink.failures) > 1)
        serial.plug()
        await until(lambda: len(sink.resets) == 2)
        await runs.grown()
    assert ("unplugged" in sink.failures[0], "no logger at" in sink.failures[1]) == (True, True)
    assert sink.resets == [True, False]
    missing(runs[0])


@pytest.mark.parametrize(("sent", "words"), [(b"", "check the port"), (b"\xfe\x80", "framing")])
async def test_silence_and_a_wrong_speed_are_told_apart(serial, monkeypatch, sent, words):
    monkeypatch.setattr(requests, "REPLY_TIMEOUT_S", 0.02)
    serial.spoil_sent = lambda _: sent
    async with supervised(NbsSource(NbsOptions(port=serial.port))) as sink:
        await until(lambda: any(words in failure for failure in sink.failures))


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({}, "address"),
        ({"port": "COM3", "address": "C0:00"}, "address"),
        ({"port": "COM3", "rate_hz": 250}, "rate_hz"),
        ({"port": "socket://elsewhere"}, "port"),
    ],
)
def test_options_name_one_way_to_the_logger(options, field):
    with pytest.raises(ValidationError) as caught:
        NbsOptions(**options)
    assert [error["loc"] for error in caught.value.errors()] == [(field,)]
