"""Whatever a device sends, it is decoded or refused.

The codecs' own property tests give them noise and splits. These give what is nearly right, and
take some of what is decoded on through the engine's clock.
"""

import struct

import numpy as np
import pytest

from cagelink.dsp.clock import Rebooted
from cagelink.engine.acquisition.calibrations import Calibrations
from cagelink.engine.acquisition.monitor import Monitor
from cagelink.engine.acquisition.timeline import Timeline
from cagelink.ipc import messages as m
from cagelink_drivers import DeviceClock, DriverError, Stream, numbered_channels
from cagelink_drivers.cyton import codec as cyton
from cagelink_drivers.electro_optic.codec import Block, Decoder
from cagelink_drivers.lsl.description import CLOCK, Description, LslOptions
from cagelink_drivers.nbs import codec as nbs
from cagelink_drivers.nbs import extension
from cagelink_drivers.osi import lwdaq, messages
from cagelink_drivers.osi.reconstruction import Reconstructor
from cagelink_drivers.outputs.pulse_pal import codec as pulse_pal
from cagelink_drivers.plausible import require_plausible
from tests.fuzz.cases import capped, fuzz
from tests.fuzz.mutation import damaged
from tests.support.headstage_rig import on_the_line
from tests.support.logger_frames import frames
from tests.support.osi_telemetry import stream, transmitter
from tests.support.puppet import until
from tests.support.wire_packets import PACKETS, packets


def one_damaged(parts, chance):
    at = chance.choice([0, chance.randrange(len(parts))])
    return [*parts[:at], damaged(parts[at], chance), *parts[at + 1 :]]


def follow(clock, neural, blocks):
    """What the engine does with a connection."""
    require_plausible(clock, [neural])
    timeline = Timeline(clock, [neural])
    monitor = Monitor(timeline, Calibrations("cage", None, in_background=lambda *_: None))
    for number, (counts, stamps) in enumerate(blocks):
        assert counts.shape == (len(stamps), len(neural.channels))
        try:
            ticks = timeline.stamps.advance(stamps, 100 + number / 250)
        except Rebooted:
            break
        timeline.add("neural", counts, ticks)
    for step in monitor.steps(batch := timeline.take()):
        step()
    assert all(np.all(np.diff(samples.time) > 0) for samples in batch.values())


def test_nbs():
    sent = [frame.tobytes() for frame in frames(12)]

    def case(chance):
        nbs.decode_status(damaged(b"\x50\x20\x01v1.2.3\0\0\0", chance))
        blocks = filter(None, map(nbs.decode_frame, one_damaged(sent, chance)))
        follow(nbs.CLOCK, nbs.neural_stream(chance.choice([None, 250])), blocks)

    fuzz(case, 100)


def test_the_nbs_extension():
    sent = [
        bytes([1, 31, 16, 1, 1, 1, 1]),
        *(struct.pack("<II", *pair) for pair in [(250_000, 248_242), (1000, 195_000), (1, 9000)]),
        struct.pack("<BBBBHBII", 1, 0, 0, 0, 3, 1, 7, 3600),
        *(struct.pack("<BBI4h", 0x80, 1, 2 * n, 1, 2, 3, 4) for n in range(3)),
    ]

    def connect(summary, rate, gain, bandwidth, state, *samples):
        try:  # the session makes a DriverError of this
            lists = [[extension.decode_option(each)] for each in (rate, gain, bandwidth)]
            option_lists = extension.OptionLists.of(extension.decode_summary(summary), lists)
            option_lists.controls(state := extension.decode_state(state))
            blocks = list(filter(None, map(extension.Unpacker(len(state.channels)).feed, samples)))
        except ValueError:
            return None
        follow(option_lists.clock(state), option_lists.stream(state), blocks)
        return blocks

    assert len(connect(*sent)) == 3
    fuzz(lambda chance: connect(*one_damaged(sent, chance)), 200)


def test_cyton():
    line, banner = b"".join(packets(range(40))), b"OpenBCI V3\nOn Daisy\nFirmware: v3.1.2\n$$$"

    def case(chance):
        board = cyton.decode_banner(damaged(banner, chance))
        blocks = cyton.Decoder(daisy=board.daisy).feed(damaged(line, chance))
        neural = (block[1:] for block in blocks if block.stream == "neural")
        follow(cyton.CLOCK, board.streams(24, board.channels)[0], neural)

    fuzz(case, 100)


def test_osi():
    content = stream(transmitter(7, 3, 128), transmitter(8, 3, 256))

    def case(chance):
        decoder, animals = messages.Decoder(), Reconstructor()
        framed = lwdaq.frame(lwdaq.Kind.REPLY, damaged(content, chance))
        for _, reply in lwdaq.Framer().feed(
            damaged(framed, chance) if chance.random() < 0.2 else framed
        ):
            animals.feed(decoder.feed(reply))
        animals.feed(decoder.finish())
        animals.finish()

    fuzz(case, 20)


def test_electro_optic_behind_checksums_that_fit():
    def case(chance):
        line = on_the_line([packet[:32] for packet in one_damaged(PACKETS[:60], chance)])
        for item in Decoder().feed(line):
            assert not isinstance(item, Block) or len(item.counts) == len(item.stamps)

    fuzz(case, 100)


def test_pulse_pal():
    """Its other replies are only compared with those that are due."""

    def case(chance):
        reply = (damaged(b"K\x15\0\0\0", chance) + bytes(5))[: pulse_pal.HANDSHAKE_REPLY_BYTES]
        pulse_pal.check_firmware(reply, "a port")
        assert reply in (b"K\x14\0\0\0", b"K\x15\0\0\0")

    fuzz(case, 50)


def test_an_lsl_description():
    xml = (
        b"<info><channel_count>1</channel_count><nominal_srate>250</nominal_srate><name>a</name>"
        b"<channel_format>int16</channel_format><desc><channels><channel><label>Fz</label><unit>V"
        b"</unit><scaling_factor>2</scaling_factor></channel></channels></desc></info>"
    )

    def connect(content):
        neural = Description.parse(content.decode(errors="replace")).stream(LslOptions(name="a"))
        stamps = (np.arange(4) * neural.ticks_per_sample).astype(np.int64)
        follow(CLOCK, neural, [(np.ones((4, len(neural.channels)), neural.dtype), stamps)])

    connect(xml)
    fuzz(lambda chance: connect(damaged(xml, chance)), 400)


@pytest.mark.parametrize(
    ("channels", "rate_hz", "scale", "cause"),
    [
        (0, 250, 1, "0 channels"),
        (4097, 250, 1, "4,097 channels"),
        (1, 2e6, 1, "2e.06 Hz"),
        (1, float("nan"), 1, "nan Hz"),
        (4096, 30_000, 1, "values a second"),
        (1, 250, float("inf"), "scale"),
    ],
)
def test_an_absurd_announcement_names_what_is_absurd(channels, rate_hz, scale, cause):
    neural = Stream("neural", numbered_channels(channels, scale), "int16", rate_hz, 1)
    with capped(), pytest.raises(DriverError, match=cause):
        require_plausible(DeviceClock(1000), [neural])


async def test_the_engine_loses_a_device_that_announces_too_much(node, sink):
    absurd = Stream("neural", numbered_channels(5000, 1), "int16", 250, 1)
    sink.connected(DeviceClock(250), [absurd], reset=False)

    async def is_lost():
        return "5,000 channels" in ((await node.handle(m.GetDevice(id="cage"))).problem or "")

    await until(is_lost)
