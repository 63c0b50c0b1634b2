"""Measures a device's EEG with its EMG or movement, and follows the animal's brain state."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cagelink.dsp import sleep_features
from cagelink.dsp.features import Floats
from cagelink.dsp.grid import Recent
from cagelink.dsp.sleep import WINDOW_S, BrainState
from cagelink.dsp.sleep_follower import STEP_S, InBackground, SleepFollower
from cagelink.errors import Invalid, NotFound
from cagelink.store.format.leads import find_emg, stream_of
from cagelink.store.format.streams import StreamInfo

MIN_RATE_HZ = 50
_MAX_HZ = 1000
_MAX_LOST = 0.15
_STALE_S = 2.0  # with no judgement for this long, the state is no longer known
# An epoch takes seconds to show an arousal, so a sudden rise of activity counts at once.
_STARTLE_S, _STARTLE_RATIO, _STARTLE_HOLD_S = 0.5, 2.2, 1.5


@dataclass(frozen=True)
class Leads:
    """The channels from which the brain state is judged. Without an EMG, movement is used."""

    eeg: str
    reference: str | None
    emg: str | None

    @classmethod
    def choose(
        cls, streams: Mapping[str, StreamInfo], eeg: str, reference: str | None, emg: str | None
    ) -> Self:
        """Find the EMG unless it is named. Raise Invalid if nothing shows when it is awake."""
        if emg := emg or find_emg(streams, besides=eeg):
            try:
                streams[stream_of(streams, emg)].columns(emg, "gates.brain_state.emg_channel")
            except NotFound as error:
                raise Invalid(*error.args) from None
        elif "accel" not in streams:
            remedy = "Name the EMG in emg_channel, or give a channel the type EMG in the montage."
            raise Invalid(
                "The device has no accelerometer and no EMG.", remedy, "gates.brain_state"
            )
        return cls(eeg, reference, emg)


class _Lead:
    """Keeps the last seconds of some channels, thinned to about 1 kHz."""

    def __init__(self, info: StreamInfo, names: list[str] | None) -> None:
        channels, self._selection = info.select(names)
        self.resolution = abs(channels[0].scale) if np.dtype(info.dtype).kind != "f" else 0
        self._times = Recent(math.ceil(2.5 * _MAX_HZ * WINDOW_S))
        self._columns = [Recent(self._times.length) for _ in channels]
        self._skipped = 0

    def extend(self, counts: NDArray[Any], time_s: Floats, rate_hz: float | None) -> None:
        stride = max(1, int((rate_hz or 0) // _MAX_HZ))
        kept = slice(self._skipped, None, stride)
        self._skipped = (self._skipped - len(time_s)) % stride
        self._times.extend(time_s[kept])
        for column, values in zip(
            self._columns, self._selection.values(counts[kept]).T, strict=True
        ):
            column.extend(values)

    def window(self, end_s: float) -> tuple[Floats, Floats]:
        """Return the times and the (channels, samples) of the window that ends then."""
        times = self._times.last(self._times.length)
        count = len(times) - int(times.searchsorted(end_s - WINDOW_S))
        return self._times.last(count), np.array([each.last(count) for each in self._columns])

    def even(self, end_s: float, rate_hz: float) -> tuple[Floats, float] | None:
        """Return that window on an even grid, with its rate, or None if too much is lost."""
        rate_hz /= max(1, int(rate_hz // _MAX_HZ))
        (times, values), length = self.window(end_s), round(WINDOW_S * rate_hz)
        if len(times) < (1 - _MAX_LOST) * length or not np.isfinite(values).all():
            return None
        # Stamps jitter, and interpolating between whole samples would only lose muscle tone.
        if len(times) >= length - 2:
            return values[:, np.maximum(0, np.arange(len(times) - length, len(times)))], rate_hz
        grid = times[-1] - np.arange(length)[::-1] / rate_hz
        return np.array([np.interp(grid, times, each) for each in values]), rate_hz


class SleepWatch:
    """A sleep watch turns samples into features, for a follower that may outlast it."""

    def __init__(
        self,
        leads: Leads,
        streams: Mapping[str, StreamInfo],
        rate_of: Callable[[str], float | None],
        follower: SleepFollower,
        in_background: InBackground,
    ) -> None:
        self.leads, self.follower = leads, follower
        self._rate_of, self._in_background = rate_of, in_background
        self._eeg = _Lead(streams["neural"], [leads.eeg, *filter(None, [leads.reference])])
        self.activity_stream = stream_of(streams, leads.emg) if leads.emg else "accel"
        self._activity = _Lead(streams[self.activity_stream], [leads.emg] if leads.emg else None)
        self._due_s = self._judged_s = self._startled_s = -math.inf

    def state(self, now_s: float) -> BrainState | None:
        """Return the state, or None while it is in doubt."""
        state = self.follower.state
        is_startled = state != "wake" and self._judged_s - self._startled_s < _STARTLE_HOLD_S
        return None if is_startled or now_s - self._judged_s > _STALE_S else state

    def feed(self, stream: str, counts: NDArray[Any], time_s: Floats) -> None:
        rate_hz = self._rate_of(stream)
        if stream == self.activity_stream:
            self._activity.extend(counts, time_s, rate_hz)
        if stream != "neural":
            return
        self._eeg.extend(counts, time_s, rate_hz)
        if (now_s := float(time_s[-1])) < self._due_s:
            return
        if now_s - self._due_s > _STALE_S:
            self.follower.interrupt()
            self._due_s = now_s
        features = self._measure(now_s)
        while self._due_s <= now_s:
            self.follower.step(features, self._in_background)
            self._due_s += STEP_S
        self._judged_s = now_s

    def _measure(self, now_s: float) -> Floats | None:
        rate_hz = self._rate_of("neural")
        eeg = self._eeg.even(now_s, rate_hz) if rate_hz and rate_hz > 0.99 * MIN_RATE_HZ else None
        if not eeg or (sizes := self._activity_sizes(now_s)) is None:
            return None
        values = eeg[0][:1] - eeg[0][1:] if self.leads.reference else eeg[0]
        late = max(1, round(len(sizes) * _STARTLE_S / WINDOW_S))
        if np.mean(sizes[-late:] ** 2) > _STARTLE_RATIO * np.mean(sizes[:-late] ** 2):
            self._startled_s = now_s
        bands = sleep_features.eeg_features(values, eeg[1])[0]
        activity = sleep_features.activity_features(sizes[None])[0]
        # A dead lead is no sleep.
        return np.r_[bands, activity] if np.isfinite(bands[0] + activity[0]) else None

    def _activity_sizes(self, now_s: float) -> Floats | None:
        if not self.leads.emg:
            times, axes = self._activity.window(now_s)
            is_current = len(times) > 3 and now_s - times[-1] < _STALE_S
            resolution = self._activity.resolution
            return sleep_features.movement_sizes(axes.T, resolution) if is_current else None
        rate_hz = self._rate_of(self.activity_stream)
        emg = self._activity.even(now_s, rate_hz) if rate_hz else None
        return np.abs(sleep_features.muscle_signal(*emg)[0]) if emg else None
