"""Follow and command one device, for the length of one connection."""

import asyncio
import math
from contextlib import suppress

from cagelink_drivers.base import DriverError, host_time
from cagelink_drivers.control import STREAMING, Capabilities, Controls, Mode
from cagelink_drivers.packets.codec import Decoder
from cagelink_drivers.packets.framing import Junk, Packets, Piece, Reply
from cagelink_drivers.packets.options import PacketsOptions
from cagelink_drivers.packets.splitter import Heard
from cagelink_drivers.packets.tally import Tally
from cagelink_drivers.source import Sink, Status
from cagelink_drivers.transports import Connection
from cagelink_drivers.transports.tap import current_tap

# A device that streams already is not told to, since that may restart its counter.
LISTEN_S = 0.3
# Asleep, a Bluetooth logger may listen only every 500 ms.
REPLY_TIMEOUT_S = 1.5
TRIES = 4
# Samples that were queued can follow the reply to a command that ends them.
DRAIN_S = 1.0

_STATUS_S = 1.0
# The engine can tell a reboot from a loss only by a counter that takes this long to turn.
_TELLING_TURN_S = 4.0
_STALE = "a counter that repeats or goes back"


def capabilities(options: PacketsOptions) -> Capabilities:
    if not options.modes:
        return Capabilities(note="No modes are described in this device's options.")
    return Capabilities(modes=tuple(switch.mode for switch in options.modes))


class PacketsSession:
    """A session announces the device once it is heard, and a mode once the device has shown it."""

    def __init__(self, options: PacketsOptions, sink: Sink, tally: Tally) -> None:
        self._options, self._sink, self._tally = options, sink, tally
        self._decoder, self._tap = Decoder(options), current_tap()
        self._tap.counts = tally.counts
        self._offered = capabilities(options)
        self._commands = {each.mode: options.command_of(each) for each in options.modes}
        self._replies = {each.mode: options.reply_to(each) for each in options.modes}
        # Samples do not show whether a card is being written too.
        modes = self._offered.modes
        self._shown_by_samples: Mode | None = (
            "stream" if modes and "stream_and_log" not in modes else None
        )
        self.connection: Connection
        self.is_heard = False
        self.other_ids: frozenset[int] = frozenset()
        self._mode: Mode | None = None
        self._asked: Mode | None = None
        self._answered = asyncio.Event()
        self._stopped_at: float | None = None
        """When a mode without samples was confirmed, if none have been taken up since."""
        self._packet_at = self._status_at = -math.inf
        self._early_junk = 0

    async def greet(self, wanted: Mode | None) -> None:
        """Wait a moment for a device that has not been heard, and ask it for the wanted mode."""
        await self.connection.wait(LISTEN_S)
        if self._commands and not self.is_heard:
            self._ask(wanted if wanted in self._commands and wanted else "stream")
            await self.connection.wait(REPLY_TIMEOUT_S)

    async def switch(self, mode: Mode) -> None:
        if mode not in self._commands:
            raise DriverError(f"The mode {mode} is not described. Add it to the device's modes.")
        try:
            for _ in range(TRIES):
                self._ask(mode)
                with suppress(TimeoutError):
                    async with asyncio.timeout(REPLY_TIMEOUT_S):
                        await self._answered.wait()
                # After a stall of the host, the reply and the deadline come together.
                if self._answered.is_set():
                    return
        finally:
            self._asked = None
        raise DriverError(
            f"The device did not confirm the mode {mode}. "
            "Check its range, and compare the mode's reply with the device's page of packets."
        )

    def receive(self, piece: Piece | Heard) -> None:
        if isinstance(piece, Packets):
            self._on_packets(piece.packets)
        elif isinstance(piece, Reply):
            self._on_reply(piece.data)
        elif isinstance(piece, Junk):
            self._on_junk(piece)
        else:
            self.other_ids = piece.ids - {self._options.key}

    def _ask(self, mode: Mode) -> None:
        self._asked = mode
        self._answered.clear()
        self.connection.send(self._commands[mode])

    def _on_packets(self, packets: list[bytes]) -> None:
        now, decoder = host_time(), self._decoder
        is_first = not self.is_heard
        self._announce()
        is_draining = self._stopped_at is not None and (
            now - self._stopped_at < DRAIN_S
            and self._mode not in STREAMING
            and self._asked not in STREAMING
        )
        resumes = self._stopped_at is not None and not is_draining
        if resumes:  # nobody knows what the counter did meanwhile
            self._stopped_at = None
            self._sink.connected(decoder.clock, [decoder.stream], reset=True)
        if resumes or now - self._packet_at > decoder.turn_s / 4:
            decoder.forget()
        self._packet_at = now
        if is_first or (resumes and self._mode not in STREAMING) or self._awaits_samples:
            self._confirm(self._shown_by_samples)
        counts, stamps, stale = decoder.decode(packets)
        if len(stamps):
            self._sink.block("neural", counts, stamps)
        self._tally.add_packets(len(packets) - len(stale))
        if observer := self._tap.observer:
            observer.on_pieces("packet", packets, decoder.describe)
        if stale:
            self._on_junk(Junk(b"".join(stale), _STALE))
        if self._options.battery and now - self._status_at > _STATUS_S:
            self._status_at = now
            self._sink.status(Status(battery_percent=decoder.battery_percent(packets[-1])))

    @property
    def _awaits_samples(self) -> bool:
        return self._asked is not None and self._asked == self._shown_by_samples

    def _on_reply(self, data: bytes) -> None:
        # Only what was asked for counts: junk can look like a reply, and modes can share one.
        asked = self._asked
        confirms = bool(asked and (reply := self._replies[asked]) and reply.fits(data))
        if observer := self._tap.observer:
            fields = {"reply": f"confirms {asked}" if confirms else "not asked for"}
            observer.on_pieces("reply", [data], lambda _: fields)
        if confirms:
            self._announce()
            if asked not in STREAMING:
                self._stopped_at = host_time()
            self._confirm(asked)

    def _on_junk(self, junk: Junk) -> None:
        # A port is mostly opened in the middle of a packet.
        self._early_junk += len(junk.data)
        is_expected = not self.is_heard and self._early_junk < 2 * self._options.length
        self._tally.add_junk(len(junk.data), junk.reason, is_expected=is_expected)
        if observer := self._tap.observer:
            observer.on_pieces("junk", [junk.data], lambda _: {"skipped for": junk.reason})

    def _announce(self) -> None:
        if not self.is_heard:
            self.is_heard, decoder = True, self._decoder
            may_hide_reboot = decoder.turn_s < _TELLING_TURN_S
            was_commanded = self._asked is not None and may_hide_reboot
            self._sink.connected(decoder.clock, [decoder.stream], reset=was_commanded)

    def _confirm(self, mode: Mode | None) -> None:
        self._mode = mode
        self._sink.confirmed(self._offered, Controls(mode=mode))
        if mode is not None and mode == self._asked:
            self._asked = None
            self._answered.set()
