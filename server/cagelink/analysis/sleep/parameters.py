"""List the parameters of the `sleep`, `seizures` and `spike_wave` analyses."""

from typing import Literal, Self

from pydantic import Field, model_validator

from cagelink.analysis.inputs import Name, Names, Parameters, Range
from cagelink.analysis.kinds import Kind
from cagelink.store.read.room import RoomOptions
from cagelink.tables.numbers import Decimal
from cagelink.tables.times import DateOrder
from cagelink_drivers import Options

Activity = Literal["emg", "accelerometer", "none"]
_GAP = "A longer gap drops its epoch; a shorter is bridged."


class ScoringParameters(Parameters):
    max_gap_ms: float = Field(default=250, ge=0, le=1000, description=_GAP)
    eeg_channel: Name | None = Field(
        default=None, title="EEG channel", description="The default is the first EEG or LFP."
    )
    emg_channel: Name | None = Field(default=None, description="The default is the first EMG.")
    activity: Activity | None = Field(
        default=None,
        description="What shows wake. The default is the first of these that there is.",
    )
    epoch_s: float = Field(default=4, ge=2, le=60)
    wake_emg_uv: float | None = Field(
        default=None,
        ge=1e-6,
        le=1e9,
        description="Muscle tone above this means wake. The default is to learn the states.",
    )
    wake_movement_g: float | None = Field(
        default=None,
        ge=1e-6,
        le=1e9,
        description="Movement above this means wake. The default is to learn the states.",
    )
    nrem_ratio: float | None = Field(
        default=None,
        ge=1e-3,
        le=1e6,
        description="Delta over theta above this means NREM. The default is to learn the states.",
    )


class GroupOptions(Options):
    first_day: int | None = Field(
        default=None,
        ge=-100_000,
        le=100_000,
        description="The first study day that counts when groups are compared.",
    )
    last_day: int | None = Field(
        default=None, ge=-100_000, le=100_000, description="The last study day that counts."
    )

    @model_validator(mode="after")
    def _days_in_order(self) -> Self:
        first, last = self.first_day, self.last_day
        if first is not None and last is not None and last < first:
            raise ValueError("The last day must not be before the first")
        return self


class SleepParameters(GroupOptions, RoomOptions, ScoringParameters):
    sleep_onset_s: float = Field(
        default=20, ge=0, le=3600, description="Latency runs to the first sleep this long."
    )
    file_use: Literal["compare", "correct"] = Field(
        default="compare", description="Compare with your file, or let it overrule the scoring."
    )
    file_epoch_s: float | None = Field(
        default=None,
        ge=0.1,
        le=600,
        description="The epoch length of a file without times. The default is the scoring's.",
    )
    file_codes: str | None = Field(
        default=None,
        max_length=100,
        description="Your file's codes for wake, NREM and REM, such as 1,2,3.",
    )
    file_times: Literal["elapsed", "clock"] | None = Field(
        default=None, description="What your file's h:mm:ss times mean, unless they begin at zero."
    )
    file_decimal: Decimal | None = Field(
        default=None, description="Your file's decimal mark, if its numbers do not show it."
    )
    file_date_order: DateOrder | None = Field(
        default=None, description="Your file's order of day and month, if its dates do not show it."
    )


class SearchParameters(GroupOptions, RoomOptions, Parameters):
    max_gap_ms: float = Field(default=100, ge=0, le=1000, description=_GAP)
    channels: Names | None = Field(
        default=None, description="The default is the first 16 EEG or LFP."
    )
    level_ratio: float
    min_duration_s: float
    max_pause_s: float


class SpikeWaveParameters(SearchParameters):
    level_ratio: float = Field(
        default=1.8,
        gt=1,
        le=100,
        description="How many times their baseline the spikes must reach.",
    )
    min_duration_s: float = Field(
        default=0.5, ge=0, le=600, description="A shorter discharge is not listed."
    )
    max_pause_s: float = Field(
        default=1, ge=0, le=600, description="A longer pause ends a discharge."
    )


class SeizureParameters(SearchParameters):
    level_ratio: float = Field(
        default=3,
        gt=1,
        le=100,
        description="How many times its baseline the line length must reach.",
    )
    min_duration_s: float = Field(
        default=5,
        ge=0,
        le=600,
        description="The least time above that level, in all, that makes a seizure.",
    )
    max_pause_s: float = Field(
        default=10, ge=0, le=600, description="A longer pause ends a seizure."
    )
    baseline_s: Range | None = Field(
        default=None, description="A calm stretch. Without one, the baseline follows the recording."
    )


KINDS = [
    Kind(
        "sleep",
        "Sleep",
        "Wake, NREM and REM: hypnogram, bouts, spectra, and totals by day, animal and group.",
        SleepParameters,
        "sleep.run",
        file="Your own scoring, if you have one: a label an epoch, or start, stop and state.",
        follows_animals=True,
    ),
    Kind(
        "seizures",
        "Seizures",
        "Each seizure with its verdict and a link, and counts by day, animal and group.",
        SeizureParameters,
        "sleep.seizures.run",
        follows_animals=True,
    ),
    Kind(
        "spike_wave",
        "Spike-wave discharges",
        "Each discharge with its verdict and a link, and counts by day, animal and group.",
        SpikeWaveParameters,
        "sleep.seizures.spike_wave",
        follows_animals=True,
    ),
]
