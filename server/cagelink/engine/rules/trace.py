"""The signal that a rule watches: one channel, or the difference of two, in microvolts."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cagelink.errors import Invalid
from cagelink.store.streams import StreamInfo

Floats = NDArray[np.float64]
Ticks = NDArray[np.int64]

_MICROVOLTS = {"uV": 1.0, "mV": 1e3, "V": 1e6}


class Signals(Protocol):
    """One run of a device's clock, live or stored."""

    @property
    def streams(self) -> dict[str, StreamInfo]: ...

    @property
    def last_tick(self) -> int | None:
        """Of the newest `neural` sample so far."""

    def host(self, tick: float) -> float: ...

    def step(self, stream: str) -> float | None:
        """Ticks between samples, or None until that has been measured."""

    def longest_step(self, stream: str) -> float: ...


class Trace:
    def __init__(self, signals: Signals, channel: str, reference: str | None = None) -> None:
        self.signals = signals
        self.tick_hz = signals.streams["neural"].tick_hz
        self._column, self._scale, self._offset = self._find(channel, "channel")
        self._minus = self._find(reference, "reference") if reference else None

    def values(self, counts: NDArray[Any]) -> Floats:
        if len(counts) == 1 and not self._minus:  # a radio's usual block, at a third of the cost
            return np.array([counts.item(0, self._column) * self._scale + self._offset])
        values: Floats = np.multiply(counts[:, self._column], self._scale, dtype=float)
        if self._offset:
            values += self._offset
        if self._minus:
            column, scale, offset = self._minus
            values -= counts[:, column] * scale + offset
        return values

    @property
    def rate_hz(self) -> float | None:
        step = self.signals.step("neural")
        return self.tick_hz / step if step else None

    def require_rate(self, least_hz: float) -> None:
        if self.rate_hz and self.rate_hz < least_hz:
            cause = f"This needs a rate of {least_hz:g} Hz; the device has {self.rate_hz:.0f} Hz."
            raise Invalid(cause, "Choose a lower band, or a faster rate.", "trigger")

    def _find(self, name: str, field: str) -> tuple[int, float, float]:
        channels = self.signals.streams["neural"].channels
        for column, channel in enumerate(channels):
            if channel.name == name:
                if not (factor := _MICROVOLTS.get(channel.unit)):
                    raise Invalid(
                        f"{name} is in {channel.unit}, not volts.", "Choose another.", field
                    )
                return column, channel.scale * factor, channel.offset * factor
        names = ", ".join(channel.name for channel in channels)
        raise Invalid(f"The device has no channel {name!r}.", f"Use one of: {names}.", field)
