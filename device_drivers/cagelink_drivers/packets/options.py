"""Define the options of `packets`, and refuse a layout that cannot be right."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NoReturn, Self

from pydantic import Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from cagelink_drivers.base import DriverError, Options
from cagelink_drivers.packets import patterns
from cagelink_drivers.packets.checksums import ALGORITHMS
from cagelink_drivers.packets.fields import (
    MAX_LENGTH,
    Animal,
    Battery,
    Bytes,
    Checksum,
    Constant,
    Counter,
    ModeSwitch,
    Samples,
)
from cagelink_drivers.packets.patterns import ANY, CHECKSUM, COBS, ID, ByteOrder, Check, Pattern
from cagelink_drivers.plausible import require_plausible_shape
from cagelink_drivers.transports import Link


def _refuse(field: str, cause: str) -> NoReturn:
    place = tuple(int(part) if part.isdigit() else part for part in field.split("."))
    error = PydanticCustomError("layout", "{cause}", {"cause": cause})
    details = InitErrorDetails(type=error, loc=place, input=None)
    raise ValidationError.from_exception_data("PacketsOptions", [details])


class PacketsOptions(Options):
    link: Link
    length: int = Field(
        ge=2, le=MAX_LENGTH, description="Bytes in a packet, which are numbered from 0."
    )
    sync: Bytes | None = Field(
        default=None, title="Sync bytes", description="What each packet begins with, such as A5 5A."
    )
    cobs: bool = Field(default=False, title="COBS frames, each ended by 00")
    byte_order: ByteOrder = "little"
    rate_hz: float | None = Field(
        default=None,
        ge=0.1,
        le=100_000,
        description="Samples a second on each channel. With a time stamp on each, it is optional.",
    )
    samples: Samples
    counter: Counter = Field(title="Counter or time stamp")
    checksum: Checksum | None = None
    battery: Battery | None = None
    animal: Animal | None = Field(default=None, title="Animal id")
    constants: tuple[Constant, ...] = Field(
        default=(),
        max_length=32,
        description="Bytes that are the same in every packet, such as its type, length or footer. "
        "Only the bits of the mask are compared. 0xC0 is hexadecimal.",
    )
    modes: tuple[ModeSwitch, ...] = Field(
        default=(),
        max_length=5,
        description="What to send for each mode, and the reply that confirms it. Write bytes as "
        "A5 0D and text as 'go'. The words id and checksum stand for those.",
    )

    @property
    def has_messages(self) -> bool:
        """Whether each datagram or notification holds only whole packets."""
        return self.link.type == "udp" or (self.link.type == "ble" and not (self.sync or self.cobs))

    @property
    def counter_step(self) -> float | None:
        """How far the counter goes from one packet to the next, if that is known."""
        if self.counter.counts == "packets":
            return 1
        if not self.counter.tick_hz:
            return self.samples.per_packet
        return self.rate_hz and self.samples.per_packet * self.counter.tick_hz / self.rate_hz

    @property
    def sync_bytes(self) -> bytes:
        return patterns.command(patterns.parse(self.sync), None, 0, None) if self.sync else b""

    def packet_pattern(self) -> Pattern:
        value = bytearray(self.sync_bytes.ljust(self.length, b"\0"))
        mask = bytearray((b"\xff" * len(self.sync_bytes)).ljust(self.length, b"\0"))
        for constant in self.constants:
            value[constant.at], mask[constant.at] = constant.value, constant.mask
        return Pattern(bytes(value), bytes(mask), self._animal(), self._check())

    def command_of(self, switch: ModeSwitch) -> bytes:
        tokens, key = patterns.parse(switch.send, ID, CHECKSUM, COBS), self.key
        return patterns.command(tokens, self._animal(), key, self._check())

    def reply_to(self, switch: ModeSwitch) -> Pattern | None:
        if not switch.reply:
            return None
        tokens = patterns.parse(switch.reply, ID, CHECKSUM, ANY)
        return patterns.reply(tokens, self._animal(), self._check())

    @property
    def key(self) -> int:
        return self.animal.id if self.animal else 0

    def _animal(self) -> patterns.Number | None:
        return self.animal.number(self.byte_order) if self.animal else None

    def _check(self) -> Check | None:
        if not (given := self.checksum):
            return None
        at = max(self.length - ALGORITHMS[given.type].size, 0) if given.at is None else given.at
        return Check(given.type, given.start, at, given.byte_order or self.byte_order)

    @model_validator(mode="after")
    def _can_be_right(self) -> Self:
        self._require_places()
        self._require_values()
        self._require_clock()
        modes = [switch.mode for switch in self.modes]
        for number, switch in enumerate(self.modes):
            if switch.mode in modes[:number]:
                _refuse(f"modes.{number}.mode", f"The mode {switch.mode} is listed twice")
            if not switch.reply and (switch.mode != "stream" or "stream_and_log" in modes):
                _refuse(f"modes.{number}.reply", f"Only a reply can show the mode {switch.mode}")
            self._require_words(f"modes.{number}.send", switch.send)
            self._require_reply(f"modes.{number}.reply", switch)
        if modes and "stream" not in modes:
            _refuse("modes", "The mode stream must be among them")
        return self

    def _places(self) -> Iterator[tuple[int, int, str, str]]:
        """Yield each part's first byte, its size, its name and the field that places it."""
        if self.sync:
            yield 0, len(self.sync_bytes), "sync", "sync"
        for name in ("samples", "counter", "animal", "battery"):
            if part := getattr(self, name):
                yield part.at, part.size, name, f"{name}.at"
        if check := self._check():
            yield check.at, ALGORITHMS[check.type].size, "checksum", "checksum.at"
        for number, constant in enumerate(self.constants):
            yield constant.at, 1, "constant", f"constants.{number}.at"

    def _require_places(self) -> None:
        places = sorted(self._places(), key=lambda place: place[0])
        for at, size, name, field in places:
            if at + size > self.length:
                cause = f"The {name} would end at byte {at + size - 1}"
                _refuse(field, f"{cause}, but the packet's last byte is {self.length - 1}")
        for (at, size, name, _), (next_at, _, next_name, field) in pairwise(places):
            if next_at < at + size:
                cause = f"The {next_name} at byte {next_at} would lie in the {name}"
                _refuse(field, f"{cause}, at bytes {at} to {at + size - 1}")
        if (check := self._check()) and check.start >= check.at:
            _refuse("checksum.start", f"The checksum at byte {check.at} would cover nothing")
        if self.link.type == "serial" and not (self.sync or self.cobs):
            _refuse("sync", "On a serial line, only sync bytes or COBS show where a packet begins")

    def _require_values(self) -> None:
        for number, constant in enumerate(self.constants):
            if constant.value & ~constant.mask:
                _refuse(f"constants.{number}.value", "This has bits that its mask leaves out")
        if self.animal and self.animal.id >> 8 * self.animal.size:
            _refuse("animal.id", f"This does not fit a {self.animal.type}")
        if self.battery and self.battery.empty == self.battery.full:
            _refuse("battery.full", "Full and empty must differ")

    def _require_clock(self) -> None:
        counter, is_time = self.counter, self.counter.counts == "ticks"
        if is_time != bool(counter.tick_hz):
            _refuse("counter.tick_hz", "Give this if, and only if, the counter counts ticks")
        if not self.rate_hz and not (is_time and self.samples.per_packet == 1):
            _refuse("rate_hz", "The rate is needed unless every sample has a time stamp")
        if counter.turn > 1 << 8 * counter.size:
            _refuse("counter.wraps_at", f"A {counter.type} does not count so far")
        if counter.turn < 4 * (self.counter_step or 1):
            _refuse("counter.type", "The counter would wrap within 4 packets, and so hide losses")
        if (self.counter_step or 1) < 0.25:
            _refuse("counter.tick_hz", "More than 4 packets in a row would have the same stamp")
        try:
            require_plausible_shape(self.samples.channels, self.rate_hz)
        except DriverError:
            _refuse("rate_hz", f"This is too fast for {self.samples.channels} channels")

    def _require_words(self, field: str, text: str) -> None:
        tokens = patterns.parse(text, ID, CHECKSUM, COBS, ANY)
        if self.animal and ID not in tokens:
            _refuse(field, "Without the word id, this would concern every animal on the link")
        if ID in tokens and not self.animal:
            _refuse(field, "This has the word id, but the packet has no animal id")
        if CHECKSUM in tokens and not self.checksum:
            _refuse(field, "This has the word checksum, but the packet has none")

    def _require_reply(self, field: str, switch: ModeSwitch) -> None:
        if not (switch.reply and (reply := self.reply_to(switch))):
            return
        self._require_words(field, switch.reply)
        if sum(map(bool, reply.mask)) < 2:
            _refuse(field, "A reply needs two fixed bytes or more, or junk would pass for it")
        is_told_by_size = (self.cobs or (self.has_messages and not self.sync)) and (
            len(reply) % self.length
        )
        if not is_told_by_size and reply.agrees_with(self.packet_pattern()):
            cause = "A packet of samples could begin like this"
            _refuse(field, f"{cause}: list the byte that tells them apart under constants")
