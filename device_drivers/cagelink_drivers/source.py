"""The interface of a device that gives samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol

import numpy as np
from numpy.typing import NDArray

from cagelink_drivers.base import DriverError, Options, OptionsT
from cagelink_drivers.control import Capabilities, Controls
from cagelink_drivers.output import Shot
from cagelink_drivers.stimulus import Pulse, Train


@dataclass(frozen=True)
class Channel:
    """A count is worth `count * scale + offset` of `unit`."""

    name: str
    unit: str
    scale: float
    offset: float = 0.0
    type: str | None = None
    """EEG, EMG or LFP, where it is known."""
    position_mm: tuple[float, float] | None = None
    source: str | None = None
    """The driver's own name for it, once a montage has named it."""


def numbered_channels(count: int, uv_per_count: float) -> tuple[Channel, ...]:
    return tuple(Channel(f"ch{number}", "uV", uv_per_count) for number in range(1, count + 1))


@dataclass(frozen=True)
class DeviceClock:
    """What the stamps on all of a device's streams count."""

    tick_hz: float
    wraps_at: int | None = None
    tolerance_ppm: float = 200.0
    """How far from `tick_hz` the clock may really run."""


@dataclass(frozen=True)
class Stream:
    """Channels sampled together. Every device has one stream named `neural`."""

    name: str
    channels: tuple[Channel, ...]
    dtype: str
    nominal_rate_hz: float | None = None
    ticks_per_sample: float | None = None
    """The step between neighbouring stamps; None to have it measured."""
    jitter_ticks: float = 0.0
    """How much longer than that a step may be with no sample lost."""


SPIKES = "spikes"


def spike_stream(points: int, uv_per_count: float, rate_hz: float) -> Stream:
    """Each row is one spike: the number of its channel from 1, then its waveform at that rate.

    Rows come in time order, stamped at the waveform's peak.
    """
    waveform = (Channel(f"point{n}", "uV", uv_per_count) for n in range(1, points + 1))
    return Stream(SPIKES, (Channel("channel", "", 1.0), *waveform), "int16", rate_hz)


@dataclass(frozen=True)
class Status:
    """What a device says of itself. None leaves the last known value as it is."""

    battery_percent: float | None = None
    temperature_c: float | None = None
    firmware: str | None = None
    card_left_h: float | None = None
    """How much longer the card could log, as the device is set now."""


@dataclass(frozen=True)
class Found:
    """A device within reach, with the options that would connect to it."""

    label: str
    options: dict[str, Any]
    signal_dbm: float | None = None


class Sink(Protocol):
    """Where a source delivers. Call it on the event loop; no call waits or raises."""

    def connected(self, clock: DeviceClock, streams: Sequence[Stream], *, reset: bool) -> None:
        """Precedes the first block of a connection, in any mode, and of changed streams.

        `reset`: the device's clock has started over.
        """

    def confirmed(self, capabilities: Capabilities, controls: Controls) -> None:
        """The device's whole state, as the device itself has shown it.

        A device with controls gives it after `connected`, and whenever it changes.
        """

    def block(self, stream: str, counts: NDArray[Any], stamps: NDArray[np.int64]) -> None:
        """Hand over (samples, channels) counts and their raw stamps the moment they are decoded.

        The arrays must not change afterwards. `neural` goes before other streams' samples of
        the same moment.
        """

    def status(self, status: Status) -> None: ...

    def event(self, kind: str, stamp: int, details: dict[str, Any]) -> None:
        """Something the device noticed, such as a `spike` or a `digital_input`.

        The raw stamp lies near that of the latest `neural` sample. `details` must suit JSON.
        """


class Leds(Protocol):
    """A device's own lights, numbered from 1. The device itself must end each pulse.

    A shot that later proves to have failed is reported as the event `led_fault`, with `led` (None
    for any) and `problem`, which disarms the rules that use it.
    """

    @property
    def count(self) -> int: ...

    async def prepare(self, led: int, stimulus: Pulse | Train, level: float) -> Shot:
        """As `Output.prepare`. A shot that cannot go out at once must raise, and never queue."""

    def silence(self, led: int) -> None: ...


@dataclass
class Memory:
    """A little text that outlives a restart, for what a device cannot be asked."""

    text: str | None = None
    changed: Callable[[str | None], None] = lambda _: None

    def keep(self, text: str | None) -> None:
        self.text = text
        self.changed(text)


class Source(ABC, Generic[OptionsT]):
    """One device. The first line of a subclass's docstring describes it to users."""

    options_model: ClassVar[type[Options]]

    discovery_model: ClassVar[type[Options]] = Options
    """What discovery must be told, such as the address of a receiver."""

    first_data_timeout_s: ClassVar[float | None] = 10.0
    silence_timeout_s: ClassVar[float | None] = 5.0
    """With no block for this long after `connected`, `run` is cancelled and called anew.

    They do not apply in a mode that sends no samples: there `run` must notice a loss itself.
    """

    wanted = Controls()
    """Kept up by the engine. A driver may connect straight into it; if not, `apply` follows."""

    def __init__(self, options: OptionsT) -> None:
        self.options = options
        self.memory = Memory()
        """The engine puts the stored one here before `run`."""

    @abstractmethod
    async def run(self, sink: Sink) -> None:
        """Connect, and deliver until cancelled, leaving nothing open.

        After an exception it is called again, for ever, with back-off. Returning means that
        the device has no more to give.
        """

    def capabilities(self) -> Capabilities | None:
        """What is known without connecting. None if only the device can tell."""
        return Capabilities(note="This kind of device has nothing to control.")

    async def apply(self, changes: Controls) -> None:
        """Make the changes, and call the sink's `confirmed` once the device has shown them.

        It is called while connected, one call at a time, with values from the capabilities,
        and is cancelled if the link is lost. Raise DriverError if the device refuses or is silent.
        """
        raise DriverError("This device takes no commands.")

    async def measure_impedance(self) -> dict[int, float]:
        """Ohms by channel number, called as `apply` is. The test current must not be delivered
        as samples, and must be off afterwards, also when this is cancelled.
        """
        raise DriverError("This device cannot test impedance.")

    @property
    def leds(self) -> Leds | None:
        """Asked while connected. Rules reach them through the `led` output."""
        return None

    def claim(self) -> str | None:
        """Names the hardware this device occupies, so that no second device is given it."""
        return None

    @classmethod
    async def discover(cls, where: Any) -> list[Found]:
        """Look for devices for a few seconds, without disturbing those that are connected.

        `where` is a `discovery_model`.
        """
        return []
