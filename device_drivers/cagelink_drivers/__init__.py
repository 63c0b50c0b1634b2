"""What a driver implements and hands to Cagelink. Only the names below are public."""

from cagelink_drivers.base import DriverError, Options, host_time
from cagelink_drivers.output import Onset, Output, Shot
from cagelink_drivers.source import (
    Channel,
    DeviceClock,
    Found,
    Sink,
    Source,
    Status,
    Stream,
    numbered_channels,
)
from cagelink_drivers.stimulus import Pulse, Stimulus

__all__ = [
    "Channel",
    "DeviceClock",
    "DriverError",
    "Found",
    "Onset",
    "Options",
    "Output",
    "Pulse",
    "Shot",
    "Sink",
    "Source",
    "Status",
    "Stimulus",
    "Stream",
    "host_time",
    "numbered_channels",
]
