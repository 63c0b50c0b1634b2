"""Define what a schedule is made of."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, NaiveDatetime, model_validator

from cagelink.models.specs import Id, LocalTime
from cagelink_drivers import Options
from cagelink_drivers.control import Mode

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Devices = Annotated[tuple[Id, ...], Field(min_length=1, max_length=512)]


def _of_our_time(moment: NaiveDatetime) -> NaiveDatetime:
    if not 2000 <= moment.year < 2200:
        raise ValueError("The year must be from 2000 to 2199")
    return moment


LocalMoment = Annotated[NaiveDatetime, AfterValidator(_of_our_time)]


class Daily(Options):
    """The window lies between two local times, which may span midnight."""

    type: Literal["daily"]
    start: LocalTime
    stop: LocalTime
    days: tuple[Weekday, ...] | None = Field(
        default=None,
        min_length=1,
        description="The days on which the window starts. The default is every day.",
    )

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if self.start == self.stop:
            raise ValueError("start and stop must differ")
        return self


class OnDates(Daily):
    """The window starts on these dates only. Protocols use this, and users cannot."""

    dates: list[date]


class DutyCycle(Options):
    """The window lasts some minutes out of so many, from the hour or the schedule's beginning."""

    type: Literal["duty_cycle"]
    on_min: float = Field(ge=1 / 60)
    every_min: float = Field(le=60 * 24 * 31)

    @model_validator(mode="after")
    def _has_a_pause(self) -> Self:
        if self.every_min - self.on_min < 1 / 61:
            raise ValueError("every_min must exceed on_min by a second or more")
        return self


class LightPhase(Options):
    """The window lasts while the room's lights are on, or off, as the settings give them."""

    type: Literal["light_phase"]
    phase: Literal["light", "dark"]


class Record(Options):
    """Record devices."""

    type: Literal["record"]
    devices: Devices


class SwitchMode(Options):
    """Switch devices' mode."""

    type: Literal["mode"]
    devices: Devices
    mode: Mode
    otherwise: Mode = Field(description="The mode between the windows.")


class ArmRule(Options):
    """Arm a rule, once a person has confirmed it."""

    type: Literal["arm"]
    rule: Id


class ScheduleSpec(Options):
    """A schedule records, switches a mode or arms a rule during recurring windows of time."""

    id: Id
    action: Annotated[Record | SwitchMode | ArmRule, Field(discriminator="type")]
    when: Annotated[Daily | DutyCycle | LightPhase, Field(discriminator="type")]
    begins: LocalMoment | None = Field(
        default=None, description="Nothing happens before this local time."
    )
    ends: LocalMoment | None = Field(
        default=None, description="Nothing happens after this local time."
    )
    enabled: bool = True

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.begins and self.ends and self.ends <= self.begins:
            raise ValueError("ends must be after begins")
        return self
