"""Let the engine see the bytes that pass between a driver and its device."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Literal, Protocol, TypeAlias

Kind: TypeAlias = Literal["opened", "received", "sent", "closed", "chosen"]
"""What happened on a link. `chosen` marks random bytes of the driver's, which a replay repeats."""
PieceKind: TypeAlias = Literal["packet", "reply", "junk"]
Describe: TypeAlias = Callable[[bytes], dict[str, str]]


class Observer(Protocol):
    """An observer is told what passes a tap. Its methods must be quick, and must not raise."""

    def on_traffic(self, kind: Kind, data: bytes, channel: str) -> None:
        """Take note of traffic. `channel` is a Bluetooth characteristic, or empty."""

    def on_pieces(self, kind: PieceKind, pieces: Sequence[bytes], describe: Describe) -> None:
        """Take note of what a driver has cut from the bytes. `describe` gives one's fields."""

    def on_handed(self, what: object) -> None:
        """Take note of a block, an event, a status or controls that the driver's sink accepted."""


class Tap:
    """A tap is where one device's traffic can be observed. Unobserved, it keeps nothing."""

    def __init__(self) -> None:
        self.observer: Observer | None = None
        self.branches: list[Tap] = []
        """The taps of the devices that share this one's link."""
        self.counts: dict[str, int] = {}
        """What the driver counts, by its name for users."""

    def note(self, kind: Kind, data: bytes = b"", channel: str = "") -> None:
        if self.observer:
            self.observer.on_traffic(kind, data, channel)
        for branch in self.branches:
            branch.note(kind, data, channel)


device_tap: ContextVar[Tap | None] = ContextVar("device_tap", default=None)
"""The engine sets this in the task that runs a source, so no driver has to pass it on."""


def current_tap() -> Tap:
    return device_tap.get() or Tap()
