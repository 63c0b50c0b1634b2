"""Gives the layouts that the manual describes, and what a codec makes of some bytes."""

import tomllib

import numpy as np

from cagelink_drivers.packets.codec import Decoder
from cagelink_drivers.packets.driver import PacketsSource
from cagelink_drivers.packets.framing import Framing, Packets
from cagelink_drivers.packets.options import PacketsOptions
from tests.support.docs import examples


def described(device, **link):
    """Return the options of `cage-1`, `marmoset` or `cyton`, with these changes to the link."""
    pages = map(tomllib.loads, examples("reference/devices/packets.md", "toml"))
    options = {each["devices"][0]["id"]: each["devices"][0]["options"] for each in pages}[device]
    return options | {"link": link if "type" in link else options["link"] | link}


def source_of(options):
    return PacketsSource(PacketsOptions(**options))


def cut(options, reads):
    framer = Framing.of(PacketsOptions(**options)).framer()
    return [piece for data in reads for piece in framer.feed(data)] + framer.settle()


def decoded(options, reads):
    """Return the counts and the stamps."""
    options, pieces = PacketsOptions(**options), cut(options, reads)
    decoder = Decoder(options)
    own = [each for each in pieces if isinstance(each, Packets) and each.key == options.key]
    blocks = [decoder.decode([])] + [decoder.decode(each.packets) for each in own]
    return np.concatenate([b.counts for b in blocks]), np.concatenate([b.stamps for b in blocks])
