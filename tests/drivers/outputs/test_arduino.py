"""The `arduino` output against the stimulator's real binary, in simavr behind a pty."""

import asyncio
import sys
import time
from contextlib import asynccontextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

if sys.platform == "win32":
    pytest.skip("needs a pseudo-terminal", allow_module_level=True)

from cagelink_drivers import DriverError, Onset, Pulse, Train, host_time, slip
from cagelink_drivers.outputs.arduino import codec, link
from cagelink_drivers.outputs.arduino.driver import ArduinoOptions, ArduinoOutput
from tests.support.sink import until
from tests.support.stimulator import Arduino

PULSE = Pulse(type="pulse", width_ms=5)
ENDLESS = Train(type="train", width_ms=90, rate_hz=10, count=5000)


@pytest.fixture
def board():
    with Arduino() as running:
        yield running


@asynccontextmanager
async def opened(board, sink=None, **options):
    output = ArduinoOutput(ArduinoOptions(port=board.port, **options))
    output.input_sink, output.losses = sink, []
    async with output.open(output.losses.append):
        yield output


async def fire(output, stimulus):
    return (await output.prepare(stimulus, 1.0))(Onset(host_time(), None, None))


async def goes_dark(board, mask=0b1111):
    """Wait until these lines have been off for longer than a period of the endless train."""
    lit_us = board.chip.now_us

    def is_dark():
        nonlocal lit_us
        board.catch_up()
        if board.chip.lines & mask:
            lit_us = board.chip.now_us
        ends = [sum(p) for n in range(4) if mask >> n & 1 for p in board.chip.pulses(n + 1)]
        return board.chip.now_us - max([lit_us, *ends]) > 120_000

    await until(is_dark)


async def test_outputs_share_a_board_and_each_has_its_own_line(board):
    async with opened(board, line=1) as first:
        async with opened(board, line=4) as fourth:
            await fire(fourth, ENDLESS)
            await fire(first, Train(type="train", width_ms=2.59, rate_hz=40, count=5))
            await until(lambda: len(board.chip.pulses(1)) == 5)
            await fire(first, ENDLESS)
            first.silence()
            await goes_dark(board, 0b0001)
            await until(lambda: board.chip.lines == 0b1000)
        await goes_dark(board)
        await fire(first, ENDLESS)
        await until(lambda: board.chip.lines)
    closed_us = board.chip.now_us
    await goes_dark(board)
    assert sum(board.chip.pulses(1)[-1]) - closed_us < 800_000  # so it was not the watchdog
    starts, widths = np.transpose(board.chip.pulses(1)[:5])
    assert [*widths, *np.diff(starts)] == pytest.approx([2500] * 5 + [25_000] * 4, abs=6)
    assert first.losses == fourth.losses == []


FAULTS = {
    "was unplugged": lambda board: board.unplug(),
    "was reset|damaged message": lambda board: board.do("reset"),  # which may cut a message short
    "was reset": lambda board: board.do("hang 0"),
    "received a damaged command": lambda board: board.do("send", b"AT\r".hex()),
    "sent a damaged message": lambda board: board.write(b"junk"),
    "does not answer": lambda board: setattr(board, "is_heard", False),
    "heard nothing|does not answer": lambda board: setattr(board, "hears", False),
}


@pytest.mark.parametrize("words", FAULTS)
async def test_a_fault_leaves_every_line_off_and_loses_every_output(board, words):
    async with opened(board, line=1) as first, opened(board, line=2) as second:
        shot = await first.prepare(PULSE, 1.0)
        await fire(first, ENDLESS)
        await fire(second, ENDLESS)
        await until(lambda: board.chip.lines == 0b11)
        FAULTS[words](board)
        await until(lambda: first.losses and second.losses)
        with pytest.raises(DriverError, match=words):
            shot(Onset(host_time(), None, None))
        await goes_dark(board)
    assert len(first.losses) == 1
    board.hears = board.is_heard = True
    board.plug()
    async with opened(board) as again:
        before = len(board.chip.pulses())
        await fire(again, PULSE)
        await until(lambda: len(board.chip.pulses()) == before + 1)
    assert (again.losses, board.chip.pulses()[-1][1]) == ([], pytest.approx(5000, abs=6))


