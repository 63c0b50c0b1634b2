"""Describe a study and a treatment, as the lab enters them and as a recording keeps them."""

from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AwareDatetime, Field, model_validator

from cagelink.store.format.local_time import ClockTime, ZoneName, require_whole_cycle
from cagelink.store.format.subject import GroupName, Name, Text
from cagelink_drivers import Options

DetectionKind = Literal["seizures", "sleep", "spike_wave"]


class Unblinding(Options):
    """An unblinding says who ended a study's blinding, and when."""

    time: AwareDatetime
    by: str = Field(max_length=1000)


class Study(Options):
    """A study is subjects in groups, with a day zero and a light cycle."""

    id: Name
    description: str = Field(default="", max_length=5000)
    groups: list[GroupName] = Field(default=[], max_length=100)
    day_zero: date | None = Field(
        default=None, description="Days are counted from this date, unless a subject has its own."
    )
    lights_on: ClockTime | None = Field(
        default=None, description="When the lights go on. The default is each recording's time."
    )
    lights_off: ClockTime | None = None
    time_zone: ZoneName | None = Field(
        default=None, description="The zone, such as Europe/Paris. The default is each recording's."
    )
    blinded: bool = Field(
        default=False, description="Its events are reviewed under codes in place of the subjects."
    )
    unblindings: list[Unblinding] = Field(
        default=[], description="The server keeps this list, and ignores one that it is sent."
    )
    detect: list[DetectionKind] = Field(
        default=[], max_length=3, description="These are detected in each recording as it finishes."
    )
    parameters: dict[DetectionKind, dict[str, Any]] = Field(
        default={}, description="The parameters of each detection, as its analysis takes them."
    )
    experimenters: list[Text] = Field(
        default=[], max_length=100, description="Write each as: Last name, First name."
    )
    institution: Text | None = None
    lab: Text | None = None
    keywords: list[Text] = Field(default=[], max_length=100)
    electrode_locations: dict[Text, Text] = Field(
        default={},
        max_length=1024,
        description="Each channel's part of the brain. For mice, DANDI wants Allen atlas terms.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_whole_cycle(self.lights_on, self.lights_off)
        if len({group.casefold() for group in self.groups}) < len(self.groups):
            raise ValueError("Give each group once")
        return self


def _of_our_time(moment: datetime) -> datetime:
    if not 1970 < moment.year < 3000:
        raise ValueError(f"The year {moment.year} cannot be right. Write it with four digits")
    return moment


TreatmentTime = Annotated[AwareDatetime, AfterValidator(_of_our_time)]


class Dose(Options):
    """A dose is what a treatment gives, whoever gets it."""

    drug: Annotated[Text, Field(min_length=1, description="The drug, or the procedure.")]
    amount: float | None = Field(default=None, ge=0, le=1e9)
    unit: Text | None = Field(default=None, description="The amount's unit, such as mg/kg.")
    route: Text | None = Field(default=None, description="How it was given, such as i.p.")
    notes: str = Field(default="", max_length=2000)


class Treatment(Dose):
    """A treatment is something done to one subject at a moment, such as a dose or a surgery."""

    id: str = Field(max_length=100)
    subject: Name
    time: TreatmentTime
    by: Text = Field(description="Who gave it.")
