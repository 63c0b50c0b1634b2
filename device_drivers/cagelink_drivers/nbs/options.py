"""Define the options of the `nbs` source."""

from typing import Self

from pydantic import Field, ValidationError, model_validator

from cagelink_drivers.base import Options
from cagelink_drivers.transports.serial_port import PortName


class NbsOptions(Options):
    address: str | None = Field(
        default=None,
        pattern=r"^\S+$",
        description="The logger's Bluetooth address (on macOS, a UUID), as discovery lists it.",
    )
    adapter: str | None = Field(
        default=None,
        pattern=r"^\S+$",
        description="Linux only: the adapter's name, such as hci1, or its address.",
    )
    rate_hz: float | None = Field(
        default=None,
        ge=1,
        le=32768,
        description="The rate compiled into the stock firmware. Without it, the rate is measured "
        "from the frames that arrive, which above 100 Hz are only some of them.",
    )
    port: PortName | None = Field(
        default=None,
        description="Instead of an address: the serial port of a logger, or of its radio dongle, "
        "such as /dev/serial/by-id/... or COM3. It needs firmware with the control extension.",
    )
    baud_rate: int = Field(
        default=115_200, ge=1200, le=12_000_000, description="The speed of the serial port."
    )

    @model_validator(mode="after")
    def _one_way_to_the_logger(self) -> Self:
        if self.port is None and self.address is None:
            raise self._refusal("address", "A logger needs its Bluetooth address, or a serial port")
        for name in ("address", "adapter", "rate_hz") if self.port else ():
            if getattr(self, name) is not None:
                raise self._refusal(name, f"A logger on a serial port takes no {name}")
        return self

    def _refusal(self, field: str, message: str) -> ValidationError:
        """Return an error that names its field, so that a form shows it there."""
        return ValidationError.from_exception_data(
            type(self).__name__,
            [{"type": "value_error", "loc": (field,), "input": None, "ctx": {"error": message}}],
        )
