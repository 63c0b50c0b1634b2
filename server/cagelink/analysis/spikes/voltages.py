"""Spikes and EMG are measured in microvolts, whatever unit a channel is stored in."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cagelink.errors import Invalid
from cagelink.store.units import volts_per_unit
from cagelink_drivers import Channel


def microvolts_per_unit(channels: Sequence[Channel], field: str) -> NDArray[np.float64]:
    for channel in channels:
        if not volts_per_unit(channel):
            cause = f"{channel.name} is in {channel.unit!r}, which is no voltage."
            raise Invalid(cause, "Choose an electrode's channel.", field)
    return np.array([1e6 * (volts_per_unit(channel) or 0) for channel in channels])
