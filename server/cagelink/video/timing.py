"""Put a camera's frames on the host's clock, as the samples of any other device are."""

from collections import deque
from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

from cagelink.dsp.clock import ClockFit, Slewing
from cagelink.store.format.video import MAX_FRAME_US

PayloadT = TypeVar("PayloadT")

_TOLERANCE = 2e-3  # some cameras count frames at a nominal rate, and 29.97 is 0.1 % off 30
_HOLD_S = 0.3  # the frames that came while a camera was opened arrive in a burst, well within this
_SETTLE_S = 2.0
_MAX_EARLY_S = 0.25


class Arrived(NamedTuple, Generic[PayloadT]):
    """A frame as it came: with the camera's stamp, and the host's time of its arrival."""

    payload: PayloadT
    stamp_s: float
    arrival: float


class FrameClock(Generic[PayloadT]):
    """A frame clock times one run of a camera's stamps. After a jump, a new one is needed.

    With `waits_for_next`, a frame is handed over only when the next one begins to arrive, as
    FFmpeg's parser of H.264 does it. That arrival then dates the next frame.
    """

    def __init__(self, *, waits_for_next: bool) -> None:
        self._fit, self._slewing = ClockFit(_TOLERANCE), Slewing(_SETTLE_S)
        self._waits_for_next, self._has_begun = waits_for_next, False
        self._held: deque[Arrived[PayloadT]] = deque()
        self._last: Arrived[PayloadT] | None = None

    def add(self, frame: Arrived[PayloadT]) -> bool:
        """Take a frame, or return false if its stamp does not follow from those before."""
        last = self._last
        arrival = last.arrival if last and self._waits_for_next else frame.arrival
        if last and not 0 < frame.stamp_s - last.stamp_s <= MAX_FRAME_US / 1e6:
            return False
        if self._has_begun and self._fit.host(frame.stamp_s) - arrival > _MAX_EARLY_S:
            return False
        self._fit.observe(frame.stamp_s, arrival)
        self._held.append(frame)
        self._last = frame
        return True

    def timed(self, now: float) -> Iterator[tuple[Arrived[PayloadT], float]]:
        """Yield each frame that has been held for long enough, with its time on the host."""
        while self._held and now - self._held[0].arrival >= _HOLD_S:
            frame, self._has_begun = self._held.popleft(), True
            self._slewing.advance(frame.stamp_s, self._fit.host(frame.stamp_s), self._fit.skew)
            yield frame, self._slewing.host_s
