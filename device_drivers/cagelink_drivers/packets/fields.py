"""Define the parts of a packet, as users describe them."""

from functools import partial
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, Field

from cagelink_drivers.base import Options
from cagelink_drivers.control import Mode
from cagelink_drivers.packets.checksums import ChecksumType
from cagelink_drivers.packets.patterns import ANY, CHECKSUM, COBS, ID, ByteOrder, Number, parse

MAX_LENGTH = 4096
BYTES_OF = {"float32": 4} | {
    f"{sign}int{8 * size}": size for sign in ("", "u") for size in (1, 2, 3, 4)
}


def _readable(words: tuple[str, ...], text: str) -> str:
    parse(text, *words)
    return text


_Text: TypeAlias = Annotated[str, Field(max_length=400)]
Bytes: TypeAlias = Annotated[_Text, AfterValidator(partial(_readable, ()))]
_Command: TypeAlias = Annotated[_Text, AfterValidator(partial(_readable, (ID, CHECKSUM, COBS)))]
_Reply: TypeAlias = Annotated[_Text, AfterValidator(partial(_readable, (ID, CHECKSUM, ANY)))]
_At: TypeAlias = Annotated[int, Field(ge=0, lt=MAX_LENGTH, title="At byte")]


class Samples(Options):
    """The samples of all channels, which lie side by side."""

    at: _At
    type: Literal["int8", "uint8", "int16", "uint16", "int24", "uint24", "int32", "float32"]
    channels: int = Field(ge=1, le=1024)
    uv_per_count: float = Field(gt=0, le=1e9, title="Microvolts per count")
    zero_count: float = Field(
        default=0, ge=-(2**31), le=2**32, description="The count that means 0 µV, such as 32768."
    )
    per_packet: int = Field(default=1, ge=1, le=MAX_LENGTH, description="Samples of each channel.")
    order: Literal["by_time", "by_channel"] = Field(
        default="by_time",
        description="By time is ch1, ch2, ch1, ch2. By channel is ch1, ch1, ch2, ch2.",
    )
    byte_order: ByteOrder | None = Field(default=None, description="If not the packet's.")

    @property
    def size(self) -> int:
        return BYTES_OF[self.type] * self.channels * self.per_packet


class _Unsigned(Options):
    at: _At
    type: Literal["uint8", "uint16", "uint24", "uint32"] = "uint8"

    @property
    def size(self) -> int:
        return BYTES_OF[self.type]

    def number(self, order: ByteOrder) -> Number:
        return Number(self.at, self.size, order)


class Counter(_Unsigned):
    """The number from which time and losses are worked out. It belongs to the first sample."""

    counts: Literal["packets", "samples", "ticks"] = Field(
        default="packets", description="A time stamp counts ticks."
    )
    tick_hz: float | None = Field(
        default=None, ge=1, le=1e8, title="Tick rate", description="1000 for milliseconds."
    )
    wraps_at: int | None = Field(
        default=None, ge=4, le=2**32, description="If it returns to 0 before its type is full."
    )
    tolerance_ppm: float = Field(
        default=10_000, ge=0, le=100_000, description="How far the true rate may be from the given."
    )

    @property
    def turn(self) -> int:
        return self.wraps_at or 1 << 8 * self.size


class Animal(_Unsigned):
    """The id that tells this device's packets from the others' on a shared link."""

    id: int = Field(ge=0, lt=2**32)


class Battery(_Unsigned):
    """The battery's level, which is taken to fall evenly from full to empty."""

    empty: float = Field(default=0, ge=0, le=2**32, description="The value that means 0 %.")
    full: float = Field(default=100, ge=0, le=2**32, description="The value that means 100 %.")


class Checksum(Options):
    """A checksum of the bytes before it."""

    type: ChecksumType
    at: _At | None = Field(default=None, title="At byte", description="If not at the packet's end.")
    start: _At = Field(default=0, title="From byte", description="The first byte that it covers.")
    byte_order: ByteOrder | None = Field(default=None, description="If not the packet's.")


class Constant(Options):
    at: _At
    value: int = Field(ge=0, le=255)
    mask: int = Field(default=255, ge=1, le=255)


class ModeSwitch(Options):
    mode: Mode
    send: _Command
    reply: _Reply | None = None
