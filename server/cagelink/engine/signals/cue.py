"""What triggers and gates share: a proposed stimulus, readings, and an even grid."""

from dataclasses import dataclass, field
from typing import Any

from cagelink.dsp.grid import Grid
from cagelink.engine.signals.trace import Trace

Readings = dict[str, float | str | None]


@dataclass(slots=True)
class Cue:
    """A trigger's proposal of a stimulus, with what caused it."""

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
    is_sham: bool = False
    """If this is set, the stimulus is sham, whatever the rule's own draw says."""
    is_dated: bool = True
    """If not, `caused_at` is only when the engine learnt of the cause, and the latency unknown."""
    first_caused_at: float | None = None
    """The earliest of its causes, if it has several."""
    moments: dict[str, float] | None = None
    """Further host times to record."""


def grid_for(trace: Trace, most_hz: float) -> tuple[Grid, float] | None:
    """Return an even grid for a trace and its rate, or None until the trace's rate is known.

    A grid no finer than that or than the samples, and its rate; None until theirs is known.
    """
    if not trace.rate_hz:
        return None
    rate_hz = most_hz if trace.rate_hz > 1.5 * most_hz else trace.rate_hz
    return Grid(trace.tick_hz / rate_hz, trace.tick_hz / trace.rate_hz), rate_hz
