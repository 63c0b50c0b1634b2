"""List the parameters of the `night` analysis."""

from typing import Self

from pydantic import Field, model_validator

from cagelink.analysis.inputs import Band, Names
from cagelink.analysis.kinds import Kind
from cagelink.analysis.sleep.parameters import ScoringParameters
from cagelink.store.read.room import RoomOptions

SPINDLE_HZ, SPINDLE_RATIO = (10.0, 16.0), 2.0
SLOW_WAVE_HZ, SLOW_WAVE_RATIO = (0.5, 4.0), 1.5


class NightParameters(RoomOptions, ScoringParameters):
    rules: Names | None = Field(
        default=None, description="The rules whose stimuli count. The default is all."
    )
    arousal_s: float = Field(
        default=10, ge=1, le=120, description="Wake this soon after a stimulus is an arousal."
    )
    after_s: float = Field(
        default=2, ge=0.5, le=30, description="Delta and spindles are taken this long after each."
    )
    spindle_hz: Band = Field(default=SPINDLE_HZ, title="Spindle band")
    spindle_ratio: float = Field(
        default=SPINDLE_RATIO,
        gt=1,
        le=20,
        description="How many times its median in NREM a spindle's amplitude must reach.",
    )
    slow_wave_hz: Band = Field(default=SLOW_WAVE_HZ, title="Slow-wave band")
    slow_wave_ratio: float = Field(
        default=SLOW_WAVE_RATIO,
        gt=0,
        le=5,
        description="How many times the median wave in NREM a slow wave must reach.",
    )

    @model_validator(mode="after")
    def _bands_of_sleep(self) -> Self:
        if self.spindle_hz[0] < 5 or self.spindle_hz[1] > 20:
            raise ValueError("spindle_hz must lie within 5 to 20 Hz")
        if self.slow_wave_hz[0] < 0.1 or self.slow_wave_hz[1] > 5:
            raise ValueError("slow_wave_hz must lie within 0.1 to 5 Hz")
        return self


KINDS = [
    Kind(
        "night",
        "Night",
        "Stimuli on the hypnogram, arousals, delta, spindles and slow waves, against sham.",
        NightParameters,
        "night.run",
        follows_animals=True,
    )
]
