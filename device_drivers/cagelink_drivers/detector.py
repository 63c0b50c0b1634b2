"""A lab's own detector implements this interface, and then serves as a rule's trigger."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Generic

import numpy as np
from numpy.typing import NDArray

from cagelink_drivers.base import Options, OptionsT


@dataclass(frozen=True)
class Detection:
    """A detection proposes a stimulus. The rule's gates, limits and sham then decide."""

    index: int
    """The sample that caused it, as its position in the block that was just fed."""
    values: Mapping[str, float | str | bool | None] = field(default_factory=dict)
    """Up to 16 numbers or short texts, which are recorded with the decision."""


class Detector(ABC, Generic[OptionsT]):
    """A detector watches one signal, in a process of its own.

    A new one is made for each arming, and whenever the device restarts or changes its rate.
    """

    options_model: ClassVar[type[Options]] = Options
    """The dashboard's form follows from this."""

    def __init__(self, options: OptionsT, rate_hz: float) -> None:
        self.options, self.rate_hz = options, rate_hz

    @abstractmethod
    def feed(
        self, values_uv: NDArray[np.float64], time_s: NDArray[np.float64]
    ) -> Iterable[Detection] | None:
        """Take the next block of samples, and return or yield what was detected in it.

        A block may have any length from one sample up. `time_s` is on the device's clock.
        """

    def interrupt(self) -> None:
        """Forget the recent signal, since samples were lost before the next block."""
