"""This package holds the interfaces that a driver implements, and Cagelink's own drivers.

A `Source` delivers one device's samples to a `Sink`, and an `Output` stimulates. A `Detector` is a
lab's own trigger. Only the names in `__all__` are public.
"""

from cagelink_drivers.base import DriverError, Options, host_time
from cagelink_drivers.control import Capabilities, Controls
from cagelink_drivers.detector import Detection, Detector
from cagelink_drivers.output import Limits, Onset, Output, Shot
from cagelink_drivers.source import (
    Channel,
    DeviceClock,
    Found,
    Leds,
    Sink,
    Source,
    Status,
    Stream,
    numbered_channels,
    spike_stream,
)
from cagelink_drivers.stimulus import Click, Noise, Pulse, Stimulus, Tone, Train, Wav

__all__ = [
    "Capabilities",
    "Channel",
    "Click",
    "Controls",
    "Detection",
    "Detector",
    "DeviceClock",
    "DriverError",
    "Found",
    "Leds",
    "Limits",
    "Noise",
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
    "Tone",
    "Train",
    "Wav",
    "host_time",
    "numbered_channels",
    "spike_stream",
]
