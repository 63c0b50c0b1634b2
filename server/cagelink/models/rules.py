"""Define what a rule is made of."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cagelink.models.combinations import TriggerSpec, each_trigger
from cagelink.models.gates import Gates
from cagelink.models.specs import Id
from cagelink.models.triggers import OnEvent, Seed, Series, Yoked
from cagelink_drivers import Options, Stimulus


class RuleLimits(Options):
    min_interval_ms: float | None = Field(
        default=None,
        ge=1,
        le=86_400_000,
        description="The least time between onsets. The default is 1 s, but a sequence and a "
        "yoked control keep their own.",
    )
    max_count: int | None = Field(
        default=None,
        ge=1,
        description="The rule disarms after this many stimuli, sham ones included.",
    )
    max_armed_s: float | None = Field(default=None, gt=0, le=366 * 86_400)
    max_age_ms: float = Field(
        default=100,
        gt=0,
        le=2000,
        description="No stimulus is given when the newest sample is older than this.",
    )
    max_late_ms: float = Field(
        default=10,
        ge=1,
        le=1000,
        description="A timed stimulus is dropped if it would be later than this.",
    )
    max_gap_ms: float = Field(
        default=25,
        ge=0,
        le=1000,
        description="The trigger bridges a loss that is shorter than this.",
    )


class ShamByChance(Options):
    """Each stimulus is sham with a probability."""

    type: Literal["probability"]
    probability: float = Field(default=0.5, ge=0, le=1)
    seed: Seed | None = Field(
        default=None, description="If this is left out, a seed is drawn and recorded."
    )


class ShamInBlocks(Options):
    """Runs of real and of sham stimuli, each pair in a random order."""

    type: Literal["blocks"]
    block_size: int = Field(default=10, ge=1, le=1_000_000)
    seed: Seed | None = Field(
        default=None, description="If this is left out, a seed is drawn and recorded."
    )


Sham = Annotated[ShamByChance | ShamInBlocks, Field(discriminator="type")]


class RuleSpec(Options):
    """A rule says when to stimulate one device's animal, with what, and within which limits."""

    id: Id
    device: Id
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
    output: Id
    stimulus: Stimulus
    limits: RuleLimits = RuleLimits()
    sham: Sham | None = None
    dry_run: bool = Field(default=False, description="Decide and record, but never stimulate.")
    requires_recording: bool = Field(
        default=False, description="Withhold stimuli while the device is not being recorded."
    )

    @property
    def min_interval_s(self) -> float:
        usual_ms = 1 if isinstance(self.trigger, Series | Yoked) else 1000
        return (self.limits.min_interval_ms or usual_ms) / 1e3

    @property
    def yokes(self) -> list[tuple[str, Yoked]]:
        """Return the rule's yoked triggers, each with its path."""
        return [(p, each) for p, each in each_trigger(self.trigger) if isinstance(each, Yoked)]

    @property
    def takes_calls(self) -> bool:
        triggers = (each for _, each in each_trigger(self.trigger))
        return any(isinstance(each, OnEvent) and each.kind == "call" for each in triggers)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.reference == self.channel:
            raise ValueError("The reference must be another channel")
        series = self.trigger
        if isinstance(series, Series) and series.interval_s - series.jitter_s < self.min_interval_s:
            raise ValueError("The sequence's shortest interval is below min_interval_ms")
        return self


class StoredRule(RuleSpec):
    version: int = Field(
        description="A number that rises with each change to the rule. Its events name it."
    )
