"""Take a room's light cycle and time zone from a user, for a recording that lacks them."""

from typing import Self

from pydantic import Field, model_validator

from cagelink.store.format.local_time import ClockTime, ZoneName, require_whole_cycle
from cagelink.store.format.manifest import LightCycle
from cagelink_drivers import Options


class RoomOptions(Options):
    lights_on: ClockTime | None = Field(
        default=None,
        description="When the animal's lights went on. The default is the stored time.",
    )
    lights_off: ClockTime | None = Field(
        default=None, description="When the animal's lights went off."
    )
    time_zone: ZoneName | None = Field(
        default=None,
        description="The room's zone, such as Europe/Paris. The default is the stored zone.",
    )

    @model_validator(mode="after")
    def _a_whole_cycle(self) -> Self:
        require_whole_cycle(self.lights_on, self.lights_off)
        return self

    def light_cycle(self) -> LightCycle | None:
        if self.lights_on is None or self.lights_off is None:
            return None
        return LightCycle(lights_on=self.lights_on, lights_off=self.lights_off)
