"""Implement the `arduino` output."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext, suppress
from functools import partial
from typing import Annotated, Self

from pydantic import Field, model_validator

from cagelink_drivers.base import DriverError, Options
from cagelink_drivers.output import Limits, Shot
from cagelink_drivers.outputs.arduino import codec
from cagelink_drivers.outputs.arduino.link import ArduinoLink, open_link
from cagelink_drivers.outputs.with_inputs import WithInputs
from cagelink_drivers.stimulus import Stimulus
from cagelink_drivers.transports.serial_port import PortName, port_claim
from cagelink_drivers.transports.sharing import Lost, Sharing

_boards: Sharing[ArduinoLink] = Sharing()


class ArduinoOptions(Options):
    port: PortName = Field(
        description="The Arduino's serial port, such as /dev/serial/by-id/... or COM3."
    )
    line: int = Field(
        default=1, ge=1, le=codec.LINES, description="Lines 1 to 4 are pins D4 to D7."
    )
    inputs: tuple[Annotated[int, Field(ge=1, le=codec.INPUTS)], ...] = Field(
        default=(),
        max_length=codec.INPUTS,
        description="The digital inputs to record. Inputs 1 to 4 are pins D8 to D11.",
    )
    inputs_device: str | None = Field(
        default=None,
        min_length=1,
        max_length=64,
        title="Device for the inputs",
        description="The id of the device whose recordings and rules get the inputs' edges.",
    )

    @model_validator(mode="after")
    def _inputs_have_a_device(self) -> Self:
        if bool(self.inputs) != bool(self.inputs_device):
            raise ValueError("Give both inputs and inputs_device, or neither")
        return self


class ArduinoOutput(WithInputs[ArduinoOptions]):
    """One line of an Arduino with Cagelink's sketch, which times each pulse by itself."""

    options_model = ArduinoOptions
    levels = "fixed"
    default_limits = Limits(max_width_ms=100, max_duty_percent=10, max_hourly_dose_s=60)
    # USB delays one command more than another, by a few milliseconds.
    rest_s = 0.005
    _link: ArduinoLink

    @property
    def inputs_device(self) -> str | None:
        return self.options.inputs_device

    def claim(self) -> str:
        return f"line {self.options.line} of {port_claim(self.options.port)}"

    @asynccontextmanager
    async def open(self, lost: Lost) -> AsyncIterator[None]:
        options, sink = self.options, self.input_sink
        connect = partial(open_link, options.port)
        async with _boards.join(port_claim(options.port), options.line, connect, lost) as link:
            self._link = link
            try:
                with link.listening(sink, options.inputs) if sink else nullcontext():
                    yield
            finally:
                with suppress(DriverError):
                    self.silence()

    async def prepare(self, stimulus: Stimulus, level: float | None) -> Shot:
        link, line = self._link, self.options.line
        pulses = codec.plan(stimulus, link.max_width_us)
        return lambda _: link.fire(line, pulses)

    def silence(self) -> None:
        self._link.stop(self.options.line)
