import struct
import zlib
from binascii import crc_hqx
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cagelink_drivers.cyton import codec as cyton
from cagelink_drivers.packets import cobs
from cagelink_drivers.packets.checksums import ALGORITHMS
from cagelink_drivers.packets.codec import Decoder
from cagelink_drivers.packets.fields import BYTES_OF
from cagelink_drivers.packets.framing import Junk, Packets, Reply
from cagelink_drivers.packets.options import PacketsOptions
from tests.support.layouts import cut, decoded, described
from tests.support.wire_packets import packets as cyton_packets

SERIAL, UDP = {"type": "serial", "port": "COM3"}, {"type": "udp", "port": 9}
CUTS = st.lists(st.integers(0, 2000), max_size=30)


def split(data, cuts):
    return [data[a:b] for a, b in pairwise([0, *sorted(cuts), None])]


def flat(pieces):
    """Return each animal's packets and replies in order, and the number of bytes skipped."""
    found = {}
    for piece in pieces:
        if not isinstance(piece, Junk):
            own = piece.packets if isinstance(piece, Packets) else [piece]
            found.setdefault(piece.key, []).extend(own)
    return found, sum(len(piece.data) for piece in pieces if isinstance(piece, Junk))


def dongle_packet(animal, number, kind=1):
    body = struct.pack("<BBH20hH", kind, animal, number, *[0x5AA5, animal] * 10, 4000)
    return b"\xa5\x5a" + body + struct.pack("<H", crc_hqx(body, 0xFFFF))


def dongle_reply(animal, mode):
    body = bytes([3, animal, mode])
    return b"\xa5\x5a" + body + struct.pack("<H", crc_hqx(body, 0xFFFF))


def test_the_checksums_give_their_published_check_values():
    assert {name: each.of(b"123456789") for name, each in ALGORITHMS.items()} == {
        "sum8": 0xDD,
        "negated_sum8": 0x23,
        "xor8": 0x31,
        "sum16": 0x1DD,
        "crc8_smbus": 0xF4,
        "crc8_maxim": 0xA1,
        "crc16_ccitt_false": 0x29B1,
        "crc16_xmodem": 0x31C3,
        "crc16_kermit": 0x2189,
        "crc16_modbus": 0x4B37,
        "crc32": 0xCBF43926,
    }


@given(st.binary(max_size=40), st.sampled_from([0, 253, 254, 255, 600]))
def test_cobs(data, run):
    data += b"\x07" * run
    frame = cobs.encode(data)
    assert (cobs.decode(frame), 0 in frame) == (data, False)
    assert len(frame) <= cobs.longest_encoding(len(data))
    assert cobs.encode(b"\x11\x22\x00\x33") == b"\x03\x11\x22\x02\x33"
    assert cobs.decode(b"\xff" + b"\x07" * 254) == b"\x07" * 254
    assert cobs.decode(b"\x05\x11") is None