async def test_after_a_freeze_no_stimulus_counts_as_given(board):
    async with opened(board) as output:
        shot = await output.prepare(PULSE, 1.0)
        time.sleep(1.1)
        with pytest.raises(DriverError, match="heard nothing"):
            shot(Onset(host_time(), None, None))
    assert board.chip.pulses() == []


async def test_a_stimulus_that_is_held_up_on_its_way_is_not_given(board):
    async with opened(board) as output:
        with board._lock:
            await fire(output, PULSE)
            time.sleep(link.MAX_DELAY_S + 0.1)
            board.catch_up()
        await until(lambda: output.losses)
    assert (board.chip.pulses(), "too late" in output.losses[0]) == ([], True)


async def test_it_waits_for_a_bootloader_and_ignores_what_an_earlier_host_left(board):
    board.hears = False
    board.write(slip.encode(b"\x82" + bytes(4) + b"\3") + b"\x14\x10")
    asyncio.get_running_loop().call_later(0.3, setattr, board, "hears", True)
    async with opened(board) as output:
        await fire(output, PULSE)
        await until(board.chip.pulses)
        with pytest.raises(DriverError, match=r"up to 100 ms.*MAX_WIDTH_US"):
            await output.prepare(Pulse(type="pulse", width_ms=100.1), 1.0)
    assert output.losses == []


async def test_another_sketch_or_version_is_named(board, monkeypatch):
    monkeypatch.setattr(codec, "VERSION", 2)
    with pytest.raises(DriverError, match="version 1 of the sketch"):
        await opened(board).__aenter__()
    board.hears = False
    monkeypatch.setattr(link, "OPEN_TRIES", 2)
    with pytest.raises(DriverError, match=r"No stimulator answers.*upload the sketch"):
        await opened(board).__aenter__()


class Edges:
    def __init__(self):
        self.seen = []

    def clock(self, board_s, arrival):
        pass

    def edge(self, *edge):
        self.seen.append(edge)

    overflow = edge


async def test_each_output_gets_the_edges_of_its_own_inputs_across_the_wrap_of_the_clock(board):
    board.skip_to(2.5e6)
    steady, noisy = Edges(), Edges()
    async with (
        opened(board, steady, line=1, inputs=[1], inputs_device="a") as output,
        opened(board, noisy, line=2, inputs=[2], inputs_device="b"),
    ):
        board.do("square", 0, 20_000 * 16)
        board.do("square", 1, 300 * 16)
        await until(lambda: len(steady.seen) > 10 and any(len(each) == 2 for each in noisy.seen))
        await until(lambda: board.chip.now_us > 3.1e6)
    times, channels, _ = zip(*steady.seen, strict=True)
    assert np.diff(times) == pytest.approx(0.02, abs=1.1e-4)
    assert (set(channels), {each[1] for each in noisy.seen}, output.losses) == ({1}, {2}, [])


@given(st.floats(0.01, 200), st.floats(0.01, 5000), st.integers(1, 3))
def test_a_plan_is_never_wider_than_was_asked_and_always_suits_the_board(width_ms, rate_hz, count):
    try:
        train = Train(type="train", width_ms=width_ms, rate_hz=rate_hz, count=count)
        pulses = codec.plan(train, 100_000)
    except (ValidationError, DriverError):
        return
    assert width_ms * 1000 - 100 < pulses.width_us <= min(width_ms * 1000 + 1e-3, 100_000)
    assert 100 <= pulses.width_us <= pulses.period_us - 100 < 2e9
    assert count == 1 or pulses.period_us == pytest.approx(1e6 / rate_hz, abs=0.51)


@given(st.sampled_from(b"\x80\x81\x82\x83"), st.binary(max_size=12))
def test_any_message_is_decoded_or_refused(kind, body):
    report = codec.decode(bytes([kind]) + body)
    assert not isinstance(report, codec.Edge) or 1 <= report.channel <= 4


@pytest.mark.parametrize(
    "options", [{"line": 5}, {"inputs": [1]}, {"inputs_device": "a"}, {"inputs": [0]}]
)
def test_options_that_cannot_work_are_refused(options):
    with pytest.raises(ValidationError):
        ArduinoOptions(port="COM3", **options)
