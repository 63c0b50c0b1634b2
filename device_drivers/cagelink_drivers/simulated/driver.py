"""Delivers a simulated animal's samples in real time."""

import asyncio
import math

import numpy as np

from cagelink_drivers import (
    Channel,
    DeviceClock,
    DriverError,
    Sink,
    Source,
    Status,
    Stream,
    host_time,
    numbered_channels,
)
from cagelink_drivers.simulated.animal import G_PER_COUNT, UV_PER_COUNT, Animal
from cagelink_drivers.simulated.options import SimulatedOptions
from cagelink_drivers.simulated.responses import Responses

_ACCEL_HZ = 25
_ACCEL_CHANNELS = tuple(Channel(axis, "g", G_PER_COUNT) for axis in "xyz")


class SimulatedSource(Source[SimulatedOptions]):
    """A simulated animal that wakes, sleeps and dreams; no hardware needed."""

    options_model = SimulatedOptions

    def __init__(self, options: SimulatedOptions) -> None:
        super().__init__(options)
        self._accel_step = max(1, round(options.rate_hz / _ACCEL_HZ))
        self._switched_on = host_time()
        self._slab_number = -1
        self._responses = Responses(options.channels)
        self._chance = np.random.default_rng([options.seed, 4])

    @property
    def leds(self) -> Responses:
        return self._responses

    async def run(self, sink: Sink) -> None:
        options = self.options
        self._report_battery(sink)
        animal = await asyncio.to_thread(Animal, options)
        clock = DeviceClock(options.rate_hz, tolerance_ppm=50 + 2 * abs(options.clock_drift_ppm))
        sink.connected(clock, self._streams(), reset=True)
        self._true_hz = options.rate_hz * (1 + options.clock_drift_ppm * 1e-6)
        self._started, sent, status_due = host_time(), 0, 0.0
        while True:
            await asyncio.sleep(options.block_ms / 1e3)
            now, first = host_time(), sent
            due = int((now - self._started) * self._true_hz) + 1
            while sent < due:
                sent = self._deliver(sink, animal, sent, due)
            self._report_events(sink, first, sent)
            if now >= status_due:
                status_due = now + 1
                self._report_battery(sink)

    def _streams(self) -> list[Stream]:
        rate_hz, step = self.options.rate_hz, self._accel_step
        channels = numbered_channels(self.options.channels, UV_PER_COUNT)
        streams = [Stream("neural", channels, "int16", rate_hz, 1)]
        if self.options.accelerometer:
            streams.append(Stream("accel", _ACCEL_CHANNELS, "int16", rate_hz / step, step))
        return streams

    def _deliver(self, sink: Sink, animal: Animal, start: int, due: int) -> int:
        """Send what is due of one slab, and give the number of the next sample."""
        number, row = divmod(start, animal.slab_rows)
        if number != self._slab_number:
            self._slab_number, self._slab = number, animal.slab(number)
        counts = self._slab[row : row + due - start]
        stop = start + len(counts)
        stamps = np.arange(start, stop, dtype=np.int64)
        if self._responses.pending:
            responding = self._responses.added_to(counts, self._started + stamps / self._true_hz)
            counts = responding if self.options.signal == "animal" else counts
        if self.options.loss_percent:
            through = animal.delivered(start, stop)
            counts, stamps = counts[through], stamps[through]
        if len(stamps):
            sink.block("neural", counts, stamps)
        if self.options.accelerometer and len(stamps := stamps[stamps % self._accel_step == 0]):
            sink.block("accel", animal.acceleration(stamps / self.options.rate_hz), stamps)
        return stop

    def _report_events(self, sink: Sink, start: int, stop: int) -> None:
        options = self.options
        for kind, per_s, details in (
            ("spike", options.spikes_per_s, {"channel": 1}),
            ("digital_input", options.inputs_per_min / 60, {"channel": 1, "high": True}),
        ):
            if per_s and (count := self._chance.poisson(per_s * (stop - start) / options.rate_hz)):
                for stamp in np.sort(self._chance.integers(start, stop, count)).tolist():
                    sink.event(kind, stamp, details)

    def _report_battery(self, sink: Sink) -> None:
        life_s = 3600 * (self.options.battery_life_h or math.inf)
        left = max(0.0, 1 - (host_time() - self._switched_on) / life_s)
        sink.status(Status(battery_percent=round(100 * left, 1)))
        if not left:
            raise DriverError("The simulated battery is flat. Change battery_life_h to renew it.")
