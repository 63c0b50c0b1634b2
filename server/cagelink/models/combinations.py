"""Define how triggers combine by `and` and `or`, to a depth of two."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cagelink.models.triggers import Combinable, OnEvent, Phase, Series, Yoked
from cagelink_drivers import Options

MAX_TRIGGERS = 8


class Part(Options):
    """One trigger of a combination, which may watch a channel of its own."""

    trigger: Annotated[Combinable, Field(discriminator="type")]
    channel: str | None = Field(
        default=None, min_length=1, max_length=64, description="The default is the rule's channel."
    )
    reference: str | None = Field(
        default=None, max_length=64, description="Watch that channel minus this one."
    )

    @field_validator("trigger", mode="before")
    @classmethod
    def _is_combinable(cls, given: Any) -> Any:
        kind = given.get("type") if isinstance(given, dict) else None
        if kind == "sequence":
            raise ValueError("A sequence keeps its own time and count, so it cannot be combined")
        if kind in ("and", "or") and cls is Part:
            raise ValueError("Combinations nest only two deep")
        if (kind, cls) in (("and", PartOfAll), ("or", PartOfAny)):
            raise ValueError(f"This is within an `{kind}` already. List its parts there")
        return given

    @model_validator(mode="after")
    def _is_one_signal(self) -> Self:
        if self.reference and self.channel in (None, self.reference):
            raise ValueError("A reference needs a channel, and must be another one")
        return self


class Combination(Options):
    type: str
    parts: tuple[Part, ...] = Field(min_length=2, max_length=MAX_TRIGGERS)

    @model_validator(mode="after")
    def _is_small(self) -> Self:
        if len(list(each_trigger(self))) > MAX_TRIGGERS:
            raise ValueError(f"A rule combines at most {MAX_TRIGGERS} triggers")
        return self


class AllOf(Combination):
    """All of several triggers coincide."""

    type: Literal["and"]
    within_ms: float = Field(
        default=100, gt=0, le=600_000, description="The triggers must fire within this time."
    )

    @model_validator(mode="after")
    def _has_one_moment(self) -> Self:
        if sum(is_planned(part.trigger) for part in self.parts) > 1:
            raise ValueError(
                "Only one part of an `and` may set the stimulus's moment, as a phase, a yoked "
                "trigger and an event with a delay each do"
            )
        return self


class AnyOf(Combination):
    """Any of several triggers fires."""

    type: Literal["or"]


class PartOfAll(Part):
    trigger: Annotated[Combinable | AnyOf, Field(discriminator="type")]  # type: ignore[assignment]


class PartOfAny(Part):
    trigger: Annotated[Combinable | AllOf, Field(discriminator="type")]  # type: ignore[assignment]


class And(AllOf):
    """All of several triggers coincide."""

    parts: tuple[PartOfAll, ...] = Field(min_length=2, max_length=MAX_TRIGGERS)


class Or(AnyOf):
    """Any of several triggers fires."""

    parts: tuple[PartOfAny, ...] = Field(min_length=2, max_length=MAX_TRIGGERS)


TriggerSpec = Annotated[Combinable | Series | And | Or, Field(discriminator="type")]
AnyTrigger = Combinable | Series | Combination


def each_trigger(spec: AnyTrigger, path: str = "trigger") -> Iterator[tuple[str, AnyTrigger]]:
    """Yield each single trigger in `spec`, with its path in the rule."""
    if isinstance(spec, Combination):
        for number, part in enumerate(spec.parts):
            yield from each_trigger(part.trigger, f"{path}.parts.{number}.trigger")
    else:
        yield path, spec


def is_planned(spec: AnyTrigger) -> bool:
    """Say whether a trigger names a moment ahead for its stimulus, rather than firing at once."""
    return any(
        isinstance(each, Phase | Yoked) or (isinstance(each, OnEvent) and each.delay_ms > 0)
        for _, each in each_trigger(spec)
    )
