"""Triggers on a state that lasts: the power in a band, and a seizure."""

import math
from collections import deque
from statistics import median

from cagelink.dsp.features import band_powers, line_length
from cagelink.dsp.grid import Grid, Recent
from cagelink.engine.rules.trace import Floats, Ticks, Trace
from cagelink.engine.rules.trigger_specs import BandPower, Seizure
from cagelink.engine.rules.triggers.base import Owner, Trigger, grid_for

_HOP_S = 0.25


class _Lasting(Trigger):
    """Offers a cue at each look until one is taken, so that a passing veto costs no episode."""

    def __init__(self, owner: Owner, repeat: bool) -> None:
        super().__init__(owner)
        self._repeat = repeat
        self._offered = self._served = False
        self._look_at = -math.inf

    def _time_to_look(self, tick: int, every_s: float) -> bool:
        if tick < self._look_at:
            return False
        self._look_at = tick + every_s * self._trace.tick_hz
        return True

    def _offer(self, tick: int, **details: float) -> None:
        if self._repeat or not self._served:
            cue = self._cue(tick, **details)
            cue.again, self._offered = self._offered, True
            self._served = self._owner.fire(cue)

    def _episode_over(self) -> None:
        self._offered = self._served = False


class BandPowerTrigger(_Lasting):
    def __init__(self, owner: Owner, spec: BandPower) -> None:
        super().__init__(owner, spec.repeat)
        self._spec = spec
        self._bands = [spec.band_hz, *([spec.over_band_hz] if spec.over_band_hz else [])]
        self._highest_hz = max(high for _, high in self._bands)
        self.bridge_s = max(self.bridge_s, spec.window_s / 10)

    def restart(self, trace: Trace) -> None:
        super().restart(trace)
        trace.require_rate(2 * self._highest_hz)
        self._grid: Grid | None = None
        self._look_at = -math.inf

    def interrupt(self) -> None:
        if self._grid:
            self._grid.interrupt()
            self._window.clear()

    def feed(self, values: Floats, ticks: Ticks) -> None:
        spec = self._spec
        if not self._grid:
            if not (made := grid_for(self._trace, 16 * self._highest_hz)):
                return
            self._trace.require_rate(2 * self._highest_hz)
            self._grid, self._rate_hz = made
            self._window = Recent(round(spec.window_s * self._rate_hz))
        window, tick = self._window, int(ticks[-1])
        window.extend(self._grid.feed(values, ticks))
        if len(window) < window.length or not self._time_to_look(
            tick, min(_HOP_S, spec.window_s / 8)
        ):
            return
        powers = band_powers(window.last(window.length), self._rate_hz, *self._bands)
        flat = not min(powers) > 1e-9
        self._owner.warn("Too little signal: the channel is flat." if flat else None)
        if not flat:
            self._judge(tick, powers)

    def _judge(self, tick: int, powers: list[float]) -> None:
        spec = self._spec
        name, value = (
            ("ratio", powers[0] / powers[1]) if spec.over_band_hz else ("power_uv2", powers[0])
        )
        self.readings[name] = value
        level = spec.level_ratio or spec.level_uv2 or 0
        margin = value / level if spec.direction == "above" else level / value
        if margin >= 1:
            self._offer(tick, **{name: value})
        elif margin < 0.9:  # hovering at the level is one episode
            self._episode_over()


class SeizureTrigger(_Lasting):
    _WINDOW_S = 1.0
    _COARSE_HZ = 128  # spikes and waves survive this; muscle and amplifier noise mostly do not
    _LEAST_BASELINE_S, _BASELINE_S = 8.0, 300.0
    _OVER_AFTER_S = 10.0  # seizures pause for a few seconds
    _LONGEST_S = 180.0  # what lasts longer starts to count as this animal's baseline

    def __init__(self, owner: Owner, spec: Seizure) -> None:
        super().__init__(owner, spec.repeat)
        self._spec = spec
        self.bridge_s = self._WINDOW_S  # a join adds one step to the hundreds in a window

    def restart(self, trace: Trace) -> None:
        super().restart(trace)
        trace.require_rate(50)
        self._window: Recent | None = None
        self._calm: deque[float] = deque(maxlen=round(self._BASELINE_S / _HOP_S))
        self._baseline, self._looks = 0.0, 0
        self._look_at = self._last_high_s = -math.inf
        self._high_since_s: float | None = None
        self._onset_s: float | None = None
        self.waiting_for = "Measuring the baseline."

    def interrupt(self) -> None:
        self._window, self._high_since_s = None, None

    def feed(self, values: Floats, ticks: Ticks) -> None:
        if not (rate_hz := self._trace.rate_hz):
            return
        if self._window is None:
            self._trace.require_rate(50)
            self._window = Recent(round(self._WINDOW_S * rate_hz))
            self._stride = max(1, round(rate_hz / self._COARSE_HZ))
        window, tick = self._window, int(ticks[-1])
        window.extend(values)
        if len(window) == window.length and self._time_to_look(tick, _HOP_S):
            length = line_length(window.last(window.length), self._stride)
            now_s = tick / self._trace.tick_hz
            if self._baseline:
                self._judge(tick, now_s, length / self._baseline)
            if self._onset_s is None or now_s - self._onset_s > self._LONGEST_S:
                self._learn(length)

    def _learn(self, length: float) -> None:
        # A flat stretch would make the ordinary signal after it look like a seizure.
        self._owner.warn(None if length > 0 else "Too little signal: the channel is flat.")
        if length > 0:
            self._calm.append(length)
            self._looks += 1
        if len(self._calm) * _HOP_S >= self._LEAST_BASELINE_S and not self._looks % 16:
            self._baseline, self.waiting_for = median(self._calm), None

    def _judge(self, tick: int, now_s: float, ratio: float) -> None:
        self.readings["ratio"] = ratio
        if not ratio >= self._spec.level_ratio:
            self._high_since_s = None
            if now_s - self._last_high_s > self._OVER_AFTER_S:
                self._onset_s = None
                self._episode_over()
            return
        self._high_since_s = now_s if self._high_since_s is None else self._high_since_s
        if self._onset_s is None and now_s - self._high_since_s >= self._spec.min_duration_s - 1e-6:
            self._onset_s = now_s
        if self._onset_s is not None:
            self._last_high_s = now_s
            self._offer(tick, ratio=ratio)
