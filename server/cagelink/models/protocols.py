"""Define a protocol: one rule for many cages, with a condition for each animal on each night."""

from collections import Counter
from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cagelink.models.combinations import TriggerSpec
from cagelink.models.gates import Gates
from cagelink.models.rule_presets import PRESETS
from cagelink.models.rules import RuleLimits, Sham, StoredRule
from cagelink.models.specs import Id, LocalTime, validated
from cagelink.models.triggers import Seed
from cagelink_drivers import Options, Stimulus

Condition = Literal["baseline", "stimulation", "sham"]

_LEVELS = {"level_percent", "level_db_spl", "level_mw"}
_OF_THE_RULE = {"channel", "reference", "trigger", "gates", "stimulus", "limits", "sham"}
# The conditions take the place of a preset's own sham.
_FROM_A_PRESET = ("trigger", "gates", "stimulus", "limits")
_MAX_ID = 64


class Cage(Options):
    """A cage of a protocol, with what it has of its own."""

    device: Id
    output: Id
    channel: str | None = Field(default=None, min_length=1, max_length=64)
    reference: str | None = Field(default=None, max_length=64)
    level_percent: float | None = Field(default=None, gt=0, le=100)
    level_db_spl: float | None = Field(default=None, ge=-20, le=140)
    level_mw: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if len(self.model_dump(include=_LEVELS, exclude_none=True)) > 1:
            raise ValueError("Give only one of level_percent, level_db_spl and level_mw")
        return self


class ProtocolSettings(Options):
    """These are the settings of a protocol that a blinded person may see."""

    id: Id
    cages: tuple[Cage, ...] = Field(
        min_length=1,
        max_length=256,
        description="Each needs an output of its own. Its channel or level replaces the rule's.",
    )
    channel: str = Field(
        default="ch1",
        min_length=1,
        max_length=64,
        description="The channel or bipolar pair to watch.",
    )
    reference: str | None = Field(
        default=None, max_length=64, description="Watch the channel minus this one."
    )
    trigger: TriggerSpec
    gates: Gates = Gates()
    stimulus: Stimulus
    limits: RuleLimits = RuleLimits()
    sham: Sham | None = Field(
        default=None, description="Some of a stimulation night's stimuli can be sham too."
    )
    start: LocalTime = Field(description="When each night begins.")
    stop: LocalTime = Field(description="When it ends, which may be on the next day.")
    first_date: date = Field(description="The date on which the first night begins.")
    nights: int = Field(ge=1, le=366, description="The number of nights, without rest nights.")
    rest_nights: int = Field(
        default=0, ge=0, le=60, description="The nights without a condition between two with one."
    )
    conditions: tuple[Condition, ...] = Field(
        default=("baseline", "stimulation", "sham"),
        min_length=1,
        max_length=3,
        description="Each animal has these in an order of its own.",
    )

    @field_validator("first_date")
    @classmethod
    def _of_our_time(cls, first: date) -> date:
        if not 2000 <= first.year < 2200:
            raise ValueError("The year must be from 2000 to 2199")
        return first

    @field_validator("conditions")
    @classmethod
    def _each_once(cls, conditions: tuple[Condition, ...]) -> tuple[Condition, ...]:
        if len(set(conditions)) < len(conditions):
            raise ValueError("Give each condition once. More nights repeat the order")
        return conditions

    @field_validator("cages")
    @classmethod
    def _share_nothing(cls, cages: tuple[Cage, ...]) -> tuple[Cage, ...]:
        """A shared output would stimulate one animal on another's sham night."""
        for name in ("device", "output"):
            ((key, times),) = Counter(getattr(cage, name) for cage in cages).most_common(1)
            if times > 1:
                raise ValueError(f"The {name} {key} is in two cages. Give each cage its own")
        return cages

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.start == self.stop:
            raise ValueError("start and stop must differ")
        for cage in self.cages:
            if len(key := self.rule_id(cage)) > _MAX_ID:
                raise ValueError(f"The rule {key} needs an id of {_MAX_ID} characters at most")
        return self

    def rule_id(self, cage: Cage) -> str:
        return f"{self.id}.{cage.device}"


class Protocol(ProtocolSettings):
    """These are all the settings of a protocol that can be changed."""

    seed: Seed | None = Field(
        default=None, description="This decides the order. If it is left out, one is drawn."
    )


class ProtocolSpec(Protocol):
    """A protocol applies one rule to many cages, with a condition for each animal on each night."""

    preset: str | None = Field(
        default=None,
        exclude=True,
        description="A rule preset, which fills in what is left out of the trigger, gates, "
        "stimulus and limits. The protocol is stored in full, without this name.",
    )

    @model_validator(mode="before")
    @classmethod
    def _filled_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("preset") is None:
            return given
        preset = next((each.rule for each in PRESETS if each.name == given["preset"]), None)
        if not preset:
            raise ValueError(f"The preset must be one of {', '.join(p.name for p in PRESETS)}")
        filled = {name: value for name, value in given.items() if name != "preset"}
        for name in _FROM_A_PRESET:
            usual, own = preset.get(name, {}), given.get(name, {})
            if isinstance(own, dict) and own.get("type") in (None, usual.get("type")):
                filled[name] = usual | own
        return filled


class VersionedProtocol(ProtocolSettings):
    """A revision covers these fields. It leaves out the seed, which could be guessed from it."""

    version: int = Field(description="A number that rises with each change. Its rules have it too.")

    def rule_of(self, cage: Cage) -> StoredRule:
        """Return the rule of one cage, as it is on a stimulation night."""
        rule = self.model_dump(include=_OF_THE_RULE)
        if level := cage.model_dump(include=_LEVELS, exclude_none=True):
            rule["stimulus"] |= dict.fromkeys(_LEVELS) | level
        rule |= cage.model_dump(exclude=_LEVELS, exclude_none=True)
        fixed = {"id": self.rule_id(cage), "version": self.version, "requires_recording": True}
        return validated(StoredRule, rule | fixed)


class StoredProtocol(VersionedProtocol):
    seed: Seed
