"""The trigger on a spike-wave discharge."""

import math

from cagelink.dsp.spike_wave import HOP_S, MIN_RATE_HZ, SHORTEST_S, SpikeWaveDetector
from cagelink.engine.rules.triggers.base import Owner
from cagelink.engine.rules.triggers.lasting import Lasting
from cagelink.engine.signals.trace import Floats, Ticks, Trace
from cagelink.models.triggers import SpikeWave

_BRIDGE_S, _OVER_AFTER_S = 0.1, 1.0


class SpikeWaveTrigger(Lasting):
    """Fires when a spike-wave discharge has lasted long enough."""

    def __init__(self, owner: Owner, spec: SpikeWave) -> None:
        super().__init__(owner, spec.repeat)
        self._spec = spec
        self.bridge_s = max(self.bridge_s, _BRIDGE_S)

    def restart(self, trace: Trace) -> None:
        super().restart(trace)
        trace.require_rate(MIN_RATE_HZ)
        self._detector: SpikeWaveDetector | None = None
        self._last_s, self._lasted_s = -math.inf, 0.0
        self.waiting_for = "Measuring the baseline."

    def interrupt(self) -> None:
        self.holding = None
        if self._detector:
            self._detector.interrupt()

    def feed(self, values: Floats, ticks: Ticks) -> None:
        trace = self._trace
        if not self._detector:
            if not trace.rate_hz:
                return
            trace.require_rate(MIN_RATE_HZ)
            self._detector = SpikeWaveDetector(trace.tick_hz, trace.rate_hz, self._spec.level_ratio)
        ends, ratios, discharging = self._detector.feed(values, ticks)
        if not len(ends):
            return
        self.holding = None
        for end_s in (ends[discharging] / trace.tick_hz).tolist():
            if end_s - self._last_s > _OVER_AFTER_S + SHORTEST_S:
                self._episode_over()
                self._lasted_s = 0.0
            self._lasted_s += min(end_s - self._last_s, SHORTEST_S)
            self._last_s = end_s
        flat = self._detector.is_flat
        self._owner.warn("Too little signal: the channel is flat." if flat else None)
        if math.isnan(ratio := float(ratios[-1])):
            return
        self.waiting_for, self.readings["ratio"] = None, ratio
        if discharging[-1] and self._lasted_s > self._spec.min_duration_s - HOP_S / 2:
            self._offer(int(ticks[-1]), ratio=ratio)
