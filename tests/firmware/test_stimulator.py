"""The stimulator's real binary in simavr, whose time passes only as a test says.

The messages are built here from the manual, with none of the output's codec.
"""

import random
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cagelink_drivers import slip
from tests.support.stimulator import Chip

OPEN, PING, FIRE, STOP, CLOSE = range(1, 6)
IS_OPEN, RESET, CLOSED, HOST_SILENT, DAMAGED, REFUSED, LATE = range(7)
CLOCK_AT_BOOT = 2**32 - 3_000_000
JITTER_US = 6


class Host:
    def __init__(self, chip):
        self.chip, self.number, self.inputs = chip, 0, 0
        self.states, self.edges, self.infos = [], [], []
        self._decoder = slip.SlipDecoder()
        self.wait(5)

    def frame(self, operation, body=b""):
        self.number = (self.number + 1) % 256
        return slip.encode(bytes([operation, self.number]) + body)

    def send(self, operation, body=b""):
        self.chip.send(self.frame(operation, body))

    def open(self):
        self.send(OPEN, b"\x34\x12")
        self.wait(5)
        assert self.states[-1] == IS_OPEN

    def firing(self, line=1, width_us=5000, period_us=None, count=1, within_us=250_000):
        deadline = (CLOCK_AT_BOOT + round(self.chip.now_us) + within_us) % 2**32
        period_us = width_us + 100 if period_us is None else period_us
        return struct.pack("<BIIII", line - 1, width_us, period_us, count, deadline)

    def fire(self, *arguments, **named):
        self.send(FIRE, self.firing(*arguments, **named))

    def wait(self, ms):
        """Let time pass in silence."""
        for message in filter(None, self._decoder.feed(self.chip.run(ms * 1000))):
            if message[0] == 0x81:
                self.infos.append(struct.unpack("<HBIH", message[1:]))
                continue
            clock, code = struct.unpack("<IB", message[1:])
            if message[0] == 0x82:
                self.states.append(code)
            else:
                self.edges.append(((clock - CLOCK_AT_BOOT) % 2**32, code))

    def keep_alive(self, ms):
        for _ in range(ms // 50):
            self.send(PING, bytes([self.inputs]))
            self.wait(50)

    def light_all(self):
        for line in (1, 2, 3, 4):
            self.fire(line, 100_000, 100_100, 100_000)
        self.wait(20)
        assert self.chip.lines == 0b1111

    def assert_off_for_good(self, state):
        """Sound commands must now do nothing, until the board is opened again."""
        before = [self.chip.pulses(line) for line in (1, 2, 3, 4)]
        assert self.chip.lines == 0
        self.fire()
        self.keep_alive(150)
        assert (self.chip.lines, self.states[-1]) == (0, state)
        self.open()
        self.keep_alive(150)
        assert [self.chip.pulses(line) for line in (1, 2, 3, 4)] == before
        assert self.chip.lines == 0


@pytest.fixture
def chip():
    with Chip() as running:
        yield running


@pytest.fixture
def host(chip):
    host = Host(chip)
    host.open()
    return host


def test_it_starts_off_and_gives_nothing_until_it_is_opened(chip):
    host = Host(chip)
    assert host.states == [RESET]
    host.assert_off_for_good(RESET)
    assert (chip.pulses(), host.infos) == ([], [(0x1234, 1, 100_000, 1000)])


@pytest.mark.parametrize(("asked_us", "given_us"), [(100, 100), (5099, 5000), (100_000, 100_000)])
def test_a_pulse_has_its_width_on_its_line_alone(host, chip, asked_us, given_us):
    for line in (1, 2, 3, 4):
        sent_us = chip.now_us
        host.fire(line, asked_us)
        host.wait(120)
        ((start_us, width_us),) = chip.pulses(line)
        assert width_us == pytest.approx(given_us, abs=JITTER_US)
        assert 2200 < start_us - sent_us < 2800  # mostly the command's 25 bytes
    assert host.states[-1] == IS_OPEN


def test_four_trains_keep_time_amid_commands_noisy_inputs_and_the_wrap_of_the_clock(host, chip):
    trains = [(100, 200, 17_000), (5000, 33_333, 100), (90_000, 100_000, 34), (300, 777, 4000)]
    host.inputs = 0b1111
    for line, train in enumerate(trains, 1):
        chip.do("square", line - 1, 1601 + 2 * line)
        host.fire(line, *train)
    host.keep_alive(3600)
    for line, (width_us, period_us, count) in enumerate(trains, 1):
        starts, widths = np.transpose(chip.pulses(line))
        assert_allclose(widths, [width_us] * count, atol=JITTER_US, rtol=0)
        due = np.ceil(np.arange(count) * period_us / 100) * 100
        assert_allclose(starts - starts[0], due, atol=JITTER_US, rtol=0)
    assert (chip.lines, set(host.states[1:])) == (0, {IS_OPEN})


def test_a_stop_ends_its_own_line_at_once(host, chip):
    host.light_all()
    host.send(STOP, b"\2")
    host.wait(1)
    assert chip.lines == 0b1011
    host.keep_alive(300)
    assert (len(chip.pulses(3)), len(chip.pulses(4))) == (1, 3)


def test_commands_cannot_be_joined_into_a_pulse_above_the_limit(host, chip):
    for step in range(40):
        host.fire(1, 100_000)
        host.wait(99.5 + step * 0.023)
    starts, widths = np.transpose(chip.pulses())
    assert widths.max() < 100_000 + JITTER_US
    assert len(widths) >= 39
    assert (np.diff(starts) - widths[:-1]).min() > 100 - JITTER_US


@pytest.mark.parametrize("after_ms", [0, 2500], ids=["at once", "across the wrap"])
def test_the_watchdog_ends_everything_a_second_after_the_last_command(host, chip, after_ms):
    host.keep_alive(after_ms)
    host.light_all()
    host.send(PING, b"\0")
    silent_from_us = chip.now_us
    host.wait(1500)
    ends = [sum(chip.pulses(line)[-1]) - silent_from_us for line in (1, 2, 3, 4)]
    assert_allclose(ends, 1_001_000, atol=500)
    assert host.states[-1] == HOST_SILENT
    host.assert_off_for_good(HOST_SILENT)


FAULTS = {
    "closing": (lambda host: host.send(CLOSE), CLOSED),
    "too wide": (lambda host: host.fire(1, 100_001), REFUSED),
    "too narrow": (lambda host: host.fire(1, 99), REFUSED),
    "no gap": (lambda host: host.fire(1, 5000, 5099, 2), REFUSED),
    "endless period": (lambda host: host.fire(1, 5000, 2**31, 2), REFUSED),
    "no pulses": (lambda host: host.fire(count=0), REFUSED),
    "no such line": (lambda host: host.fire(5), REFUSED),
    "stop of no such line": (lambda host: host.send(STOP, b"\4"), REFUSED),
    "short command": (lambda host: host.send(FIRE, host.firing()[:-1]), REFUSED),
    "unknown command": (lambda host: host.send(9), REFUSED),
    "late": (lambda host: host.fire(within_us=1000), LATE),
    "lost command": (lambda host: (host.frame(STOP, b"\0"), host.send(PING, b"\0")), DAMAGED),
    "repeated command": (lambda host: host.chip.send(host.frame(PING, b"\0") * 2), DAMAGED),
    "modem probe": (lambda host: (host.chip.send(b"AT\r"), host.send(PING, b"\0")), DAMAGED),
    "endless junk": (lambda host: host.chip.send(bytes(30)), DAMAGED),
    "framing error": (lambda host: host.chip.do("garble"), DAMAGED),
    "reset": (lambda host: host.chip.do("reset"), RESET),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_ends_every_line_within_3_ms_and_is_reported(host, fault):
    cause, state = FAULTS[fault]
    host.light_all()
    cause(host)
    host.wait(3)
    assert host.chip.lines == 0
    host.wait(5)
    assert host.states[-1] == state
    host.assert_off_for_good(state)


@pytest.mark.parametrize("fault", ["hang 0", "hang 1", "stop-timer"])
def test_a_board_that_hangs_resets_itself(host, chip, fault):
    host.light_all()
    chip.do(fault)
    host.wait(35)
    assert chip.lines == 0
    host.wait(50)
    host.assert_off_for_good(RESET)


def test_no_stimulus_with_one_wrong_bit_is_given(host, chip):
    for bit in range(8 * 25):
        host.open()
        frame = host.frame(FIRE, host.firing())
        chip.send((int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)) + b"\xc0")
        host.wait(6)
        assert host.states[-1] == DAMAGED
    assert (chip.lines, chip.pulses()) == (0, [])


def test_no_series_of_commands_and_junk_gives_a_pulse_above_the_limit(host, chip):
    chance = random.Random(0)
    numbers = [0, 1, 2, 100, 200, 60_000, 100_000, 100_100, 200_000, 2**31, 2**32 - 1]
    for _ in range(300):
        if host.states[-1] != IS_OPEN:
            host.open()
        if (choice := chance.random()) < 0.4:
            host.fire(chance.randint(1, 4), *chance.choices(numbers, k=3))
        elif choice < 0.8:
            host.fire(chance.randint(1, 4), 100_000, 100_100, 3)
        elif choice < 0.9:
            host.send(chance.randrange(7), chance.randbytes(chance.randrange(30)))
        else:
            chip.send(chance.randbytes(chance.randrange(40)))
        host.wait(chance.choice([8, 8, 150]))
    widths = [width_us for line in (1, 2, 3, 4) for _, width_us in chip.pulses(line)]
    assert max(widths) == pytest.approx(100_000, abs=JITTER_US)
    assert RESET not in host.states[1:]


def test_edges_are_stamped_to_a_tick_and_only_those_that_are_asked_for(host, chip):
    host.inputs, expected = 0b0101, []
    host.keep_alive(2950)
    for number in range(12):  # across the wrap
        pin, level = number % 3, number // 3 % 2
        chip.do("input", pin, level)
        expected += [(chip.now_us, pin | level << 4)] * (pin != 1)
        host.wait(7.77)
    (stamps, codes), (times, due_codes) = np.transpose(host.edges), np.transpose(expected)
    assert list(codes) == list(due_codes)
    assert np.ptp(stamps - times) <= 100


def test_noisy_inputs_are_marked_and_cost_another_none_of_its_200_edges_a_second(host, chip):
    host.inputs = 0b1111
    host.keep_alive(50)
    for pin, half_period_us in enumerate([5000, 101, 103, 107]):
        chip.do("square", pin, half_period_us * 16)
    host.keep_alive(3000)
    quiet = [(stamp, code) for stamp, code in host.edges if code & 0x0F == 0]
    assert len(quiet) > 570
    assert [code for _, code in quiet] == [n % 2 << 4 for n in range(len(quiet))]
    assert_allclose(np.diff([stamp for stamp, _ in quiet]), 5000, atol=100)
    assert {code for _, code in host.edges if code & 0x20} == {0x21, 0x22, 0x23}
    assert set(host.states[1:]) == {IS_OPEN}
