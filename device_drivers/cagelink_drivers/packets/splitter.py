"""Give each device on a link its own packets."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cagelink_drivers.base import host_time
from cagelink_drivers.packets.framing import Framing, Junk, Piece
from cagelink_drivers.transports.receiver import Deliver

# Longer than a USB serial chip holds bytes back, which is 16 ms.
QUIET_S = 0.05
_ROLL_S = 2.0
_MAX_IDS = 16


class Heard(NamedTuple):
    """These ids were heard on the link lately, which helps a user whose own is not."""

    ids: frozenset[int]


@dataclass(frozen=True)
class Splitter:
    """A splitter is equal to those of the other devices that have the same framing."""

    framing: Framing

    def __call__(self, deliver: Deliver) -> Callable[[bytes], None]:
        return _Splitting(self.framing, deliver).feed


class _Splitting:
    def __init__(self, framing: Framing, deliver: Deliver) -> None:
        self._framer, self._deliver = framing.framer(), deliver
        self._settling: asyncio.TimerHandle | None = None
        self._ids: set[int] = set()
        self._roll_at = host_time() + _ROLL_S

    def feed(self, data: bytes) -> None:
        self._hand_over(self._framer.feed(data))
        if self._settling:
            self._settling.cancel()
        self._settling = None
        if self._framer.held:
            self._settling = asyncio.get_running_loop().call_later(QUIET_S, self._settle)
        if (now := host_time()) > self._roll_at:
            self._deliver(None, Heard(frozenset(sorted(self._ids)[:_MAX_IDS])))
            self._ids, self._roll_at = set(), now + _ROLL_S

    def _settle(self) -> None:
        self._hand_over(self._framer.settle())

    def _hand_over(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            if isinstance(piece, Junk):  # nobody can tell whose it was
                self._deliver(None, piece)
            else:
                self._ids.add(piece.key)
                self._deliver(piece.key, piece)
