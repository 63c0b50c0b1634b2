"""What a trigger is, and what it may ask of the rule it belongs to."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from cagelink.dsp.grid import Grid
from cagelink.engine.events import Event
from cagelink.engine.rules.clock import Clock
from cagelink.engine.rules.spec import RuleLimits
from cagelink.engine.rules.trace import Floats, Ticks, Trace

Readings = dict[str, float | str | None]


@dataclass(slots=True)
class Cue:
    """A trigger's wish for a stimulus."""

    caused_at: float | None = None
    tick: int | None = None
    """The sample that caused it."""
    planned: float | None = None
    """When it should reach the animal. None: at once."""
    amplitude_uv: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    deg_per_s: float | None = None
    """How fast the estimated phase moves on, should the stimulus be late."""
    again: bool = False
    """The same lasting cause as that of the cue before."""


class Owner(Protocol):
    clock: Clock
    limits: RuleLimits
    notice_s: float
    """How long before it should reach the animal a stimulus must be decided."""

    def fire(self, cue: Cue) -> bool:
        """Decide now. False if it was suppressed."""

    def plan(self, cue: Cue | None) -> None:
        """Decide when its time comes, in place of any plan before."""

    def suppress(self, cue: Cue, reason: str) -> None: ...

    def warn(self, problem: str | None) -> None: ...

    def finish(self, reason: str) -> None: ...


class Trigger:
    """Each hook does nothing unless a kind of trigger needs it."""

    def __init__(self, owner: Owner) -> None:
        self._owner = owner
        self.bridge_s = owner.limits.max_gap_ms / 1e3
        """A longer gap interrupts it."""
        self.waiting_for: str | None = None
        self.readings: Readings = {}

    def begin(self) -> None:
        """The rule has been armed."""

    def restart(self, trace: Trace) -> None:
        """A new run of the device's clock. Raises Invalid if the trigger cannot work on it."""
        self._trace = trace

    def interrupt(self) -> None:
        """What comes next does not follow on from what came before."""

    def feed(self, values: Floats, ticks: Ticks) -> None: ...

    def spikes(self, channels: Ticks, ticks: Ticks) -> None: ...

    def hear(self, event: Event) -> None: ...

    def decided(self, cue: Cue, acted: bool) -> None:
        """The outcome of a planned cue."""

    def _cue(self, tick: int, **details: Any) -> Cue:
        return Cue(self._trace.signals.host(tick), tick, details=details)


def grid_for(trace: Trace, most_hz: float) -> tuple[Grid, float] | None:
    """A grid no finer than that or than the samples, and its rate; None until theirs is known."""
    if not trace.rate_hz:
        return None
    rate_hz = most_hz if trace.rate_hz > 1.5 * most_hz else trace.rate_hz
    return Grid(trace.tick_hz / rate_hz, trace.tick_hz / trace.rate_hz), rate_hz
