"""Read the byte strings that users write, such as `A5 id 'go' checksum`, and match them."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from cagelink_drivers.packets import cobs
from cagelink_drivers.packets.checksums import ALGORITHMS, ChecksumType

ByteOrder: TypeAlias = Literal["little", "big"]
Token: TypeAlias = bytes | str

ANY, ID, CHECKSUM, COBS = "??", "id", "checksum", "cobs"
_TOKEN = re.compile(
    r"""[\s,]*(?:'([^']+)'|"([^"]+)"|(\?\?|id|checksum|cobs)|(?:0x)?((?:[0-9a-f]{2})+)\b)""",
    re.IGNORECASE,
)


def parse(text: str, *words: str) -> tuple[Token, ...]:
    """Return a byte string's parts: bytes, and those words that are allowed in it."""
    tokens: list[Token] = []
    at, text = 0, text.strip()
    while at < len(text):
        found = _TOKEN.match(text, at)
        if not found or (found[3] and found[3].lower() not in words):
            more = f", or the words {', '.join(words)}" if words else ""
            raise ValueError(
                f"{text[at:].strip()[:20]!r} is not understood. Write bytes in hexadecimal, as in "
                f"A5 0D, or text in quotes, as in 'go'{more}"
            )
        quoted = found[1] or found[2]
        word = found[3] and found[3].lower()
        tokens.append(quoted.encode() if quoted else word or bytes.fromhex(found[4]))
        at = found.end()
    if not tokens:
        raise ValueError("This holds no bytes")
    return tuple(tokens)


class Number(NamedTuple):
    """A number is an unsigned integer at some place in a packet."""

    at: int
    size: int
    order: ByteOrder

    def read(self, packet: bytes) -> int:
        return int.from_bytes(packet[self.at : self.at + self.size], self.order)


class Check(NamedTuple):
    """A check is a checksum, which covers the bytes from `start` up to its own place."""

    type: ChecksumType
    start: int
    at: int
    order: ByteOrder

    def due(self, packet: bytes) -> bytes:
        size, compute = ALGORITHMS[self.type]
        return compute(packet[self.start : self.at]).to_bytes(size, self.order)


@dataclass(frozen=True)
class Pattern:
    """A pattern is a packet or a reply: the bits that are known, an id and a checksum."""

    value: bytes
    mask: bytes
    animal: Number | None = None
    check: Check | None = None

    def __len__(self) -> int:
        return len(self.value)

    def byte_class(self, at: int) -> bytes:
        """Return the regular expression of one byte."""
        value, mask = self.value[at], self.mask[at]
        allowed = (b"\\x%02x" % byte for byte in range(256) if byte & mask == value)
        return b"[%s]" % b"".join(allowed) if mask else b"."

    @cached_property
    def marks(self) -> re.Pattern[bytes]:
        """The regular expression of the known bits."""
        parts, done = [], 0
        for at in (at for at, mask in enumerate(self.mask) if mask):
            parts.append(b".{%d}%s" % (at - done, self.byte_class(at)))
            done = at + 1
        return re.compile(b"".join(parts) + b".{%d}" % (len(self) - done), re.DOTALL)

    def fits(self, data: bytes) -> bool:
        return bool(self.marks.fullmatch(data)) and (
            self.check is None or data.startswith(self.check.due(data), self.check.at)
        )

    def may_begin_with(self, data: bytes) -> bool:
        return bool(self.marks.match(data + self.value[len(data) :]))

    def agrees_with(self, other: "Pattern") -> bool:
        """Return whether no known bit tells the two apart, as far as the shorter one goes."""
        bytewise = zip(self.value, self.mask, other.value, other.mask, strict=False)
        return not any((one ^ two) & known & also for one, known, two, also in bytewise)


def command(
    tokens: tuple[Token, ...], animal: Number | None, key: int, check: Check | None
) -> bytes:
    """Return the bytes to send to the animal with this key."""
    data = b""
    for token in tokens:
        if isinstance(token, bytes):
            data += token
        elif token == ID and animal:
            data += key.to_bytes(animal.size, animal.order)
        elif token == CHECKSUM and check:
            data += check._replace(at=len(data)).due(data)
        elif token == COBS:
            data = cobs.encode(data) + b"\0"
    return data


def reply(tokens: tuple[Token, ...], animal: Number | None, check: Check | None) -> Pattern:
    """Return the pattern of a reply from any animal."""
    value = mask = b""
    own_animal = own_check = None
    for token in tokens:
        if isinstance(token, bytes):
            value, mask = value + token, mask + b"\xff" * len(token)
            continue
        size = 1
        if token == ID and animal:
            own_animal, size = animal._replace(at=len(value)), animal.size
        elif token == CHECKSUM and check:
            own_check, size = check._replace(at=len(value)), ALGORITHMS[check.type].size
        value, mask = value + bytes(size), mask + bytes(size)
    return Pattern(value, mask, own_animal, own_check)
