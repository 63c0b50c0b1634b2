"""The logger's C library against its specification, with no link under it."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cagelink_drivers import slip
from cagelink_drivers.nbs import extension
from cagelink_drivers.nbs.emulator.extension import ExtendedLogger
from cagelink_drivers.nbs.emulator.logger import EmulatedLink, counting
from tests.support.docs import examples
from tests.support.firmware import FIRMWARE, built, run
from tests.support.logger_firmware import (
    CONTROL,
    LINE,
    NEURAL,
    NO_CARD,
    STATUS,
    Board,
    sampled,
)

STATE = bytes([3, 1])


class Link:
    """A board on a link that keeps what it is sent, unless it `is_busy`."""

    def __init__(self, mtu=247, **board):
        self.is_busy, self._sent = False, []
        self.board = Board(lambda *sent: not self.is_busy and self._sent.append(sent), **board)
        if not board.get("serial"):
            self.board.connect(mtu)

    def take(self, wanted=CONTROL):
        sent, self._sent = self._sent, []
        return [data for to, data in sent if to == wanted]

    def set(self, request_id, mode=255, rate=255, gain=255, mask=0):
        self.board.receive(struct.pack("<6BH", 4, request_id, mode, rate, gain, 255, mask))


def state_in(reply):
    return extension.decode_state(reply[3:])


def frames_in(packets, channels=16):
    unpacker = extension.Unpacker(channels)
    blocks = filter(None, (unpacker.feed(each) for each in packets if each[0] >= 0x80))
    return {n: row for c, s in blocks for n, row in zip(s.tolist(), c.tolist(), strict=True)}


@pytest.mark.parametrize(("block", "to"), [("vectors", CONTROL), ("serial-vectors", LINE)])
def test_it_gives_the_vectors(block, to):
    link, sent = Link(serial=to == LINE, card_frames=NO_CARD), []
    for line in examples("reference/devices/nbs-extension.md", block)[0].splitlines():
        sign, rest = line.partition("#")[0].split(maxsplit=1)
        sent += link.take(to)
        if sign == "<":
            assert sent.pop(0).hex() == bytes.fromhex(rest).hex()
            continue
        assert not sent
        if sign == ">":
            link.board.receive(bytes.fromhex(rest))
        elif sign == "mtu":
            link.board.call("set_mtu", int(rest))
        else:
            link.board.sample(int(rest))
            link.board.wait(20)
    assert not sent + link.take(to)


_PLACE = st.sampled_from([0, 1, 2, 3, 4, 5, 255, 255])
_REQUESTS = st.one_of(
    st.tuples(st.just(4), st.integers(1, 2), *[_PLACE] * 4, _PLACE, _PLACE).map(bytes),
    st.lists(st.integers(0, 6) | st.just(0x84), max_size=4).map(bytes),
)


@given(st.lists(_REQUESTS, max_size=20))
def test_it_answers_any_requests_as_the_emulator_does(requests):
    link, expected = Link(card_frames=NO_CARD), []
    emulator = ExtendedLogger("", 100, False, counting, None)
    emulator.card_free_bytes, emulator._setup = None, emulator._setup._replace(mode=1)
    subscribers = {extension.CONTROL_UUID: {"host"}}
    emulator.link = EmulatedLink("", lambda _, value: expected.append(value), None, subscribers)
    for request in requests:
        link.board.receive(request)
        emulator.receive(request)
    assert link.take() == expected


@given(st.integers(1, 0xFFFF), st.sampled_from([23, 24, 40, 41]) | st.integers(23, 517))
def test_every_frame_arrives_at_any_mtu_with_any_channels(mask, mtu):
    link = Link(mtu)
    link.set(1, mask=mask)
    link.board.sample(130)
    link.board.wait(20)
    packets, active = link.take(), [bit for bit in range(16) if mask >> bit & 1]
    assert max(map(len, packets)) <= mtu - 3
    expected = {n: [sampled(n)[bit] for bit in active] for n in range(130)}
    assert frames_in(packets, len(active)) == expected


@pytest.mark.parametrize("now_ms", [0, 2**32 - 10])
def test_a_packet_goes_when_it_is_full_or_20_ms_old(now_ms):
    link = Link()
    link.board.hardware.now_ms = now_ms
    link.board.receive(STATE)
    link.board.sample(8)
    link.board.wait(19)
    assert list(frames_in(link.take())) == list(range(7))
    link.board.wait(1)
    assert list(frames_in(link.take())) == [7]


def test_a_change_comes_between_the_old_run_and_the_new():
    link = Link()
    link.board.receive(STATE)
    link.board.sample(2)
    link.set(2, gain=0)
    link.board.sample(7)
    _, old, reply, new = link.take()
    assert (old[1], state_in(reply).run, new[1]) == (1, 2, 2)
    assert frames_in([new])[0] == sampled(2, gain=48)


@pytest.mark.parametrize("mtu", [23, 247])
def test_a_blocked_link_loses_whole_frames_and_no_reply(mtu):
    link = Link(mtu)
    link.board.receive(STATE)
    link.is_busy = True
    link.board.sample(497)
    for _ in range(4):
        link.set(2, mode=1)
    link.is_busy = False
    link.board.wait(1)
    link.board.sample(7)
    packets = link.take()
    frames = frames_in(packets)
    assert [each[1] for each in packets if each[0] == 4] == [2] * 4
    assert list(frames) == [*range(len(frames) - 7), *range(497, 504)]
    assert all(row == sampled(n) for n, row in frames.items())
    assert sum(len(each) - 6 for each in packets if each[0] >= 0x80) == 32 * len(frames)


def test_a_request_that_cannot_be_answered_is_not_obeyed():
    link = Link()
    link.is_busy = True
    for _ in range(200):
        link.board.receive(STATE)
    link.set(2, mode=4)
    assert link.board.mode == "stream_and_log"
    link.is_busy = False
    link.set(2, mode=4)
    assert state_in(link.take()[-1]).mode == 4


def test_a_repeat_is_obeyed_once_on_each_link():
    link = Link()
    for tests in (1, 2):
        for _ in range(3):
            link.board.receive(bytes([5, 9, 2]))
        assert link.take() == [bytes([5, 9, 0]) + struct.pack("<I", 20_000)] * 3
        assert link.board.hardware.impedance_tests == tests
        link.board.connect()


def test_a_refusal_by_the_hardware_or_a_full_card_changes_nothing():
    link = Link(card_frames=0)
    link.board.receive(STATE)
    link.set(2, mode=2, rate=1)
    link.board.hardware.refuses_with = 7
    link.set(3, rate=1)
    replies = link.take()
    assert [reply[2] for reply in replies] == [0, 4, 7]
    assert len({reply[3:] for reply in replies}) == 1


def test_the_card_goes_on_without_a_link_and_each_stretch_has_its_run_file():
    link = Link()
    link.set(1, mode=2, rate=1, gain=1, mask=0b101)
    link.board.wait(5000)
    link.board.call("skip", 25)  # 100.7 ms
    link.board.sample(1)
    link.board.call("disconnected")
    link.board.sample(1)
    link.board.connect()
    link.set(1, mode=1)
    link.set(2, mode=3)
    link.board.sample(1)
    first, second = link.board.card
    assert (len(first), len(second)) == (3, 2)
    assert extension.decode_state(first[0])[:7] == (2, 1, 1, 0, 0b101, 2, 1)
    assert extension.decode_card_scale(first[0]) == 0.39
    assert first[0][-4:] == second[0][-4:] == struct.pack("<I", 4900)
    assert struct.unpack("<16hI", first[1]) == (0, 0, -1000, *[0] * 13, 5000)


def test_when_the_card_fills_it_says_so_and_streams_from_that_frame():
    link = Link(card_frames=300)
    link.set(1, mode=2)
    link.board.sample(307)
    _, report, packet = link.take()
    assert (report[:3], state_in(report).mode, link.board.mode) == (b"\3\0\0", 1, "stream")
    assert list(frames_in([packet])) == list(range(300, 307))


def test_a_stock_host_gets_stock_frames_only_at_the_stock_scale():
    link = Link()
    link.board.sample(1)
    assert link.take(NEURAL) == [struct.pack("<16hI", *sampled(0), 0)]
    link.set(1, gain=0)
    link.board.connect()
    link.board.sample(1)
    assert link.take(NEURAL) == []


def test_status_comes_once_a_second():
    link = Link()
    link.board.call("set_status", 64, -3)
    for _ in range(25):
        link.board.wait(100)
    assert link.take(STATUS) == [struct.pack("<Bb?9s", 64, -3, True, b"test-1")] * 3


def test_no_request_with_one_wrong_bit_is_obeyed_on_a_serial_line():
    link = Link(serial=True)
    link.board.receive(slip.encode(bytes([1, 1, 1])))
    sleep = slip.encode(bytes([1, 4, 0xC0, 4, 255, 255, 255, 0xDB, 0]))
    for bit in range(8 * len(sleep)):
        damaged = (int.from_bytes(sleep) ^ 1 << bit).to_bytes(len(sleep))
        link.board.receive(b"\xc0" + damaged + b"\xc0")
    assert link.board.mode == "stream_and_log"
    for byte in sleep:
        link.board.receive(bytes([byte]))
    assert link.board.mode == "sleep"


def test_on_a_cortex_m4_it_is_under_8_kb_and_needs_no_heap_or_library():
    library = built("logger", "cortex-m4", "arm-none-eabi-gcc") / "nbs.o"
    code, data, zeroed = map(int, run("arm-none-eabi-size", library).split()[6:9])
    assert (0 < code < 8000, data, zeroed) == (True, 0, 0)
    assert run("arm-none-eabi-nm", "--undefined-only", library) == ""


def build_example(folder, source):
    built("logger", "host", "cc")
    sources = FIRMWARE / "logger/src"
    (folder / "main.c").write_text(source)
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", f"-I{sources}"]
    run("cc", *strict, folder / "main.c", *sources.glob("*.c"), "-o", folder / "main")
    return folder / "main"


_HARDWARE = r"""
#include <stdio.h>
#include <stdlib.h>
static uint32_t now;
uint32_t uptime_ms(void) { if (now == 30) exit(0); return now++; }
uint32_t count_boots(void) { return 1; }
void adc_start(uint32_t millihertz) { (void)millihertz; }
void adc_stop(void) {}
bool adc_read(int16_t counts[4]) { for (int n = 0; n < 4; n++) counts[n] = 7; return now == 2; }
bool uart_write(const uint8_t *bytes, size_t length) {
    while (length--) printf("%02x", *bytes++);
    return true;
}
size_t uart_read(uint8_t *bytes, size_t room) {
    static const uint8_t requests[] = {REQUESTS};
    static size_t at;
    size_t length = 0;
    while (length < room && at < sizeof requests) bytes[length++] = requests[at++];
    return length;
}
"""


def test_the_example_in_the_guide_answers_and_streams(tmp_path):
    requests = [[1, 1], [5, 2, 1], [4, 3, 2, 0, 0, 0, 0, 0], [4, 4, 1, 0, 0, 0, 16, 0]]
    line = b"".join(slip.encode(bytes([1, *each])) for each in requests)
    hardware = _HARDWARE.replace("REQUESTS", ",".join(map(str, line)))
    program = build_example(tmp_path, examples("guides/logger-firmware.md", "c")[0] + hardware)
    messages = slip.SlipDecoder().feed(bytes.fromhex(run(program)))
    summary, *refusals, samples = (each[1:] for each in messages if each[0] == CONTROL)
    assert extension.decode_summary(summary[3:]) == (1, 0b11, 4, 0, 2, 1, 1)
    assert [each[2] for each in refusals] == [1, 2, 2]  # it has no test, no card, no channel 5
    assert list(frames_in([samples], 4).values()) == [[7] * 4]


def test_a_config_that_cannot_be_right_is_refused(tmp_path):
    faults = [
        "c.send = 0",
        "c.channels = 17",
        "c.channels = 15",
        "c.modes = NBS_MODE_BIT(NBS_LOG)",
        "c.write_card = 0",
        "c.gain_count = 0",
        "c.rates = &zero; c.rate_count = 1",
        "",
    ]
    attempt = 'printf("%d", nbs_init(&b.logger, &c, &b, &s, 1));'
    source = f"""#include <stdio.h>
        #include "../test/board.c"
        static board b; static nbs_config c; static const nbs_rate zero = {{1, 0}};
        static const nbs_settings s = {{NBS_STREAM, 0, 0, 0, 0xFFFF}};
        int main(void) {{ {"".join(f"c = board_config; {f}; {attempt}" for f in faults)} }}"""
    assert run(build_example(tmp_path, source)) == "22222220"
