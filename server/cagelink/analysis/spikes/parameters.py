"""List the parameters of the `spikes` and `emg` analyses."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from cagelink.analysis.inputs import Band, Name, Names, Parameters, Range
from cagelink.analysis.kinds import Kind

Polarity = Literal["both", "negative", "positive"]


def _around_zero(farthest: float) -> AfterValidator:
    def check(ends: tuple[float, float]) -> tuple[float, float]:
        if not -farthest <= ends[0] <= 0 < ends[1] <= farthest:
            raise ValueError(f"Give a span that holds 0, with both ends within {farthest:g} of it")
        return ends

    return AfterValidator(check)


def _after_the_start(ends_ms: tuple[float, float]) -> tuple[float, float]:
    if ends_ms[0] < 0 or ends_ms[1] > 10_000:
        raise ValueError("Give a span within 0 to 10,000 ms")
    return ends_ms


Blank = Annotated[Range, _around_zero(100)]


class StimulusParameters(Parameters):
    rule: Name | None = Field(
        default=None, description="Use only this rule's stimuli. The default is every rule's."
    )
    marker: str | None = Field(
        default=None,
        min_length=1,
        max_length=200,
        description="Take the markers with this text as the stimuli.",
    )
    marker_pulses: int = Field(
        default=1, ge=1, le=1000, description="The number of pulses in each marker's train."
    )
    marker_rate_hz: float = Field(
        default=20, ge=0.1, le=5000, description="The rate of the pulses in a marker's train."
    )
    marker_width_ms: float = Field(
        default=5, ge=0.01, le=60_000, description="The width of each pulse in a marker's train."
    )


class SpikeParameters(StimulusParameters):
    channels: Names | None = Field(
        default=None, description="The default is all that hold voltages."
    )
    filters: Literal["band-pass", "kaiser"] = Field(
        default="band-pass", description="kaiser is the headstage's 41-tap pair, which leaks LFP."
    )
    band_hz: Band = Field(
        default=(300, 6000), description="The band of the spikes. The LFP lies below it."
    )
    threshold_sd: float = Field(
        default=5, ge=3, le=100, description="How many times the noise a spike's peak must reach."
    )
    polarity: Polarity = Field(default="both", description="The sign of a spike's peak.")
    units: int | None = Field(
        default=None,
        ge=1,
        le=8,
        description="The number of units on each channel. The default is chosen from the data.",
    )
    refractory_ms: float = Field(
        default=2, gt=1, le=50, description="A shorter interval within a unit is a violation."
    )
    blank: bool = Field(default=True, description="Leave out the artefacts of stimuli.")
    blank_ms: Blank = Field(
        default=(-0.25, 1), description="The span to leave out around each pulse's start and end."
    )
    around_s: Annotated[Range, _around_zero(60)] = Field(
        default=(-1, 2), description="The span of the raster. The part before 0 is the baseline."
    )
    bin_s: float = Field(
        default=0.25, ge=0.001, le=10, description="The width of the bins for the firing rate."
    )


class EmgParameters(StimulusParameters):
    channel: Name | None = Field(
        default=None,
        description="A pair, or one wire. The default is what is typed EMG, or the first pair.",
    )
    reference_channel: Name | None = Field(default=None, description="The wire to subtract.")
    high_pass_hz: float = Field(
        default=20, ge=1, le=1000, description="The high-pass filter removes movement and LFP."
    )
    envelope_ms: float = Field(
        default=2,
        ge=0.1,
        le=50,
        description="The width of the moving mean that makes the envelope.",
    )
    baseline_ms: float = Field(
        default=200,
        ge=50,
        le=10_000,
        description="The length of the baseline before each train. As much is shown after it.",
    )
    response_ms: Annotated[Range, AfterValidator(_after_the_start)] = Field(
        default=(1, 50),
        description="The span measured after each pulse's start, but never past the next pulse.",
    )
    blank_ms: Blank | None = Field(
        default=None, description="Bridge this span around each pulse's start and end."
    )


KINDS = [
    Kind(
        "spikes",
        "Spikes",
        "Units on each channel, their firing around stimuli, and spikes over the LFP.",
        SpikeParameters,
        "spikes.run",
    ),
    Kind(
        "emg",
        "EMG response",
        "Amplitude and latency of the bipolar EMG after each pulse of a train.",
        EmgParameters,
        "spikes.emg_run",
    ),
]
