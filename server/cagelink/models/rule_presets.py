"""List starting points for the usual rules. Each lacks a device, an output and a level."""

from typing import Any

from pydantic import BaseModel, Field


class Preset(BaseModel):
    name: str
    title: str
    rule: dict[str, Any] = Field(description="The fields of a rule that the preset fills in.")


PRESETS = [
    Preset(
        name="theta-sound",
        title="Theta-locked sound",
        rule={
            "requires_recording": True,
            "trigger": {"type": "phase", "band_hz": [4, 10], "target_deg": 0},
            "gates": {"min_amplitude_percentile": 50},
            "stimulus": {"type": "tone", "frequency_hz": 8000, "duration_ms": 20, "ramp_ms": 2},
            "limits": {"min_interval_ms": 500, "max_armed_s": 3600},
            "sham": {"type": "blocks", "block_size": 20},
        },
    ),
    Preset(
        name="slow-wave-sound",
        title="Slow-wave sound in NREM",
        rule={
            "requires_recording": True,
            "trigger": {"type": "phase", "band_hz": [0.5, 2], "target_deg": 0},
            "gates": {"min_amplitude_percentile": 50, "brain_state": {"states": ["nrem"]}},
            "stimulus": {"type": "noise", "colour": "pink", "duration_ms": 30},
            "limits": {"min_interval_ms": 2500, "max_armed_s": 12 * 3600},
            "sham": {"type": "blocks", "block_size": 20},
        },
    ),
    Preset(
        name="seizure-light",
        title="Seizure-triggered light",
        rule={
            "requires_recording": True,
            "trigger": {"type": "seizure"},
            "gates": {"blanking_ms": 2000},
            "stimulus": {"type": "train", "width_ms": 5, "count": 100, "rate_hz": 20},
            "limits": {"min_interval_ms": 30_000, "max_armed_s": 24 * 3600},
        },
    ),
    Preset(
        name="flash-series",
        title="Flash series",
        rule={
            "requires_recording": True,
            "trigger": {"type": "sequence", "count": 200, "interval_s": 10},
            "stimulus": {"type": "pulse", "width_ms": 10},
        },
    ),
]
