"""List what can be set on a simulated animal."""

from typing import Literal, Self

from pydantic import Field, model_validator

from cagelink_drivers import Options

BrainState = Literal["wake", "nrem", "rem"]
_MAX_VALUES_PER_S = 8_000_000


class SimulatedOptions(Options):
    channels: int = Field(
        default=8,
        ge=1,
        le=1024,
        description="With several channels, the last is EMG. 16 channels suit the mouse scalp "
        "array.",
    )
    rate_hz: float = Field(default=500, ge=1, le=100_000, title="Rate")
    seed: int = Field(default=0, ge=0, lt=2**32, description="The same seed gives the same animal.")
    signal: Literal["animal", "counter"] = Field(
        default="animal", description="A counter shows any lost or repeated sample exactly."
    )
    state: BrainState | None = Field(
        default=None, description="Keep the animal in one brain state."
    )
    realistic: bool = Field(
        default=False,
        description="Make it as hard to score as a real animal, with real bouts, quiet wake, "
        "a weak EMG, and a gain of its own.",
    )
    accelerometer: bool = False
    block_ms: float = Field(default=40, ge=1, le=500, title="Time between deliveries")
    seizures_per_hour: float = Field(default=0, ge=0, le=60)
    discharges_per_hour: float = Field(
        default=0, ge=0, le=240, description="Spike-wave discharges last 1 to 4 s each."
    )
    mains_uv: float = Field(default=0, ge=0, le=5000, title="Mains amplitude")
    mains_hz: float = Field(default=50, ge=1, le=500, title="Mains frequency")
    battery_life_h: float | None = Field(
        default=None,
        gt=0,
        title="Battery life",
        description="If this is left out, the battery stays full.",
    )
    card_h: float = Field(
        default=24,
        gt=0,
        title="Card capacity",
        description="The capacity is only reported: nothing is really logged.",
    )
    clock_drift_ppm: float = Field(default=0, ge=-10_000, le=10_000, title="Clock drift")
    loss_percent: float = Field(default=0, ge=0, le=90, title="Loss, in bursts")

    spikes_per_s: float = Field(
        default=0,
        ge=0,
        le=200,
        description="Spikes are reported as events, and do not show in the signal.",
    )
    inputs_per_min: float = Field(
        default=0,
        ge=0,
        le=6000,
        description="The animal presses a lever this often, which is reported as a digital input.",
    )

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if self.channels * self.rate_hz > _MAX_VALUES_PER_S:
            raise ValueError(f"channels times rate_hz may be at most {_MAX_VALUES_PER_S:,}")
        return self
