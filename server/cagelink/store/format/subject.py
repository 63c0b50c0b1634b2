"""Describe the animal, as the lab enters it and as a recording keeps it."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from cagelink_drivers import Options


def _usable_in_a_route(name: str) -> str:
    if "/" in name or not name.isprintable() or name != name.strip() or name in (".", ".."):
        raise ValueError("An id has no slash, no control character and no space at either end")
    return name


def _as_labs_write_it(sex: object) -> object:
    if not isinstance(sex, str):
        return sex
    word = sex.strip().lower()
    return {"f": "female", "m": "male", "u": "unknown"}.get(word, word)


Sex = Annotated[Literal["female", "male", "unknown"], BeforeValidator(_as_labs_write_it)]
Text = Annotated[str, Field(max_length=200)]
Name = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_usable_in_a_route)]
GroupName = Annotated[str, Field(min_length=1, max_length=100)]  # a genotype has a slash


def _is_empty(value: object) -> bool:
    """Say whether a field is left out when stored, so that 0.2.0 can still read the subject."""
    return not value


class Subject(Options):
    """A subject is an animal. It outlasts its devices and recordings."""

    id: Name
    species: Text | None = None
    sex: Sex | None = None
    strain: Text | None = None
    cage: Text | None = None
    birth_date: date | None = None
    age_days: int | None = Field(
        default=None,
        ge=0,
        le=40_000,
        description="The age is used only if the birth date is unknown.",
    )

    max_recording_h: float | None = Field(
        default=None,
        gt=0,
        le=1e6,
        description="The longest recording allowed at a time. Then recording and stimulation end.",
    )

    study: Name | None = Field(default=None, exclude_if=_is_empty)
    group: GroupName | None = Field(default=None, exclude_if=_is_empty)
    day_zero: date | None = Field(
        default=None,
        exclude_if=_is_empty,
        description="This animal's own day zero, if it differs from its study's.",
    )
    fields: dict[Text, Annotated[str, Field(max_length=2000)]] = Field(
        default={},
        max_length=200,
        exclude_if=_is_empty,
        description="The lab's own fields, such as a genotype or an ear tag.",
    )

    def as_of(self, day: date) -> Self:
        if self.birth_date is None or self.birth_date > day:
            return self
        return self.model_copy(update={"age_days": (day - self.birth_date).days})
