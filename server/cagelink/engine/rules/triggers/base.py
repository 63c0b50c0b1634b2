"""What a trigger is, and what it may ask of the rule it belongs to."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cagelink.engine.rules.clock import Clock
from cagelink.engine.rules.detectors.links import DetectorLink
from cagelink.engine.signals.cue import Cue, Readings
from cagelink.engine.signals.trace import Floats, Ticks, Trace
from cagelink.models.events import Event
from cagelink.models.rules import RuleLimits


class Owner(Protocol):
    """What a trigger may ask of the armed rule that it belongs to."""

    clock: Clock
    limits: RuleLimits
    notice_s: float
    """How long before it should reach the animal a stimulus must be decided."""
    is_gated_by_state: bool
    open_detector: Callable[[], DetectorLink]

    def fire(self, cue: Cue) -> bool:
        """Decide on a cue now, and return False if it was suppressed."""

    def plan(self, cue: Cue | None) -> None:
        """Decide on a cue when its time comes, in place of any that was planned before."""

    def is_in_gated_state(self) -> bool:
        """Say whether the animal is in a brain state in which the rule may stimulate."""

    def suppress(self, cue: Cue, reason: str) -> None: ...

    def warn(self, problem: str | None) -> None: ...

    def finish(self, reason: str, *, fault: bool = False) -> None: ...

    def safely(self, action: Callable[..., None], *arguments: Any) -> None:
        """Do something unless the rule has ended, and disarm the rule if that fails."""

    def describe_detector(self, description: dict[str, Any]) -> None:
        """Record which detector the rule runs."""


class Trigger:
    """Watches samples or events, and proposes stimuli. Each hook does nothing by default."""

    def __init__(self, owner: Owner) -> None:
        self._owner = owner
        self.bridge_s = owner.limits.max_gap_ms / 1e3
        """A longer gap interrupts it."""
        self.waiting_for: str | None = None
        self.readings: Readings = {}
        self.holding: Cue | None = None
        """The latest cue of a condition that lasts, for as long as it does."""

    def begin(self) -> None:
        """Start, now that the rule has been armed."""

    def close(self) -> None:
        """Release what `begin` took, now that the rule has been disarmed."""

    def status(self) -> tuple[str | None, Readings]:
        """Return what the trigger waits for, and what it measures."""
        return self.waiting_for, self.readings

    def restart(self, trace: Trace) -> None:
        """Start on a new run of the device's clock, or raise Invalid if that is impossible."""
        self._trace = trace

    def interrupt(self) -> None:
        """Forget the recent signal, since the next samples do not follow on from it."""

    def take(self, values: Floats, counts: NDArray[Any], ticks: Ticks, before: int | None) -> None:
        """Feed a block, with an interruption at each gap. `before` stamps the previous sample."""
        span = math.inf if before is None else int(ticks[-1]) - before
        if span > (bridge := self.bridge_s * self._trace.tick_hz):
            whole = self._trace.signals.longest_step("neural")
            bridge = max(bridge, whole if whole < math.inf else 0)
        if span <= bridge:
            self.feed(values, ticks)
            return
        if before is None or ticks[0] - before > bridge:
            self.interrupt()
        start = 0
        for stop in (np.flatnonzero(ticks[1:] - ticks[:-1] > bridge) + 1).tolist():
            self.feed(values[start:stop], ticks[start:stop])
            self.interrupt()
            start = stop
        self.feed(values[start:], ticks[start:])

    def feed(self, values: Floats, ticks: Ticks) -> None: ...

    def spikes(self, channels: Ticks, ticks: Ticks) -> None: ...

    def on_event(self, event: Event) -> None: ...

    def served(self) -> None:
        """Learn that a stimulus was given on another trigger's cue, together with this one's."""

    def due(self, cue: Cue) -> None:
        """Decide on a planned cue, whose time has come."""
        self.decided(cue, self._owner.fire(cue))

    def decided(self, cue: Cue, acted: bool) -> None:
        """Learn whether a planned cue led to a stimulus."""

    def _cue(self, tick: int, **details: Any) -> Cue:
        return Cue(self._trace.signals.host(tick), tick, details=details)