@settings(max_examples=150)
@given(
    st.sampled_from(["int8", "uint8", "int16", "uint16", "int24", "uint24", "int32", "float32"]),
    st.sampled_from(["little", "big"]),
    st.sampled_from(["by_time", "by_channel"]),
    st.sampled_from([(1, 1), (3, 1), (2, 5), (32, 4)]),
    st.booleans(),
    st.lists(st.binary(max_size=30), min_size=6, max_size=6),
    CUTS,
)
def test_any_layout_gives_what_was_encoded_through_junk_and_any_split(
    kind, order, nesting, shape, is_cobs, junk, cuts
):
    (channels, per_packet), width = shape, BYTES_OF[kind]
    low = 0 if kind.startswith("u") else -(1 << 8 * width - 1)
    high = low + (1 << 8 * width) - 1
    counts = np.random.default_rng(0).integers(low, high, (6, per_packet, channels))
    counts[0, 0, 0], counts[-1, -1, -1] = low, high
    counts = counts.astype("f4") if kind == "float32" else counts

    def encoded(value):
        if kind == "float32":
            return struct.pack("<f" if order == "little" else ">f", value)
        return value.to_bytes(width, order, signed=low < 0)

    line, sync = b"", b"" if is_cobs else b"\xa5"
    for number, rows in enumerate(counts):
        values = (rows if nesting == "by_time" else rows.T).ravel().tolist()
        counter = ((number - 2) % 2**16).to_bytes(2, order)
        packet = sync + b"".join(map(encoded, values)) + counter
        packet += zlib.crc32(packet).to_bytes(4, order)
        line += junk[number] + (cobs.encode(packet) + b"\0" if is_cobs else packet)
    layout = {"channels": channels, "per_packet": per_packet, "order": nesting, "type": kind}
    options = {
        "link": SERIAL,
        "length": len(packet),
        "byte_order": order,
        "rate_hz": 1000,
        "samples": {"at": len(sync), "uv_per_count": 1} | layout,
        "counter": {"at": len(packet) - 6, "type": "uint16"},
        "checksum": {"type": "crc32"},
    } | ({"cobs": True} if is_cobs else {"sync": "A5"})
    got, stamps = decoded(options, split(line, cuts))
    assert_array_equal(got, counts.reshape(-1, channels))
    assert got.dtype == Decoder(PacketsOptions(**options)).stream.dtype
    assert_array_equal(stamps, np.arange(-2 * per_packet, 4 * per_packet) % (per_packet << 16))
    _, skipped = flat(cut(options, split(line, cuts)))
    assert skipped == flat(cut(options, [line]))[1]
    assert is_cobs or skipped == len(b"".join(junk))


@given(st.lists(st.tuples(st.integers(0, 60), st.booleans()), min_size=1, max_size=12), CUTS)
def test_one_animals_cut_or_damaged_packets_cost_another_nothing(damage, cuts):
    line, own = b"", []
    for number, (place, is_cut) in enumerate(damage):
        other, at = bytearray(dongle_packet(2, number)), place % 48
        other[at] ^= 0 if is_cut else 3
        own.append(dongle_packet(1, number))
        line += (other[:at] if is_cut else other) + own[-1]
    found, _ = flat(cut(described("cage-1"), split(bytes(line) + dongle_reply(1, 0), cuts)))
    assert found == {1: [*own, Reply(1, dongle_reply(1, 0))]}


PARTS = st.one_of(
    st.binary(max_size=40),
    st.sampled_from(
        [b"\xa0", b"\xc0", b"\xa0" * 40, b"060110$$$", b"0601", *cyton_packets(range(4))]
    ),
    st.just(b"".join(cyton_packets(range(158, 163)))),
)


@settings(max_examples=200)
@given(st.lists(PARTS, max_size=12), CUTS)
def test_with_no_checksum_any_split_of_any_bytes_gives_the_same(parts, cuts):
    line, options = b"".join(parts), described("cyton")
    found, skipped = whole = flat(cut(options, [line]))
    assert flat(cut(options, split(line, cuts))) == whole
    taken = sum(len(each.data if isinstance(each, Reply) else each) for each in found.get(0, []))
    assert 0 <= len(line) - taken - skipped < 2 * 33  # a packet may await one that has begun


@pytest.mark.parametrize("kept", range(1, 33))
def test_with_no_checksum_a_cut_packet_gives_no_false_sample(kept):
    # The samples hold sync bytes and footers, at the distance of a packet.
    sent = [bytes([0xA0, n, *[0xC1, 0xA0] * 15, 0xC0]) for n in range(12)]
    line = sent[0][5:] + b"".join(sent[1:5]) + sent[5][:kept] + b"".join(sent[6:])
    found = flat(cut(described("cyton"), [line]))[0][0]
    assert set(found) <= set(sent) - {sent[5]}
    assert set(found) >= {*sent[1:4], *sent[7:]}


