"""List the parameters of the `bench` analysis."""

from pydantic import Field

from cagelink.analysis.inputs import Name, Names, Parameters
from cagelink.analysis.kinds import Kind
from cagelink.dsp.presets import PresetName


class BenchParameters(Parameters):
    channels: Names | None = Field(
        default=None,
        description="The channels that pass through the amplifier. The default is all.",
    )
    reference_channel: Name | None = Field(
        default=None,
        description="A channel wired straight to the generator. Measuring phase needs one.",
    )
    input_uv: float | None = Field(
        default=None,
        gt=0,
        le=1e9,
        description="The sine's peak amplitude at the input, if no channel records it.",
    )
    epoch_s: float = Field(
        default=2,
        ge=0.01,
        le=600,
        description="An epoch must hold three cycles or more, and last under half a step.",
    )
    preset: PresetName | None = Field(default=None, description="A filter to compare with.")


KINDS = [
    Kind(
        "bench",
        "Bench check",
        "Gain and phase of an amplifier, from recorded sine waves.",
        BenchParameters,
        "bench.run",
    )
]
