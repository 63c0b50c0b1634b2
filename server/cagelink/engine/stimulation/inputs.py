"""Turns the edges on an output's digital inputs into events of a device, on the host's clock."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cagelink.dsp.clock import ClockFit
from cagelink.models.events import DeviceEvent, Emit
from cagelink_drivers import Output
from cagelink_drivers.outputs.with_inputs import WithInputs

# Most Arduinos have a ceramic resonator, which can be 0.5 % off.
_CLOCK_TOLERANCE = 0.01


class EdgeRecorder:
    """This is the `InputSink` for one opening of an output, and so for one run of its clock."""

    def __init__(self, output: str, device: str, emit: Emit) -> None:
        self._output, self._device, self._emit = output, device, emit
        self._fit = ClockFit(_CLOCK_TOLERANCE)
        self._last_edge: tuple[float, float] | None = None

    def clock(self, board_s: float, arrival: float) -> None:
        self._fit.observe(board_s, arrival)

    def edge(self, board_s: float, channel: int, high: bool) -> None:
        self._record("digital_input", board_s, {"channel": channel, "high": high})

    def overflow(self, board_s: float, channel: int) -> None:
        self._record("digital_input_overflow", board_s, {"channel": channel})

    def _record(self, kind: str, board_s: float, details: dict[str, Any]) -> None:
        at = self._fit.host(board_s)
        if self._last_edge:  # a correction of the fit must not put a pulse's end before its start
            last_board_s, last_at = self._last_edge
            at = max(at, last_at + (board_s - last_board_s) / 2)
        self._last_edge = board_s, at
        details |= {"output": self._output, "board_time_us": round(board_s * 1e6)}
        self._emit(DeviceEvent(self._device, kind, details, at=at))


@dataclass(frozen=True)
class OutputInputs:
    """This joins the outputs that have inputs to the devices that record them."""

    emit: Emit
    has_device: Callable[[str], bool]

    def connect(self, output: str, driver: Output[Any]) -> None:
        if isinstance(driver, WithInputs) and (device := driver.inputs_device):
            driver.input_sink = EdgeRecorder(output, device, self.emit)

    def warnings(self, driver: Output[Any] | None) -> list[str]:
        device = driver.inputs_device if isinstance(driver, WithInputs) else None
        if device is None or self.has_device(device):
            return []
        return [f"There is no device {device!r}, so no input is recorded. Add it, or name another."]
