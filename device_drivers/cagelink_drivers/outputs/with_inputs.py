"""Define the outputs whose hardware also has digital inputs, stamped by a clock of its own."""

from typing import Generic, Protocol

from cagelink_drivers.base import OptionsT
from cagelink_drivers.output import Output


class InputSink(Protocol):
    """An input sink maps the hardware's clock onto the host's, and records each edge.

    Times are seconds on the hardware's clock, unwrapped. A `clock` call comes before any other.
    """

    def clock(self, board_s: float, arrival: float) -> None:
        """Report a reading of the clock, which was taken no later than this `host_time`."""

    def edge(self, board_s: float, channel: int, high: bool) -> None: ...

    def overflow(self, board_s: float, channel: int) -> None:
        """Report that the input changed too often, so that edges are missing from here on."""


class WithInputs(Output[OptionsT], Generic[OptionsT]):
    """An output with inputs has their edges stored among the events of a device."""

    input_sink: InputSink | None = None
    """The engine sets a new sink before each `open`, if there is an `inputs_device`."""

    @property
    def inputs_device(self) -> str | None:
        """The id of the device whose recordings and rules get the edges."""
        return None
