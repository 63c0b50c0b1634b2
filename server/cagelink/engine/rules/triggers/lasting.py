"""Triggers on a state that lasts: the power in a band, and a seizure."""

import math

from cagelink.dsp.features import LINE_WINDOW_S, band_powers
from cagelink.dsp.grid import Grid, Recent
from cagelink.engine.rules.triggers.base import Owner, Trigger
from cagelink.engine.signals.cue import grid_for
from cagelink.engine.signals.seizure import SeizureDetector
from cagelink.engine.signals.trace import Floats, Ticks, Trace
from cagelink.models.triggers import BandPower, Seizure

_HOP_S = 0.25


class Lasting(Trigger):
    """A trigger on an episode. It proposes until a cue is taken, so a brief veto loses none."""

    def __init__(self, owner: Owner, repeat: bool) -> None:
        super().__init__(owner)
        self._repeat = repeat
        self._offered = self._served = False
        self._look_at = -math.inf

    def _time_to_look(self, tick: int, every_s: float) -> bool:
        if tick < self._look_at:
            return False
        self.holding = None
        self._look_at = tick + every_s * self._trace.tick_hz
        return True

    def _offer(self, tick: int, **details: float) -> None:
        cue = self.holding = self._cue(tick, **details)
        if self._repeat or not self._served:
            cue.again, self._offered = self._offered, True
            self._served = self._owner.fire(cue)

    def served(self) -> None:
        self._served = self._offered

    def _episode_over(self) -> None:
        self.holding = None
        self._offered = self._served = False


class BandPowerTrigger(Lasting):
    """Fires when the power in a band, or its ratio to another, passes a level."""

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
        self.holding = None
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


class SeizureTrigger(Lasting):
    """Fires when line length has stayed far above its baseline."""

    def __init__(self, owner: Owner, spec: Seizure) -> None:
        super().__init__(owner, spec.repeat)
        self._spec = spec
        self.bridge_s = LINE_WINDOW_S  # a join adds one step to the hundreds in a window

    def restart(self, trace: Trace) -> None:
        super().restart(trace)
        self._detector = SeizureDetector(trace, self._spec.level_ratio, self._spec.min_duration_s)
        self.waiting_for = "Measuring the baseline."

    def interrupt(self) -> None:
        self.holding = None
        self._detector.interrupt()

    def feed(self, values: Floats, ticks: Ticks) -> None:
        detector = self._detector
        if not detector.feed(values, ticks):
            return
        self.holding = None
        self._owner.warn("Too little signal: the channel is flat." if detector.flat else None)
        if detector.ratio is None:
            return
        self.waiting_for, self.readings["ratio"] = None, detector.ratio
        if not detector.seizing:
            self._episode_over()
        elif detector.ratio >= detector.level_ratio:
            self._offer(int(ticks[-1]), ratio=detector.ratio)
