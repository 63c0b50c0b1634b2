"""List the parameters of the `behaviour` and `connectivity` analyses."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from cagelink.analysis.inputs import Band, Name, Parameters
from cagelink.analysis.kinds import Kind

MAX_ZONES = 7


def _different(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("Give each name once")
    return names


Distinct = Annotated[list[Name], AfterValidator(_different)]


class EpochParameters(Parameters):
    zones: Distinct | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_ZONES,
        description="The zones to compare. The default is the most occupied.",
    )
    epoch_s: float = Field(
        default=1, ge=0.25, le=10, description="The length of the epochs for spectra and coherence."
    )
    highest_hz: float = Field(
        default=100, ge=10, le=500, description="The highest frequency of spectra and coherence."
    )
    least_visit_s: float = Field(
        default=0.5,
        ge=0,
        le=60,
        description="A briefer visit to a zone, or absence from it, is ignored as flicker.",
    )


class BehaviourParameters(EpochParameters):
    channels: Distinct | None = Field(
        default=None, min_length=1, max_length=8, description="The default is the first four."
    )
    arms: Distinct | None = Field(
        default=None,
        min_length=3,
        max_length=3,
        description="The Y-maze's three arms. The default is to search for them.",
    )
    speed_edges_cm_per_s: Band = Field(
        default=(2, 10),
        description="The speeds that part still, slow and fast. A track in pixels is cut into "
        "thirds.",
    )
    delta_hz: Band = (1, 5)
    theta_hz: Band = (5, 9)
    gamma_hz: Band = (20, 100)

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        return {name: getattr(self, f"{name}_hz") for name in ("delta", "theta", "gamma")}


class ConnectivityParameters(EpochParameters):
    channels: Distinct | None = Field(
        default=None, min_length=2, max_length=6, description="The default is the first four."
    )
    alpha: float = Field(default=0.05, ge=0.005, le=0.2, description="The false-positive rate.")
    events: Literal["auto", "zone", "stimulus", "sham", "marker", "none"] = Field(
        default="auto",
        description="The events to average around. auto tries zones, stimuli and markers.",
    )
    event_name: str | None = Field(
        default=None,
        max_length=200,
        description="A zone, rule or text. The default is the commonest.",
    )
    before_s: float = Field(
        default=2, ge=0, le=30, description="How long before each event the average begins."
    )
    after_s: float = Field(default=4, ge=0.1, le=30)
    model_rate_hz: float = Field(
        default=100, ge=50, le=500, description="Directed coherence reaches 0.4 of this."
    )
    order: int = Field(
        default=20,
        ge=2,
        le=30,
        description="How many past samples the model uses. Too few give false links.",
    )
    memory_s: float | None = Field(
        default=None,
        ge=0.1,
        le=10,
        description="The filter's memory. The default is 1 s, or what the model needs.",
    )
    frequency_hz: float | None = Field(
        default=None,
        gt=0,
        le=200,
        description="The frequency to plot over time. The default is the strongest link's.",
    )


KINDS = [
    Kind(
        "behaviour",
        "Behaviour",
        "The track, Y-maze alternation, and spectra by zone and by speed.",
        BehaviourParameters,
        "behaviour.run",
    ),
    Kind(
        "connectivity",
        "Connectivity",
        "Coherence, and which channel drives which, over time and around events.",
        ConnectivityParameters,
        "behaviour.connectivity",
    ),
]
