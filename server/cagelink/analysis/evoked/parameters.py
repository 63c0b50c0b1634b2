"""List the parameters of the `evoked` analysis."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from cagelink.analysis.inputs import Band, Name, Names, Parameters, Range
from cagelink.analysis.kinds import Kind

TimeUnit = Literal["s", "ms", "us"]
Label = Annotated[str, Field(min_length=1, max_length=200)]
_FURTHEST_MS = 10_000
_LOWEST_HZ = 0.1  # below it, a filter takes minutes to settle


class EvokedParameters(Parameters):
    channels: Names | None = Field(default=None, description="The default is all but the EMG.")
    onsets: Literal["stimulus", "marker", "digital_input"] | None = Field(
        default=None,
        description="The default is the file, or the first of these kinds that there is.",
    )
    labels: Annotated[list[Label], Field(min_length=1, max_length=200)] | None = Field(
        default=None,
        description="Rules, markers' texts or inputs' numbers; * is any text. "
        "The default is the commonest.",
    )
    file_unit: TimeUnit | None = Field(
        default=None,
        description="The unit of the file's times, unless its header or name gives one.",
    )
    epoch_ms: Range = Field(
        default=(-200, 500), description="The span of an epoch, around each onset."
    )
    band_hz: Band | None = Field(
        default=(5, 100), description="The band-pass filter. Leave it empty for none."
    )
    notch_hz: float | None = Field(
        default=60, ge=10, le=1000, description="Your mains frequency. Leave it empty for no notch."
    )
    common_average: bool = Field(
        default=True,
        description="Subtract the common average, if there are at least 6 live channels.",
    )
    baseline: bool = Field(default=True, description="Subtract the mean before the onset.")
    reject_uv: float | None = Field(
        default=2000,
        gt=0,
        description="Drop an epoch that spans more from peak to peak. Leave it empty to keep all.",
    )
    peak_channel: Name | None = Field(
        default=None,
        description="Where peaks are measured. The default is the channel that responds most.",
    )
    peak_band_hz: Band | None = Field(
        default=(4, 30),
        description="A further band-pass, used to find peaks. Leave it empty for none.",
    )
    peaks_from_ms: float = Field(
        default=10,
        ge=0,
        le=_FURTHEST_MS,
        description="Look for peaks only from this time, to skip a stimulus artefact.",
    )
    layout: Literal["mouse-15"] | None = Field(
        default=None, description="Electrode positions, for recordings that have none."
    )
    time_frequency: bool = Field(
        default=True, description="Add Born-Jordan distributions and their Kolmogorov distances."
    )
    window_ms: float = Field(
        default=100,
        ge=20,
        le=1000,
        description="The length of the compared windows: A and B before the onset, and C after it.",
    )
    max_rate_hz: float = Field(
        default=2000, ge=100, le=100_000, description="A faster recording is downsampled."
    )
    seed: int = Field(
        default=0, ge=0, lt=2**32, description="The seed of the bootstrap's random draws."
    )

    @field_validator("epoch_ms")
    @classmethod
    def _around_the_onset(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if not -_FURTHEST_MS <= ends[0] <= 0 < ends[1] <= _FURTHEST_MS:
            raise ValueError(f"Give a span that holds 0, within {_FURTHEST_MS:,} ms of it")
        return ends

    @field_validator("band_hz", "peak_band_hz")
    @classmethod
    def _settles(cls, band: tuple[float, float] | None) -> tuple[float, float] | None:
        if band and (band[0] < _LOWEST_HZ or band[1] - band[0] < 5 * _LOWEST_HZ):
            raise ValueError(f"Begin at {_LOWEST_HZ} Hz or more, and span {5 * _LOWEST_HZ} Hz")
        return band

    @model_validator(mode="after")
    def _room_for_peaks(self) -> Self:
        if self.peaks_from_ms >= self.epoch_ms[1]:
            raise ValueError("peaks_from_ms must be before the end of epoch_ms")
        return self


KINDS = [
    Kind(
        "evoked",
        "Evoked potentials",
        "The average response to stimuli: its peaks, scalp maps and time-frequency distribution.",
        EvokedParameters,
        "evoked.run",
        file="Onset times since the recording's start, as a table or a .npy. "
        "Without a file, the recording's events are used.",
    )
]