def test_the_cytons_description_gives_its_own_drivers_samples_and_stream():
    line = b"".join(cyton_packets([*range(300), *range(340, 700)]))
    (own,) = cyton.Decoder(daisy=False).feed(line)
    counts, stamps = decoded(described("cyton"), split(line, range(0, len(line), 50)))
    assert_array_equal(counts, own.counts)
    assert_array_equal(stamps, own.stamps)
    decoder = Decoder(PacketsOptions(**described("cyton")))
    assert decoder.clock == cyton.CLOCK
    assert decoder.stream == cyton.Board(False, "v3").streams(24, range(1, 9))[0]


def test_a_reply_is_found_behind_a_cut_packet_and_a_damaged_one_is_not():
    line = dongle_packet(1, 0)[:9] + dongle_reply(1, 0) + dongle_reply(2, 0)[:-1] + b"\0"
    assert flat(cut(described("cage-1"), [line])) == ({1: [Reply(1, dongle_reply(1, 0))]}, 16)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b"hello", "no sync bytes"),
        (dongle_packet(1, 0)[:-1] + b"\0", "a wrong checksum"),
        (dongle_packet(1, 0, kind=9), "a wrong constant or sync byte"),
    ],
)
def test_junk_is_given_with_its_reason(line, reason):
    assert cut(described("cage-1"), [line])[0].reason == reason


def test_nothing_piles_up_on_a_line_of_junk():
    for options in (described("cyton"), described("cage-1") | {"cobs": True}):
        assert flat(cut(options, [b"\xa0\xa5" * 500] * 20))[1] > 20_000 - 100


def test_a_datagram_never_joins_the_next():
    packet, options = dongle_packet(1, 0), described("cage-1", **UDP)
    found = flat(cut(options, [packet[:20], packet[20:], packet + dongle_packet(2, 0)]))
    assert found == ({1: [packet], 2: [dongle_packet(2, 0)]}, 50)


def timed(per_packet=1, **counter):
    samples = {"at": 2, "type": "uint16", "channels": 1, "uv_per_count": 2, "zero_count": 100}
    return {
        "link": UDP,
        "length": 2 + 2 * per_packet,
        "rate_hz": 2000,
        "samples": samples | {"per_packet": per_packet},
        "counter": {"at": 0, "type": "uint16"} | counter,
    }


def test_repeated_and_late_packets_are_left_out_but_a_shared_time_stamp_is_not():
    def stamps(options, *packets):
        return decoded(options, [struct.pack("<2H", *each) for each in packets])[1].tolist()

    packets = (65535, 0), (65535, 0), (1, 0), (0, 0), (1, 7), (1, 0), (2, 0), (900, 0), (3, 0)
    assert stamps(timed(), *packets) == [65535, 1, 2, 900, 3]
    assert stamps(timed(counts="ticks", tick_hz=1000), *packets) == [65535, 1, 1, 2, 900, 3]


def test_samples_are_placed_between_coarse_stamps_and_never_go_back():
    options = timed(4, counts="ticks", tick_hz=1000)
    decoder = Decoder(PacketsOptions(**options))
    _, stamps = decoded(options, [struct.pack("<H8x", ms) for ms in (10, 12, 13, 16)])
    assert (1000 * stamps / decoder.clock.tick_hz).tolist() == pytest.approx(
        [10, 10.5, 11, 11.5, 12, 12.5, 13, 13.5, 13.5, 13.5, 14, 14.5, 16, 16.5, 17, 17.5]
    )
    assert (decoder.stream.channels[0].scale, decoder.stream.channels[0].offset) == (2, -200)


def test_a_counter_of_samples_that_turns_early():
    options = timed(2, counts="samples", wraps_at=100)
    assert decoded(options, [struct.pack("<H4x", n) for n in (97, 99, 1)])[1].tolist() == [
        *(97, 98, 99, 0, 1, 2)
    ]
