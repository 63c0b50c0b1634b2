"""The signal that a rule watches: one channel, or the difference of two, in microvolts."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cagelink.engine.signals.brain_state import Leads, SleepWatch
from cagelink.errors import Invalid, NotFound
from cagelink.store.format.streams import StreamInfo

Floats = NDArray[np.float64]
Ticks = NDArray[np.int64]

_MICROVOLTS = {"uV": 1.0, "mV": 1e3, "V": 1e6}


class Signals(Protocol):
    """One run of a device's clock, live or stored."""

    @property
    def streams(self) -> dict[str, StreamInfo]: ...

    @property
    def last_tick(self) -> int | None:
        """Return the stamp of the newest `neural` sample so far."""

    def host(self, tick: float) -> float: ...

    def step(self, stream: str) -> float | None:
        """Return the ticks between samples, or None until that has been measured."""

    def longest_step(self, stream: str) -> float: ...

    def sleep_watch(self, leads: Leads) -> SleepWatch | None:
        """Return a watch that is fed already, or None if a gate has to feed one of its own."""


def without_lost(
    values: Floats, counts: NDArray[Any], ticks: Ticks
) -> tuple[Floats, NDArray[Any], Ticks]:
    """Leave out the samples whose values are not finite, as if they had been lost."""
    if counts.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        return values[finite], counts[finite], ticks[finite]
    return values, counts, ticks


class Trace:
    """One channel or pair of a device, read from its blocks in microvolts."""

    def __init__(self, signals: Signals, channel: str, reference: str | None = None) -> None:
        self.signals, self.channel, self.reference = signals, channel, reference
        self.tick_hz = signals.streams["neural"].tick_hz
        terms = self._terms(channel, "channel")
        terms += [(c, -scale, -offset) for c, scale, offset in self._terms(reference, "reference")]
        (self._column, self._scale, self._offset), *self._others = terms

    def values(self, counts: NDArray[Any]) -> Floats:
        if len(counts) == 1 and not self._others:  # a radio's usual block, at a third of the cost
            return np.array([counts.item(0, self._column) * self._scale + self._offset])
        values: Floats = np.multiply(counts[:, self._column], self._scale, dtype=float)
        if self._offset:
            values += self._offset
        for column, scale, offset in self._others:
            values += counts[:, column] * scale + offset
        return values

    @property
    def rate_hz(self) -> float | None:
        step = self.signals.step("neural")
        return self.tick_hz / step if step else None

    def require_rate(self, least_hz: float) -> None:
        if self.rate_hz and self.rate_hz < least_hz:
            cause = f"This needs a rate of {least_hz:g} Hz; the device has {self.rate_hz:.0f} Hz."
            raise Invalid(cause, "Choose a lower band, or a faster rate.", "trigger")

    def _terms(self, name: str | None, field: str) -> list[tuple[int, float, float]]:
        """Return a column with its scale and offset, and for a pair a second, negated."""
        info, terms = self.signals.streams["neural"], []
        try:
            columns = info.columns(name, field) if name else ()
        except NotFound as error:
            raise Invalid(*error.args) from None
        for column, sign in zip(columns, (1, -1), strict=False):
            channel = info.channels[column]
            if not (factor := sign * _MICROVOLTS.get(channel.unit, 0)):
                raise Invalid(f"{name} is in {channel.unit}, not volts.", "Choose another.", field)
            terms.append((column, channel.scale * factor, channel.offset * factor))
        return terms
