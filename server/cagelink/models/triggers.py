"""Define the triggers, which can cause a stimulus."""

import json
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cagelink.models.specs import Id
from cagelink_drivers import Options

Seed = Annotated[int, Field(ge=0, lt=2**32)]
_Edge = Annotated[float, Field(ge=0.05, le=50_000)]


def _ascending(band: tuple[float, float]) -> tuple[float, float]:
    if band[1] < 1.15 * band[0]:
        raise ValueError("The upper edge must be at least 15 % above the lower")
    return band


Band = Annotated[tuple[_Edge, _Edge], AfterValidator(_ascending)]


class Threshold(Options):
    """The signal crosses a level."""

    type: Literal["threshold"]
    level_uv: float | None = Field(
        default=None, description="The level to cross. Give either this or the level in SDs."
    )
    level_sd: float | None = Field(
        default=None,
        description="The level, in standard deviations from the running baseline's mean.",
    )
    direction: Literal["rising", "falling"] = "rising"
    band_hz: Band | None = Field(
        default=None,
        description="Filter the signal to this band first. By default it is unfiltered.",
    )
    baseline_s: float = Field(
        default=30, ge=1, le=3600, description="The length of the baseline, for a level in SDs."
    )

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.level_uv is None) == (self.level_sd is None):
            raise ValueError("Give one of level_uv and level_sd")
        return self


class Phase(Options):
    """A rhythm reaches a phase."""

    type: Literal["phase"]
    band_hz: Band
    target_deg: float = Field(
        ge=-360, le=360, description="0 is the peak, 90 the falling zero crossing, 180 the trough."
    )
    max_error_deg: float = Field(
        default=45,
        gt=0,
        le=180,
        description="A rhythm less predictable than this counts as absent.",
    )

    @model_validator(mode="after")
    def _one_rhythm(self) -> Self:
        if self.band_hz[1] > 20 * self.band_hz[0]:
            raise ValueError("A band wider than 1 to 20 has no one phase")
        return self


class _Lasting(Options):
    repeat: bool = Field(
        default=False, description="Stimulate again for as long as the condition lasts."
    )


class BandPower(_Lasting):
    """The power in a band, or its ratio to another, passes a level."""

    type: Literal["band_power"]
    band_hz: Band
    level_uv2: float | None = Field(
        default=None,
        gt=0,
        description="The power to pass. A sine of amplitude A has a power of A²/2.",
    )
    over_band_hz: Band | None = Field(default=None, description="Divide by the power in this band.")
    level_ratio: float | None = Field(default=None, gt=0)
    direction: Literal["above", "below"] = "above"
    window_s: float = Field(default=2, ge=0.02, le=30)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        given = (
            self.level_uv2 is None,
            self.over_band_hz is not None,
            self.level_ratio is not None,
        )
        if len(set(given)) > 1:
            raise ValueError("Give level_uv2, or else both over_band_hz and level_ratio")
        if self.window_s * min(self.band_hz[0], (self.over_band_hz or self.band_hz)[0]) < 1:
            raise ValueError("window_s must hold a whole cycle of the lowest frequency")
        return self


class Seizure(_Lasting):
    """Line length stays far above the animal's own baseline."""

    type: Literal["seizure"]
    level_ratio: float = Field(
        default=3,
        gt=1,
        le=100,
        description="How many times its baseline the line length must reach.",
    )
    min_duration_s: float = Field(default=1.5, ge=0, le=60)


class SpikeWave(_Lasting):
    """A spike-wave discharge, as in absence epilepsy, goes on."""

    type: Literal["spike_wave"]
    level_ratio: float = Field(
        default=1.8,
        gt=1,
        le=100,
        description="How many times their baseline the spikes must reach.",
    )
    min_duration_s: float = Field(
        default=0.5, ge=0, le=60, description="How long it must have lasted. It shows after 0.4 s."
    )


class OnEvent(Options):
    """A marker, a spike, a digital input or a call arrives."""

    type: Literal["event"]
    kind: Literal["marker", "spike", "digital_input", "call"] = Field(
        description="`call` is a POST to the rule's trigger route."
    )
    text: str | None = Field(
        default=None, max_length=1000, description="Trigger only on markers with this text."
    )
    channel: int | None = Field(
        default=None, ge=1, description="Trigger only on this spike channel or input line."
    )
    delay_ms: float = Field(default=0, ge=0, le=600_000)

    @model_validator(mode="after")
    def _could_match(self) -> Self:
        if self.text is not None and self.kind != "marker":
            raise ValueError("Only a marker has a text")
        if self.channel is not None and self.kind in ("marker", "call"):
            raise ValueError("Only a spike or a digital input has a channel")
        return self


class Series(Options):
    """A timed sequence."""

    type: Literal["sequence"]
    count: int = Field(ge=1, le=1_000_000)
    interval_s: float = Field(ge=0.005, le=86_400)
    jitter_s: float = Field(
        default=0, ge=0, description="Each interval varies by up to this, either way."
    )
    start_after_s: float = Field(default=1, ge=0, le=86_400)
    seed: Seed = 0

    @model_validator(mode="after")
    def _moves_forward(self) -> Self:
        if self.jitter_s > 0.9 * self.interval_s:
            raise ValueError("jitter_s may be at most 90 % of interval_s")
        return self


class OwnDetector(Options):
    """A detector that your lab has installed finds something."""

    type: Literal["detector"]
    name: str = Field(min_length=1, max_length=64)
    options: dict[str, Any] = {}

    @model_validator(mode="after")
    def _can_be_stored(self) -> Self:
        try:
            size = len(json.dumps(self.options, allow_nan=False, ensure_ascii=False).encode())
        except (TypeError, ValueError, RecursionError):
            raise ValueError("Options hold only texts, finite numbers, lists and groups") from None
        if size > 16_000:
            raise ValueError("The options exceed 16 kB. Keep large data in a file, and name that")
        return self


class Yoked(Options):
    """Another rule, or any rule of another animal, gives a stimulus. Its sham is sham here too."""

    type: Literal["yoked"]
    rule: Id | None = Field(default=None, description="Follow this rule. Give this or a device.")
    device: Id | None = Field(default=None, description="Follow every rule of this device.")
    delay_ms: float = Field(default=0, ge=0, le=600_000)

    def follows(self, rule: str | None, device: str | None) -> bool:
        return self.rule == rule if self.rule else self.device == device

    @model_validator(mode="after")
    def _one_leader(self) -> Self:
        if (self.rule is None) == (self.device is None):
            raise ValueError("Give one of rule and device")
        return self


Combinable = Threshold | Phase | BandPower | Seizure | SpikeWave | OnEvent | OwnDetector | Yoked
