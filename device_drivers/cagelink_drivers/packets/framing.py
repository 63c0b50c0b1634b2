"""Cut a link's bytes into packets, replies and junk, without any I/O."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

from cagelink_drivers.packets import cobs
from cagelink_drivers.packets.options import PacketsOptions
from cagelink_drivers.packets.patterns import Number, Pattern

NO_SYNC = "no sync bytes"
WRONG_CONSTANT = "a wrong constant or sync byte"
WRONG_CHECKSUM = "a wrong checksum"
WRONG_LENGTH = "a wrong length"
NOT_FOLLOWED = "no packet where the next was due"
NOT_COBS = "no valid COBS frame"


class Packets(NamedTuple):
    """Consecutive packets of samples from one animal. Without ids, every animal's key is 0."""

    key: int
    packets: list[bytes]


class Reply(NamedTuple):
    key: int
    data: bytes


class Junk(NamedTuple):
    data: bytes
    reason: str


Piece: TypeAlias = Packets | Reply | Junk


@dataclass(frozen=True)
class Framing:
    """A framing is all that cutting needs. Devices with an equal one share the work."""

    packet: Pattern
    sync: bytes
    is_cobs: bool
    has_messages: bool
    replies: tuple[Pattern, ...]
    """The longest come first, since one may begin with another."""
    counter: tuple[Number, int, int] | None
    """A counter that vouches for a packet with no checksum, with its step and its turn."""

    @classmethod
    def of(cls, options: PacketsOptions) -> Self:
        replies = {reply for switch in options.modes if (reply := options.reply_to(switch))}
        counter, step = options.counter, int(options.counter_step or 0)
        vouches = counter.counts != "ticks" and not options.animal
        return cls(
            options.packet_pattern(),
            options.sync_bytes,
            options.cobs,
            options.has_messages,
            tuple(sorted(replies, key=lambda reply: (-len(reply), reply.value, reply.mask))),
            (counter.number(options.byte_order), step, counter.turn) if vouches else None,
        )

    def framer(self) -> "Framer":
        if self.is_cobs:
            return _CobsFramer(self)
        return _MessageFramer(self) if self.has_messages and not self.sync else _SyncFramer(self)


class Framer(ABC):
    """A framer finds the same packets and replies in a stream however its bytes are split."""

    def __init__(self, framing: Framing) -> None:
        self._framing, self._packet = framing, framing.packet
        self._longest = max(map(len, (framing.packet, *framing.replies)))
        self.held = b""
        """The bytes that cannot be judged yet."""
        self._pieces: list[Piece] = []
        self._runs: dict[int, list[bytes]] = {}

    def feed(self, data: bytes) -> list[Piece]:
        self.held = self._cut(self.held + data, is_quiet=self._framing.has_messages)
        if self._framing.has_messages:
            self._skip(self.held, WRONG_LENGTH)
            self.held = b""
        return self._take()

    def settle(self) -> list[Piece]:
        """Give up waiting for what would follow, since the line has gone quiet."""
        self.held = self._cut(self.held, is_quiet=True)
        return self._take()

    @abstractmethod
    def _cut(self, data: bytes, *, is_quiet: bool) -> bytes:
        """Accept or skip what can be judged, and return the rest."""

    def _take(self) -> list[Piece]:
        pieces, self._pieces, self._runs = self._pieces, [], {}
        return pieces

    def _accept(self, packet: bytes) -> None:
        key = self._packet.animal.read(packet) if self._packet.animal else 0
        if run := self._runs.get(key):
            run.append(packet)
        else:
            run = self._runs[key] = [packet]
            self._pieces.append(Packets(key, run))

    def _accept_reply(self, reply: Pattern, data: bytes) -> None:
        key = reply.animal.read(data) if reply.animal else 0
        self._runs.pop(key, None)
        self._pieces.append(Reply(key, data))

    def _skip(self, data: bytes, reason: str) -> None:
        if not data:
            return
        self._runs.clear()
        last = self._pieces[-1] if self._pieces else None
        if isinstance(last, Junk) and reason in (last.reason, NO_SYNC):
            self._pieces[-1] = Junk(last.data + data, last.reason)
        else:
            self._pieces.append(Junk(data, reason))

    def _accept_whole(self, content: bytes) -> bool:
        """Accept what is known to be one frame or message, if it is a packet or a reply."""
        if self._packet.fits(content):
            self._accept(content)
            return True
        for reply in self._framing.replies:
            if reply.fits(content):
                self._accept_reply(reply, content)
                return True
        return False

    def _fault(self, content: bytes) -> str:
        if len(content) != len(self._packet):
            return WRONG_LENGTH
        return WRONG_CHECKSUM if self._packet.marks.match(content) else WRONG_CONSTANT


class _MessageFramer(Framer):
    def _cut(self, data: bytes, *, is_quiet: bool) -> bytes:
        size = len(self._packet)
        if self._accept_whole(data):
            return b""
        if len(data) % size:
            return data
        for at in range(0, len(data), size):
            if not self._accept_whole(packet := data[at : at + size]):
                self._skip(packet, self._fault(packet))
        return b""


