"""Decoding 32 channels at 1 kHz by a description, beside a parser written for that one layout."""

import struct
import time
from binascii import crc_hqx

import numpy as np

from cagelink_drivers.packets.checksums import ALGORITHMS
from cagelink_drivers.packets.codec import Decoder
from cagelink_drivers.packets.framing import Framing
from cagelink_drivers.packets.options import PacketsOptions

SECONDS, LENGTH = 10, 70
PACKET = struct.Struct("<2xH32hH")


def reads_of(checksum, packets_a_read):
    rows = np.random.default_rng(0).integers(-3000, 3000, (1000 * SECONDS, 32), "i2")
    bodies = [b"\xa5\x5a" + struct.pack("<H", n) + row.tobytes() for n, row in enumerate(rows)]
    line = b"".join(body + struct.pack("<H", ALGORITHMS[checksum].of(body)) for body in bodies)
    size = LENGTH * packets_a_read
    return [line[at : at + size] for at in range(0, len(line), size)]


def described(reads, checksum):
    options = PacketsOptions(
        link={"type": "serial", "port": "COM3"},
        length=LENGTH,
        sync="A5 5A",
        rate_hz=1000,
        counter={"at": 2, "type": "uint16"},
        samples={"at": 4, "type": "int16", "channels": 32, "uv_per_count": 0.195},
        checksum={"type": checksum},
    )
    framer, decoder = Framing.of(options).framer(), Decoder(options)
    return sum(len(decoder.decode(p.packets).stamps) for data in reads for p in framer.feed(data))


def by_hand(reads, _):
    samples, rest = 0, b""
    for data in reads:
        rest, rows = rest + data, []
        while (at := rest.find(b"\xa5\x5a")) >= 0 and len(rest) - at >= LENGTH:
            fields = PACKET.unpack_from(rest, at)
            is_sound = crc_hqx(rest[at : at + LENGTH - 2], 0xFFFF) == fields[-1]
            rows += [fields] * is_sound
            rest = rest[at + (LENGTH if is_sound else 1) :]
        counts = np.array([row[1:-1] for row in rows], np.int16)
        samples += min(len(counts), len(np.array([row[0] for row in rows], np.int64)))
    return samples


def percent_of_a_core(decode, reads, checksum):
    took_s = []
    for _ in range(5):
        began = time.process_time()
        assert decode(reads, checksum) == 1000 * SECONDS
        took_s.append(time.process_time() - began)
    return 100 * min(took_s) / SECONDS


def run(_):
    for packets_a_read in (1, 16):
        reads = reads_of(usual := "crc16_ccitt_false", packets_a_read)
        ours, peer = (percent_of_a_core(each, reads, usual) for each in (described, by_hand))
        slow = percent_of_a_core(
            described, reads_of("crc16_modbus", packets_a_read), "crc16_modbus"
        )
        print(
            f"{packets_a_read} packets a read: {ours:.2f} % of a core for each cage, "
            f"{ours / peer:.2f} times the parser by hand; with crc16_modbus {slow:.2f} %"
        )
