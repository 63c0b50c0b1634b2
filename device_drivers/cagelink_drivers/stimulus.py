"""What an output can be asked to deliver."""

from typing import Literal, TypeAlias

from pydantic import Field

from cagelink_drivers.base import Options


class Pulse(Options):
    """One rectangular pulse."""

    type: Literal["pulse"]
    width_ms: float = Field(gt=0, le=60_000)


Stimulus: TypeAlias = Pulse
