"""Convert a channel's voltages to microvolts for analysis."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cagelink.errors import Invalid
from cagelink.store.format.units import volts_per_unit
from cagelink_drivers import Channel


def analysed_unit(channel: Channel) -> str:
    return "uV" if volts_per_unit(channel) else channel.unit


def analysed_scale(channels: Sequence[Channel]) -> NDArray[np.float64]:
    """Return the factor that turns each channel's values into its `analysed_unit`."""
    return np.array([(volts_per_unit(channel) or 1e-6) / 1e-6 for channel in channels])


def microvolts_per_unit(channels: Sequence[Channel], field: str) -> NDArray[np.float64]:
    """Return each channel's factor to microvolts, and refuse any that holds no voltage."""
    for channel in channels:
        if not volts_per_unit(channel):
            cause = f"{channel.name} is in {channel.unit!r}, which is no voltage."
            raise Invalid(cause, "Choose an electrode's channel.", field)
    return analysed_scale(channels)
