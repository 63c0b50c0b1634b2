"""What a rule is made of."""

from typing import Literal

from pydantic import Field

from cagelink.engine.specs import Id
from cagelink_drivers import Options, Stimulus


class Threshold(Options):
    """The signal crosses a level."""

    type: Literal["threshold"]
    level_uv: float
    direction: Literal["rising", "falling"] = "rising"


class RuleLimits(Options):
    min_interval_ms: float = Field(default=1000, ge=1, le=86_400_000)
    max_age_ms: float = Field(
        default=100, gt=0, le=2000, description="A sample older than this causes no stimulus."
    )


class RuleSpec(Options):
    id: Id
    device: Id
    channel: str = Field(default="ch1", max_length=64)
    trigger: Threshold
    output: Id
    stimulus: Stimulus
    limits: RuleLimits = RuleLimits()


class StoredRule(RuleSpec):
    version: int = Field(description="Counts the changes to the rule; its events name it.")
