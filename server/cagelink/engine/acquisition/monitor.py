"""Watches every device, armed or not: the quality of its channels, brain state and seizures.

It works on the timed batches, thinned to about 1 kHz, and so stays off the way of a sample.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy.ndimage  # noqa: F401, or its first use would load it among the samples
from numpy.typing import NDArray

from cagelink.dsp.quality import measure_quality
from cagelink.engine.acquisition.calibrations import Calibrations
from cagelink.engine.acquisition.timeline import Timeline
from cagelink.engine.signals.brain_state import Leads, SleepWatch
from cagelink.engine.signals.seizure import SeizureDetector
from cagelink.engine.signals.trace import Ticks, Trace
from cagelink.errors import Invalid
from cagelink.models.views import ChannelQuality
from cagelink.store.format.journal import Samples
from cagelink.store.format.leads import on_brain

log = logging.getLogger(__name__)

_MAX_HZ = 1000
_QUALITY_EVERY_US = 2_000_000
_QUALITY_ROWS = 400
_MAX_AMOUNT = 1e300


class _Thinned:
    """This stands for the timeline's streams, thinned and with microseconds for ticks."""

    last_tick = None

    def __init__(self, timeline: Timeline, rate_hz: float) -> None:
        self.streams = {
            n: info.model_copy(update={"tick_hz": 1e6}) for n, info in timeline.streams.items()
        }
        self.stride = max(1, int(rate_hz // _MAX_HZ))
        self._step = 1e6 * self.stride / rate_hz

    def host(self, tick: float) -> float:
        return tick / 1e6

    def step(self, stream: str) -> float:
        return self._step

    def longest_step(self, stream: str) -> float:
        return 1.5 * self._step

    def sleep_watch(self, leads: Leads) -> None:
        """Return no watch of the brain state, since no gate reads the thinned signals."""


class Monitor:
    """A monitor judges one device's channel quality, brain state and seizures from its batches."""

    def __init__(self, timeline: Timeline, calibrations: Calibrations) -> None:
        self._timeline, self._calibrations = timeline, calibrations
        self._signals: _Thinned | None = None
        self._trace: Trace | None = None
        self._watches: dict[Leads, SleepWatch] = {}
        self._seizure: SeizureDetector | None = None
        self._judged_us, self._latest_s = -_QUALITY_EVERY_US, 0.0
        self._failed = False
        self.quality: tuple[ChannelQuality, ...] = ()
        self._eeg = next((c.name for c in timeline.streams["neural"].channels if on_brain(c)), None)
        self._shown: SleepWatch | None = None
        timeline.watches = self._watch
        if self._eeg:
            with suppress(Invalid):  # it has nothing that shows muscle tone or movement
                self._shown = self._watch(Leads.choose(timeline.streams, self._eeg, None, None))

    @property
    def brain_state(self) -> str | None:
        return self._shown.state(self._latest_s) if self._shown else None

    @property
    def brain_state_notice(self) -> str | None:
        return self._shown.follower.waiting_for if self._shown else None

    def _watch(self, leads: Leads) -> SleepWatch:
        """Return the watch on these leads, which the wall and every gate on them share."""
        if leads not in self._watches:
            timeline, calibrations = self._timeline, self._calibrations
            follower, background = calibrations.follower(leads), calibrations.in_background
            watch = SleepWatch(leads, timeline.streams, timeline.rate_hz, follower, background)
            self._watches[leads] = watch
        return self._watches[leads]

    @property
    def seizing(self) -> bool:
        return bool(self._seizure and self._seizure.seizing)

    def look_for_seizures(self, level_ratio: float | None) -> None:
        if not (level_ratio and self._trace):
            self._seizure = None
        elif not self._seizure or self._seizure.level_ratio != level_ratio:
            with suppress(Invalid):  # the rate is too low to tell
                self._seizure = SeizureDetector(self._trace, level_ratio)

    def steps(self, batch: dict[str, Samples]) -> list[Callable[[], None]]:
        """Return the work for a batch, in pieces between which a packet can be answered."""
        parts = [partial(self._follow_state, watch, batch) for watch in self._watches.values()]
        if neural := batch.get("neural"):
            thinned = (self._follow_quality, self._follow_seizures)
            parts += [partial(self._thinned, part, neural) for part in thinned]
        return [partial(self._attempt, part) for part in parts]

    def _attempt(self, part: Callable[[], None]) -> None:
        try:
            if not self._failed:
                part()
        except Exception:  # the watches grow stale, which shuts their gates
            self._failed, self._shown, self.quality = True, None, ()
            log.exception("A device can no longer be monitored; its recording goes on")

    def _thinned(self, part: Callable[[NDArray[Any], Ticks], None], neural: Samples) -> None:
        if signals := self._signals or self._start():
            part(neural.data[:: signals.stride], neural.time[:: signals.stride])

    def _follow_quality(self, counts: NDArray[Any], time: Ticks) -> None:
        if len(time) > 4 and time[-1] >= self._judged_us + _QUALITY_EVERY_US:
            self._judged_us = int(time[-1])
            self._judge_quality(time[-_QUALITY_ROWS:] / 1e6, counts[-_QUALITY_ROWS:])

    def _follow_seizures(self, counts: NDArray[Any], time: Ticks) -> None:
        if self._trace and self._seizure:
            self._seizure.feed(self._trace.values(counts), time)

    def _follow_state(self, watch: SleepWatch, batch: dict[str, Samples]) -> None:
        for stream in dict.fromkeys([watch.activity_stream, "neural"]):
            if samples := batch.get(stream):
                watch.feed(stream, samples.data, samples.time / 1e6)
                self._latest_s = int(samples.time[-1]) / 1e6

    def _start(self) -> _Thinned | None:
        if not (rate_hz := self._timeline.rate_hz("neural")):
            return None
        self._signals = _Thinned(self._timeline, rate_hz)
        with suppress(Invalid):  # it has no EEG in volts
            self._trace = Trace(self._signals, self._eeg or " ")
        return self._signals

    def _judge_quality(self, time_s: NDArray[np.float64], counts: NDArray[Any]) -> None:
        channels = self._timeline.streams["neural"].channels
        measured = zip(
            channels, *(part.tolist() for part in measure_quality(time_s, counts)), strict=True
        )
        self.quality = tuple(
            ChannelQuality(
                sd=_rounded(sd * channel.scale),
                flat=not sd,
                clipping_percent=round(100 * clipped, 1),
                mains=_rounded(mains * channel.scale),
                mains_percent=round(min(100, 50 * (mains / sd) ** 2)) if sd else 0,
            )
            for channel, sd, clipped, mains in measured
        )


def _rounded(value: float) -> float:
    """Samples of a float stream can be large enough to overflow, and a view holds only numbers."""
    return float(f"{abs(value):.3g}") if abs(value) < _MAX_AMOUNT else _MAX_AMOUNT
