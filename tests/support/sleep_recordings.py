"""Recordings of the simulated animal, whose states and seizures are known."""

from datetime import UTC, datetime

import numpy as np

from cagelink.dsp.sleep_follower import SleepFollower
from cagelink.engine.signals.brain_state import Leads, SleepWatch
from cagelink.exchange.imports.drafts import drafting
from cagelink.exchange.imports.request import Request
from cagelink.offline.playback import SteppedClock
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.journal import Samples
from cagelink.store.format.manifest import DeviceInfo
from cagelink.store.format.streams import StreamInfo
from cagelink_drivers import Channel, DeviceClock, Stream
from cagelink_drivers.simulated.animal import G_PER_COUNT, UV_PER_COUNT, Animal
from cagelink_drivers.simulated.life import STATES
from cagelink_drivers.simulated.options import SimulatedOptions

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
ACCEL_HZ = 25


def animal(seed, rate_hz=250, channels=2, **options):
    return Animal(SimulatedOptions(seed=seed, rate_hz=rate_hz, channels=channels, **options))


def microvolts(sleeper, seconds):
    """(channels, samples)."""
    return sleeper.counts(0, round(seconds * sleeper.options.rate_hz)).T * UV_PER_COUNT


def true_states(sleeper, seconds, epoch_s=4):
    return np.array(STATES)[sleeper.life.state(np.arange(epoch_s / 2, seconds, epoch_s))]


def kappa(first, second):
    chance = sum(np.mean(first == state) * np.mean(second == state) for state in STATES)
    return (np.mean(first == second) - chance) / (1 - chance)


def followed(eeg, emg, follower=None):
    """The live state at each second, or "" while in doubt. Each lead is (values, rate_hz)."""
    leads = {"emg": ("EMG", *emg), "neural": ("EEG", *eeg)}
    streams = {
        stream: StreamInfo.describe(
            Stream(stream, (Channel(name, "uV", 1),), "float64"), DeviceClock(1)
        )
        for stream, (name, _, _) in leads.items()
    }
    watch = SleepWatch(
        Leads.choose(streams, "EEG", None, None),
        streams,
        lambda stream: leads[stream][2],
        follower or SleepFollower(),
        SteppedClock(NOON).in_background,
    )
    states = []
    for start_s in np.arange(0, int(len(eeg[0]) / eeg[1]), 0.5):
        states.append(watch.state(start_s) or "")
        for stream, (_, values, rate_hz) in leads.items():
            rows = np.arange(int(start_s * rate_hz), int((start_s + 0.5) * rate_hz))
            watch.feed(stream, values[rows, None], rows / rate_hz)
    return np.array(states[::2])


def _samples(data, numbers, rate_hz):
    time = np.round(numbers * 1e6 / rate_hz).astype(np.int64)
    return Samples(data, time, numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)


def recorded_animal(data, sleeper, seconds, start=NOON, zone="UTC"):
    """With its accelerometer, and without the samples that its link loses."""
    rate_hz, count = sleeper.options.rate_hz, sleeper.options.channels
    leads = [Channel(f"ch{n}", "uV", UV_PER_COUNT, type="EEG") for n in range(1, count)]
    leads.append(Channel(f"ch{count}", "uV", UV_PER_COUNT, type="EMG"))
    axes = [Channel(name, "g", G_PER_COUNT) for name in "xyz"]
    streams = {
        name: StreamInfo.describe(Stream(name, tuple(channels), "int16", hz, 1), DeviceClock(hz))
        for name, channels, hz in (("neural", leads, rate_hz), ("accel", axes, ACCEL_HZ))
    }
    catalogue = Catalogue(data)
    catalogue.folder.mkdir(parents=True, exist_ok=True)
    with drafting(catalogue.folder, Request(catalogue)) as drafts:
        device = DeviceInfo(id=f"cage-{sleeper.options.seed}", driver="simulated", options={})
        draft = drafts.begin("made", device, streams, start)
        draft.manifest.time_zone = zone
        length = round(seconds * rate_hz)
        numbers = np.flatnonzero(sleeper.delivered(0, length))
        drafts.append(draft, _samples(sleeper.counts(0, length)[numbers], numbers, rate_hz))
        numbers = np.arange(round(seconds * ACCEL_HZ))
        moves = sleeper.acceleration(numbers / ACCEL_HZ)
        drafts.append(draft, _samples(moves, numbers, ACCEL_HZ), "accel")
        return drafts.publish(reason="Stopped.")[0].path
