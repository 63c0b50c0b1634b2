"""List the parameters of the `summary` analysis."""

from pydantic import Field

from cagelink.analysis.inputs import Band, Names, Parameters, Range
from cagelink.analysis.kinds import Kind
from cagelink.dsp.presets import PresetName


class SummaryParameters(Parameters):
    channels: Names | None = Field(default=None, description="The default is every channel.")
    epoch_s: float = Field(
        default=2, ge=0.05, le=60, description="The length of the epochs for spectra and quality."
    )
    preset: PresetName | None = Field(default=None, description="Show spectra through this filter.")
    delta_hz: Band = (1, 4)
    theta_hz: Band = (4, 10)
    sigma_hz: Band = (10, 15)
    beta_hz: Band = (15, 30)
    gamma_hz: Band = (30, 100)
    stable_lost: int = Field(
        default=100,
        ge=0,
        title="Loss allowed in a stable link",
        description="A stable link loses at most so many samples in 10 s.",
    )
    around_ms: Range = Field(
        default=(-500, 500), description="The span of the average around stimuli."
    )

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        names = ("delta", "theta", "sigma", "beta", "gamma")
        return {name: getattr(self, f"{name}_hz") for name in names}


KINDS = [
    Kind(
        "summary",
        "Recording summary",
        "Loss, clock, channel quality, spectra, and how stimulation went.",
        SummaryParameters,
        "summary.run",
    )
]
