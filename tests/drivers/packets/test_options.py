import pytest

from cagelink.errors import Invalid
from cagelink.models.specs import validated
from cagelink_drivers.packets.options import PacketsOptions
from tests.support.layouts import described


def changed(path, value):
    options = place = described("cage-1")
    *way, last = (int(part) if part.isdigit() else part for part in path.split("."))
    for part in way:
        place = place[part]
    place[last] = value
    return options


@pytest.mark.parametrize(
    ("path", "value", "field", "words"),
    [
        ("length", 40, "samples.at", "would end at byte 45, but the packet's last byte is 39"),
        ("samples.type", "int24", "samples.at", "would end at byte 65"),
        ("counter.type", "uint32", "samples.at", "would lie in the counter, at bytes 4 to 7"),
        ("battery.at", 47, "checksum.at", "would lie in the battery"),
        ("constants.0.at", 1, "constants.0.at", "would lie in the sync"),
        ("constants.0.mask", 0xF0, "constants.0.value", "mask leaves out"),
        ("sync", None, "sync", "only sync bytes or COBS"),
        ("sync", "A5 5", "sync", "'5' is not understood"),
        ("sync", " ", "sync", "no bytes"),
        ("checksum.start", 48, "checksum.start", "cover nothing"),
        ("checksum", None, "modes.0.send", "the packet has none"),
        ("animal.id", 256, "animal.id", "does not fit a uint8"),
        ("animal", None, "modes.0.send", "no animal id"),
        ("battery.full", 3300, "battery.full", "must differ"),
        ("rate_hz", None, "rate_hz", "is needed"),
        ("counter", None, "counter", "required"),
        ("counter.counts", "ticks", "counter.tick_hz", "counts ticks"),
        ("counter.tick_hz", 1000, "counter.tick_hz", "counts ticks"),
        ("counter.wraps_at", 70_000, "counter.wraps_at", "does not count so far"),
        ("counter", {"at": 4, "counts": "samples", "wraps_at": 16}, "counter.type", "hide losses"),
        ("counter", {"at": 4, "counts": "ticks", "tick_hz": 1}, "counter.tick_hz", "same stamp"),
        ("modes.0.reply", None, "modes.0.reply", "Only a reply can show the mode idle"),
        ("modes.0.reply", "id 06", "modes.0.reply", "two fixed bytes"),
        ("modes.0.reply", "A5 5A ?? id", "modes.0.reply", "could begin like this"),
        ("modes.0.send", "'stop'", "modes.0.send", "every animal on the link"),
        ("modes.0.send", "stop", "modes.0.send", "text in quotes"),
        ("modes.0.mode", "stream", "modes.1.mode", "listed twice"),
        ("modes.1.mode", "log", "modes", "stream must be among them"),
        ("link.port", "tcp://host", "link.port", "name of a serial port"),
        ("link", {"type": "ble", "address": "A", "write_uuid": "x"}, "link.write_uuid", "a UUID"),
        ("link", {"type": "udp", "port": 9, "device_port": 9}, "link", "or neither"),
    ],
)
def test_a_layout_that_cannot_be_right_is_refused_with_the_field(path, value, field, words):
    with pytest.raises(Invalid, match=words) as refused:
        validated(PacketsOptions, changed(path, value), "options")
    assert refused.value.field == f"options.{field}"


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("a55a, 0x02 ID", b"\xa5\x5a\x02\x01"),
        ("\"it's\" id ' ' 0D0A", b"it's\x01 \r\n"),
        ("00 id cobs", b"\x01\x02\x01\x00"),
        ("FF FF id checksum", b"\xff\xff\x01\xd1\xf1"),
    ],
)
def test_a_command_as_people_write_it(text, data):
    options = PacketsOptions(**changed("modes.0.send", text))
    assert options.command_of(options.modes[0]) == data
