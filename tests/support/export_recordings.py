"""Recordings of every kind, made from arrays that the tests then compare with."""

from datetime import UTC, date, datetime

import numpy as np

from cagelink.exchange.exports.choice import ExportChoice, format_of
from cagelink.exchange.exports.export import export
from cagelink.store.format.journal import Batch, Samples, StoredEvent
from cagelink.store.format.manifest import DeviceInfo, Manifest, TimedNote
from cagelink.store.format.streams import Pair, StreamInfo
from cagelink.store.format.subject import Subject
from cagelink.store.write.seal import GroupWriter
from cagelink_drivers import Channel, DeviceClock, Stream, numbered_channels
from cagelink_drivers.source import spike_stream
from tests.support.recordings import COMPLETE

START = datetime(2025, 3, 1, 22, 59, 58, 202_312, tzinfo=UTC)
RATE_HZ = 32768 / 132
MOUSE = Subject(id="m 7", species="mouse", sex="f", birth_date=date(2024, 12, 1), cage="B2")


def stream(data, time_s, channels=None, numbers=None, name="neural", pairs=(), jitter_s=0):
    """A number left out of `numbers` is a loss."""
    numbers = np.arange(len(data)) if numbers is None else np.asarray(numbers)
    channels = channels or numbered_channels(data.shape[1], 0.195)
    described = Stream(name, tuple(channels), data.dtype.name, jitter_ticks=jitter_s * 1e6)
    time_us = np.round(np.asarray(time_s) * 1e6).astype(np.int64)
    samples = Samples(data, time_us, numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return {name: (StreamInfo.describe(described, DeviceClock(1e6), pairs), samples)}


def recording(folder, streams, events=(), **attributes):
    path = folder / "made.zarr"
    path.mkdir()
    manifest = Manifest(
        id="made",
        device=DeviceInfo(id="cage", driver="simulated", options={}),
        stream_info={name: info for name, (info, _) in streams.items()},
        **{"start_time": START, "time_zone": "Europe/Berlin"} | attributes,
    )
    writer = GroupWriter(path, manifest)
    stored = [StoredEvent.of(round(at * 1e6), kind, details) for at, kind, details in events]
    writer.append(Batch({name: samples for name, (_, samples) in streams.items()}, stored))
    writer.commit(COMPLETE)
    return path


def exported(path, target, **choice):
    return export(path, target, ExportChoice(format=format_of(target), **choice))


class Rich:
    """Jittery stamps, gaps, a montage, four streams and every kind of event."""

    def __init__(self, folder):
        random = np.random.default_rng(1)
        self.numbers = np.delete(np.arange(5000), np.r_[700, 2000:2400])
        self.time_s = (self.numbers / RATE_HZ + 0.25).round(3)
        self.counts = random.integers(-9000, 9000, (len(self.numbers), 3)).astype(np.int16)
        self.counts[:2, 2] = -32768, 32767
        self.accel = random.integers(-999, 999, (500, 3)).astype(np.int16)
        self.track = random.uniform(0, 50, (40, 3)).astype(np.float32)
        self.track_s = np.cumsum(random.uniform(0.1, 0.7, 40)).round(3)
        self.spikes = random.integers(-500, 500, (30, 9)).astype(np.int16)
        self.spikes[:, 0], self.spikes_s = [1, 2, 2] * 10, np.arange(1, 31) / 2
        self.spikes_s[::2] -= 0.125  # nwbinspector takes even times for a sampling rate
        channels = [
            Channel("frontal", "uV", 0.195, type="EEG", position_mm=(2, -1.5), source="ch2"),
            Channel("parietal", "uV", 0.195, type="EEG", position_mm=(-3, 1), source="ch1"),
            Channel("neck", "uV", 0.39, type="EMG", source="ch3"),
        ]
        pairs = Pair("F-P", "frontal", "parietal"), Pair("F-N", "frontal", "neck")
        axes = [Channel(axis, "g", 0.000125) for axis in "xyz"]
        place = [Channel("x", "cm", 1), Channel("y", "cm", 1), Channel("speed", "cm/s", 1)]
        streams = stream(self.counts, self.time_s, channels, self.numbers, "neural", pairs, 0.0025)
        streams |= stream(self.accel, np.arange(500) / 25, axes, name="accel")
        streams |= stream(self.track, self.track_s, place, name="position")
        streams |= stream(
            self.spikes, self.spikes_s, spike_stream(8, 0.5, 2e4).channels, name="spikes"
        )
        decision = {"rule": "theta", "output": "speaker", "duration_ms": 20}
        events = [
            (0, "recording", {"id": "made"}),
            (self.time_s[1000], "marker", {"text": "=saline 5 µl"}),
            (2, "zone", {"zone": "arm A", "inside": True}),
            (3.5, "stimulus", decision | {"outcome": "delivered"}),
            (5, "stimulus", decision | {"outcome": "sham"}),
            (6, "stimulus", decision | {"outcome": "suppressed", "reason": "movement"}),
            (7, "spike", {"channel": 3}),
            (12, "zone", {"zone": "arm A", "inside": False}),
            (13, "zone", {"zone": "centre", "inside": True}),
            (14, "from a/later: release", {"kind": [1, {"a": None}], "duration_ms": "long"}),
        ]
        notes = [TimedNote(id="a1", time_s=15, text="grooming")]
        self.path = recording(folder, streams, events, subject=MOUSE, timed_notes=notes)
        self.microvolts = self.counts * [0.195, 0.195, 0.39]
