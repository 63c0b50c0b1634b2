"""The names in `dsp.presets`, for parameters, which must load without SciPy."""

from typing import Literal

PresetName = Literal[
    "chebyshev-35",
    "chebyshev-35-notch",
    "block-average",
    "kaiser-low",
    "kaiser-high",
    "5-100-notch",
]
