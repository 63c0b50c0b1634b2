"""Works out the final times of a device's samples, and finds their gaps."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.dsp.clock import Slewing, StampTracker
from cagelink.dsp.gaps import GapFinder, strictly_increasing
from cagelink.engine.signals.brain_state import Leads, SleepWatch
from cagelink.store.format.journal import Samples
from cagelink.store.format.streams import Pair, StreamInfo, Tally
from cagelink_drivers import DeviceClock, Stream

Block = tuple[NDArray[Any], NDArray[np.int64]]

_SETTLE_S = 4.0
_LOSS_WINDOW_S = 10.0


class _Track:
    def __init__(self, info: StreamInfo) -> None:
        self.gaps = GapFinder(info.ticks_per_sample if info.regular else np.inf, info.jitter_ticks)
        self.tally = Tally()
        self.pending: list[Block] = []


class Timeline:
    """A timeline times the samples of one run of a device's clock.

    Samples wait here for a moment, since later arrivals show how late the earlier ones were.
    """

    def __init__(
        self, clock: DeviceClock, streams: Sequence[Stream], pairs: tuple[Pair, ...] = ()
    ) -> None:
        self.streams = {
            stream.name: StreamInfo.describe(
                stream, clock, pairs if stream.name == "neural" else ()
            )
            for stream in streams
        }
        step = self.streams["neural"].ticks_per_sample or 1
        self.stamps = StampTracker(clock.tick_hz, clock.wraps_at, clock.tolerance_ppm, step)
        self._tracks = {name: _Track(info) for name, info in self.streams.items()}
        self._slewed = Slewing(_SETTLE_S)
        self._recent: deque[tuple[int, int, int]] = deque()  # last tick, samples and gaps so far
        self._paused_at: int | None = None
        self.watches: Callable[[Leads], SleepWatch] | None = None
        """The monitor of this timeline sets this."""

    @property
    def last_tick(self) -> int | None:
        return self.stamps.last

    def host(self, tick: float) -> float:
        return self.stamps.host(tick)

    def step(self, stream: str) -> float | None:
        return self._tracks[stream].gaps.step

    def longest_step(self, stream: str) -> float:
        return self._tracks[stream].gaps.longest_step

    def sleep_watch(self, leads: Leads) -> SleepWatch | None:
        return self.watches(leads) if self.watches else None

    def rate_hz(self, stream: str) -> float | None:
        return self._tracks[stream].tally.rate_hz(self.streams[stream])

    def add(self, stream: str, counts: NDArray[Any], ticks: NDArray[np.int64]) -> None:
        self._tracks[stream].pending.append((counts, ticks))

    def excuse_pause(self) -> None:
        """Count loss anew from the next sample, since none was due after the last."""
        self._recent.clear()
        self._paused_at = self.stamps.last

    @property
    def loss_percent(self) -> float | None:
        step = self.step("neural")
        if len(self._recent) < 2 or not step:
            return None
        ticks, samples, gaps = np.subtract(self._recent[-1], self._recent[0]).tolist()
        return round(max(0.0, 100 * (1 - samples * step / ticks)), 2) if gaps and ticks > 0 else 0.0

    def take(self) -> dict[str, Samples]:
        """Return all the waiting samples, timed in microseconds on the host's clock."""
        if self.stamps.last is None or not any(track.pending for track in self._tracks.values()):
            return {}
        device_s, fit = self.stamps.last / self.stamps.tick_hz, self.stamps.fit
        slipped = self._slewed.advance(device_s, fit.host(device_s), fit.skew)
        taken = {
            name: self._time(name, self.stamps.last, slipped)
            for name, track in self._tracks.items()
            if track.pending
        }
        tally = self._tracks["neural"].tally
        if self.stamps.last != self._paused_at:
            self._recent.append((self.stamps.last, tally.samples, tally.gaps))
        horizon = self.stamps.last - _LOSS_WINDOW_S * self.stamps.tick_hz
        while len(self._recent) > 2 and self._recent[1][0] <= horizon:
            self._recent.popleft()
        return taken

    def _time(self, name: str, last_tick: int, slipped: bool) -> Samples:
        track = self._tracks[name]
        blocks, track.pending = track.pending, []
        data = np.concatenate([counts for counts, _ in blocks], dtype=self.streams[name].dtype)
        ticks = np.concatenate([ticks for _, ticks in blocks], dtype=np.int64)
        time = ((ticks - last_tick) * (self._slewed.slope * 1e6 / self.stamps.tick_hz)).astype(
            np.int64
        )
        time += round(self._slewed.host_s * 1e6)
        time = strictly_increasing(time, track.tally.last_us if track.tally.samples else None)
        samples = Samples(data, time, ticks, track.gaps.find(ticks))
        if slipped:
            samples = samples.after_loss()
        track.tally.add(time, samples.breaks)
        return samples