class _CobsFramer(Framer):
    def _cut(self, data: bytes, *, is_quiet: bool) -> bytes:
        *frames, rest = data.split(b"\0")
        for frame in filter(None, frames):
            content = cobs.decode(frame)
            if not (content and self._accept_whole(content)) and not self._accept_end(frame):
                self._skip(frame + b"\0", NOT_COBS if content is None else self._fault(content))
        # What is kept of an overlong frame must still be too long.
        kept = cobs.longest_encoding(self._longest) + 4
        self._skip(rest[:-kept], WRONG_LENGTH)
        return rest[-kept:]

    def _accept_end(self, frame: bytes) -> bool:
        """Find a packet behind junk that lacks its zero. Only a checksum can vouch for that."""
        size = len(self._packet)
        for encoded in range(size + 1, cobs.longest_encoding(size) + 1):
            content = cobs.decode(frame[-encoded:])
            if self._packet.check and content and self._packet.fits(content):
                self._skip(frame[:-encoded], NOT_COBS)
                self._accept(content)
                return True
        return False


class _SyncFramer(Framer):
    """Sync bytes also occur among samples. So with no checksum, a packet is accepted at once only
    if it carries on from the last, and no other could begin inside it. Otherwise what follows it
    decides.
    """

    def __init__(self, framing: Framing) -> None:
        super().__init__(framing)
        patterns = (framing.packet, *framing.replies)
        self._opening = re.compile(b"|".join(each.byte_class(0) for each in patterns), re.DOTALL)
        self._needs_vouching = bool(framing.sync and not framing.packet.check)
        self._is_aligned = False
        self._last = self._refused = b""

    def _cut(self, data: bytes, *, is_quiet: bool) -> bytes:
        at, size = 0, len(self._packet)
        while at < len(data):
            packet = data[at : at + size]
            # A line that is stuck repeats one candidate, whose checksum need not be computed again.
            if packet != self._refused and self._packet.fits(packet):
                is_real = not self._needs_vouching or self._is_real(data, at, is_quiet)
                if is_real is None:
                    break
                if is_real:
                    self._accept(packet)
                    at, self._is_aligned, self._last = at + size, True, packet
                else:
                    at = self._skip_to_opening(data, at, NOT_FOLLOWED)
            elif self._must_wait(data, at, is_quiet):
                break
            elif reply := self._reply_at(data, at):
                self._accept_reply(reply, data[at : at + len(reply)])
                at, self._is_aligned = at + len(reply), True
            else:
                self._refused, has_sync = packet, packet.startswith(self._framing.sync)
                at = self._skip_to_opening(data, at, self._fault(packet) if has_sync else NO_SYNC)
        return data[at:]

    def _skip_to_opening(self, data: bytes, at: int, reason: str) -> int:
        found = self._opening.search(data, at + 1)
        end, self._is_aligned = found.start() if found else len(data), False
        self._skip(data[at:end], reason)
        return end

    def _reply_at(self, data: bytes, at: int) -> Pattern | None:
        replies = self._framing.replies
        return next((reply for reply in replies if reply.fits(data[at : at + len(reply)])), None)

    def _must_wait(self, data: bytes, at: int, is_quiet: bool) -> bool:
        """Return whether the bytes from here on may yet become a packet or a reply."""
        unfinished = (
            each for each in (self._packet, *self._framing.replies) if len(data) - at < len(each)
        )
        if not any(each.may_begin_with(data[at:]) for each in unfinished):
            return False
        # A packet that was cut short must not hide the reply with which the device fell silent.
        return not (is_quiet and any(self._reply_at(data, n) for n in range(at, len(data))))

    def _is_real(self, data: bytes, at: int, is_quiet: bool) -> bool | None:
        """Judge a packet with no checksum, or return None if what follows it is needed."""
        size = len(self._packet)
        end, packet = at + size, data[at : at + size]
        carries_on = self._is_aligned and self._follows(self._last, packet)
        if carries_on and self._framing.sync[0] not in packet[1:]:
            return True
        if not is_quiet and len(data) - end < self._longest:
            return None
        following = data[end : end + size]
        if not following or self._reply_at(data, end):
            return True
        if self._packet.may_begin_with(following) and len(following) < size:
            return None if not self._framing.has_messages else self._is_aligned
        is_followed = self._packet.fits(following)
        if is_followed and self._follows(packet, following):
            return True
        inside = (data[n : n + size] for n in range(at + 1, end))
        if not self._is_aligned or any(
            self._packet.fits(each) and self._follows(packet, each) for each in inside
        ):
            return False  # if the next packet begins inside it, it was cut short
        # A poor radio link loses whole packets, so those that it leaves are aligned and in order.
        return carries_on or (is_followed and self._are_in_order(self._last, packet, following))

    def _follows(self, before: bytes, packet: bytes) -> bool:
        if not self._framing.counter:
            return True
        number, step, turn = self._framing.counter
        return bool(before) and (number.read(packet) - number.read(before)) % turn == step

    def _are_in_order(self, *packets: bytes) -> bool:
        assert self._framing.counter
        number, _, turn = self._framing.counter
        first, second, third = map(number.read, packets)
        return 0 < (second - first) % turn < (third - first) % turn
