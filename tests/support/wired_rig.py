"""Loggers and an output on one wire, as a plug-in, with faults of known sizes."""

import asyncio
import os
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cagelink_drivers import (
    DeviceClock,
    Limits,
    Options,
    Output,
    Source,
    Stream,
    host_time,
    numbered_channels,
)

RATE_HZ = 1000


@dataclass
class Given:
    begins: float
    ends: float
    width_s: float
    period_s: float


WIRE = []


class LoggerOptions(Options):
    drift_ppm: float = 0
    link_ms: float = 0
    loses_one_in: int | None = None
    dropout_ms: int = 0
    wired: bool = True


class WiredLogger(Source[LoggerOptions]):
    """A sine of 8 Hz on ch1, and the wire on ch2. A dropout comes every 4 s."""

    options_model = LoggerOptions

    async def run(self, sink):
        faults, random = self.options, np.random.default_rng(0)
        stream = Stream("neural", numbered_channels(2, 1.0), "int16", RATE_HZ, 1)
        clock = DeviceClock(RATE_HZ, tolerance_ppm=50 + 2 * abs(faults.drift_ppm))
        sink.connected(clock, [stream], reset=True)
        true_hz, start, sent = RATE_HZ * (1 + faults.drift_ppm / 1e6), host_time(), 0
        while True:
            await asyncio.sleep(0.01)
            due = max(sent, int((host_time() - faults.link_ms / 1e3 - start) * true_hz))
            ticks, sent = np.arange(sent, due), due
            ticks = ticks[ticks % 4000 < 4000 - faults.dropout_ms]
            if faults.loses_one_in:
                ticks = ticks[ticks % faults.loses_one_in != 1]
            time = start + ticks / true_hz
            uv = random.normal(0, 3, (len(time), 2))
            uv[:, 0] += 500 * np.cos(2 * np.pi * 8 * time)
            for each in WIRE[-3:] if faults.wired else ():
                is_on = (time - each.begins) % each.period_s < each.width_s
                uv[:, 1] += 2000 * (is_on & (time >= each.begins) & (time < each.ends))
            if len(ticks):
                sink.block("neural", uv.round().astype("int16"), ticks)


class WireOptions(Options):
    latency_ms: float = 0
    fifth_is_late_ms: float = 0
    goes_on_ms: float = 0


class WiredOutput(Output[WireOptions]):
    """An output that drives the wire."""

    options_model = WireOptions
    stimuli = ("pulse", "train")
    levels = "optional"
    default_limits = Limits()

    @asynccontextmanager
    async def open(self, lost):
        self.given = []
        yield

    async def prepare(self, stimulus, level):
        def shot(onset):
            now, faults = host_time(), self.options
            begins = (
                now + (faults.latency_ms + faults.fifth_is_late_ms * (len(self.given) == 4)) / 1e3
            )
            period_s = 1 / stimulus.rate_hz if stimulus.type == "train" else 1e6
            self.given.append(
                Given(begins, begins + stimulus.duration_s, stimulus.width_s, period_s)
            )
            WIRE.append(self.given[-1])
            return now

        return shot

    def silence(self):
        for each in self.given[-1:]:
            each.ends = min(each.ends, host_time() + self.options.goes_on_ms / 1e3)


def install(folder):
    """Returns the environment in which a server finds the two drivers."""
    (info := folder / "wired-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: wired\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[cagelink.sources]\nwired = wired_rig:WiredLogger\n"
        "[cagelink.outputs]\nwired = wired_rig:WiredOutput\n"
    )
    (folder / "wired_rig.py").write_text(Path(__file__).read_text())
    return {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    }
