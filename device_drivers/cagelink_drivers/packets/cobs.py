"""Encode and decode Consistent Overhead Byte Stuffing, which frees the zero byte to end frames."""

_LONGEST_RUN = 254


def longest_encoding(size: int) -> int:
    return size + 1 + size // _LONGEST_RUN


def encode(data: bytes) -> bytes:
    """Return a frame without its closing zero."""
    frame = bytearray()
    for run in data.split(b"\0"):
        while len(run) >= _LONGEST_RUN:
            frame += b"\xff" + run[:_LONGEST_RUN]
            run = run[_LONGEST_RUN:]
        frame += bytes([len(run) + 1]) + run
    return bytes(frame)


def decode(frame: bytes) -> bytes | None:
    """Return what a frame without its closing zero holds, or None if it is not valid."""
    parts, at = [], 0
    while at < len(frame):
        code = frame[at]
        parts.append(frame[at + 1 : at + code])
        at += code
        if code <= _LONGEST_RUN and at < len(frame):
            parts.append(b"\0")
    return b"".join(parts) if at == len(frame) else None
