"""An armed rule at work."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.engine.events import Emit, Event
from cagelink.engine.rules.spec import StoredRule
from cagelink.engine.timeline import Timeline
from cagelink_drivers import DriverError, Onset, Shot, host_time

log = logging.getLogger(__name__)


class Runner:
    def __init__(
        self, rule: StoredRule, shot: Shot, emit: Emit, halt: Callable[[str], None]
    ) -> None:
        self._rule, self._shot, self._emit, self._halt = rule, shot, emit, halt
        self._sign = 1 if rule.trigger.direction == "rising" else -1
        self._last_onset = -np.inf
        self.delivered = self.suppressed = 0

    def restart(self, timeline: Timeline) -> None:
        channels = timeline.streams["neural"].channels
        names = [channel.name for channel in channels]
        if self._rule.channel not in names:
            self._halt(f"The device has no channel {self._rule.channel!r}.")
            return
        self._timeline, self._column = timeline, names.index(self._rule.channel)
        self._channel = channels[self._column]
        self._beyond, self._last_tick = True, 0

    def block(self, stream: str, counts: NDArray[Any], ticks: NDArray[np.int64]) -> None:
        if stream != "neural":
            return
        channel, longest = self._channel, self._timeline.longest_step(stream)
        for count, tick in zip(counts[:, self._column].tolist(), ticks.tolist(), strict=True):
            excess = count * channel.scale + channel.offset - self._rule.trigger.level_uv
            beyond = self._sign * excess >= 0
            if beyond and not self._beyond and tick - self._last_tick <= longest:
                self._decide(tick)
            self._beyond, self._last_tick = beyond, tick

    def _decide(self, tick: int) -> None:
        rule, now, sampled = self._rule, host_time(), self._timeline.host(tick)
        if now - self._last_onset < rule.limits.min_interval_ms / 1e3:
            return
        reason = "stale" if now - sampled > rule.limits.max_age_ms / 1e3 else None
        if not reason:
            try:
                now = self._last_onset = self._shot(Onset(now, rule.id, rule.device))
            except DriverError:
                reason = "output_lost"
        self.suppressed += bool(reason)
        self.delivered += not reason
        details = {
            "rule": rule.id,
            "rule_version": rule.version,
            "output": rule.output,
            "outcome": "suppressed" if reason else "delivered",
            "reason": reason,
            "device_time": tick,
        }
        self._emit(Event(rule.device, "stimulus", details, now, {"sample_time_s": sampled}))
