"""Frame messages for a serial line, as both of Cagelink's firmwares do.

A message is followed by its CRC-32, and the two are escaped and delimited as in SLIP (RFC 1055).
"""

import zlib

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_CRC_BYTES = 4
# This is above the longest message with every byte escaped, and bounds what junk can occupy.
_MAX_FRAME_BYTES = 1024


def _crc(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(_CRC_BYTES, "little")


def encode(message: bytes) -> bytes:
    """Return a message's frame. Its first delimiter parts it from any junk before it."""
    escaped = (message + _crc(message)).replace(_ESCAPE, _ESCAPED_ESCAPE)
    return _END + escaped.replace(_END, _ESCAPED_END) + _END


def _decode(frame: bytes) -> bytes | None:
    escapes = frame.count(_ESCAPED_END) + frame.count(_ESCAPED_ESCAPE)
    if len(frame) > _MAX_FRAME_BYTES or escapes != frame.count(_ESCAPE):
        return None
    plain = frame.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    message, crc = plain[:-_CRC_BYTES], plain[-_CRC_BYTES:]
    return message if message and crc == _crc(message) else None


class SlipDecoder:
    """A decoder finds the messages in a line's bytes, however those are split."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes | None]:
        """Return the messages that the bytes complete, with None for each damaged one."""
        *frames, rest = (self._unfinished + data).split(_END)
        self._unfinished = rest[: _MAX_FRAME_BYTES + 1]
        return [_decode(frame) for frame in frames if frame]
