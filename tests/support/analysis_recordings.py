"""Recordings made of given signals, with what is known about them left to the test."""

from datetime import UTC, datetime

import numpy as np

from cagelink.exchange.imports.drafts import drafting
from cagelink.exchange.imports.request import Request
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.journal import Samples, StoredEvent
from cagelink.store.format.manifest import DeviceInfo
from cagelink.store.format.streams import StreamInfo
from cagelink.store.format.subject import Subject
from cagelink_drivers import DeviceClock, Stream, numbered_channels

START = datetime(2026, 3, 1, 12, tzinfo=UTC)


def recorded(
    data,
    microvolts,
    rate_hz,
    *,
    lost=(),
    events=(),
    subject=None,
    channels=None,
    drift_ppm=0,
    start=START,
    manifest=(),
):
    """Stored at 0.25 uV a count. `lost` are sample numbers; `events`, (time_s, kind, details).

    `manifest` replaces fields of the manifest.
    """
    microvolts = np.reshape(microvolts, (len(microvolts), -1))
    channels = channels or numbered_channels(microvolts.shape[1], 0.25)
    numbers = np.setdiff1d(np.arange(len(microvolts)), lost).astype(np.int64)
    scaled = np.round(microvolts[numbers] / [channel.scale for channel in channels])
    time = np.round(numbers * 1e6 / rate_hz / (1 + drift_ppm / 1e6)).astype(np.int64)
    breaks = np.flatnonzero(np.diff(numbers) > 1) + 1
    info = StreamInfo.describe(
        Stream("neural", channels, "int16", rate_hz, 1), DeviceClock(rate_hz)
    )
    catalogue = Catalogue(data)
    catalogue.folder.mkdir(parents=True, exist_ok=True)
    with drafting(catalogue.folder, Request(catalogue)) as drafts:
        device = DeviceInfo(id="cage", driver="simulated", options={})
        draft = drafts.begin("made", device, info, start, subject=subject and Subject(id=subject))
        for name, value in dict(manifest).items():
            setattr(draft.manifest, name, value)
        counts = np.clip(scaled, -32768, 32767).astype(np.int16)
        drafts.append(draft, Samples(counts, time, numbers, breaks))
        drafts.add_events(draft, (StoredEvent.of(round(s * 1e6), *rest) for s, *rest in events))
        return drafts.publish(reason="Stopped.")[0].path


def dropped(report):
    """Its epochs by outcome: "used", or the reason."""
    table = report.tables["epochs"]
    outcomes = table["outcome"]
    return {each: int(table["count"][outcomes == each].sum()) for each in set(outcomes.tolist())}
