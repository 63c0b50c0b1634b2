import zlib

from hypothesis import given
from hypothesis import strategies as st

from cagelink_drivers import slip

BYTES = st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd") | st.integers(0, 255), max_size=245).map(
    bytes
)


def test_a_frame_has_the_standard_checksum():
    assert slip.encode(b"123456789") == b"\xc0123456789\x26\x39\xf4\xcb\xc0"


@given(st.lists(st.tuples(BYTES, BYTES.filter(bool)), max_size=5), st.integers(1, 300))
def test_messages_survive_junk_between_them_and_any_split(pairs, size):
    line, decoder = b"".join(junk + slip.encode(each) for junk, each in pairs), slip.SlipDecoder()
    found = [
        each for at in range(0, len(line), size) for each in decoder.feed(line[at : at + size])
    ]
    assert list(filter(None, found)) == [message for _, message in pairs]


def test_an_empty_overlong_or_badly_escaped_message_is_damage():
    unescaped = b"\xdb\x01" + zlib.crc32(b"\xdb\x01").to_bytes(4, "little") + b"\xc0"
    line = slip.encode(b"") + slip.encode(bytes(2000)) + unescaped
    assert slip.SlipDecoder().feed(line) == [None] * 3
