"""Recordings of a subject that begin at any moment, and count on from one to the next."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from cagelink.store.annotations.spans import DetectionRun, detection, store_detections
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.annotation import Verdict
from cagelink.store.format.journal import StoredEvent
from cagelink.store.format.subject import Subject
from cagelink.store.write.seal import GroupWriter
from tests.support.recordings import COMPLETE, batches_of, counter, manifest

# In Paris the clocks go forward on the 29th.
START = datetime(2026, 3, 26, 23, tzinfo=UTC)
START_S = START.timestamp()
DAY_S = 86_400


def at(seconds):
    return START + timedelta(seconds=seconds)


def record(
    data, subject, start_s, stop_s, *, rate_hz=100, channels=2, lost_s=(0, 0), events=(), **more
):
    """Sample `n` since START holds half of `n`. Events are (seconds since START, kind, details)."""
    subject = Subject(id=subject) if isinstance(subject, str) else subject
    name = more.pop("name", f"{subject.id}-{start_s}")
    numbers = np.arange(round((stop_s - start_s) * rate_hz))
    time_s = start_s + numbers / rate_hz
    numbers = numbers[(time_s < lost_s[0]) | (time_s >= lost_s[1])]
    counts = counter(numbers + round(start_s * rate_hz), channels)
    (batch,) = batches_of(numbers, len(numbers), counts, rate_hz)
    batch.samples["neural"].device_time[:] += more.pop("first_stamp", 0)
    stored = [StoredEvent.of(round((s - start_s) * 1e6), *rest) for s, *rest in events]
    changes = {"subject": subject, "start_time": at(start_s), "time_zone": "Europe/Paris"}
    described = manifest(name, channels, rate_hz).model_copy(update=changes | more)
    catalogue = Catalogue(data)
    catalogue.folder.mkdir(parents=True, exist_ok=True)
    writer = GroupWriter(draft := catalogue.draft(described), described)
    writer.append(replace(batch, events=stored))
    writer.commit(COMPLETE)
    return catalogue.publish(draft, name)


def detect(path, *spans):
    """Store seizures, each as (start, stop, decision or None) on the recording's own axis."""
    found = [detection("seizure", start_s, stop_s, "test") for start_s, stop_s, _ in spans]
    for each, (*_, decision) in zip(found, spans, strict=True):
        if decision:
            each.verdicts.append(Verdict(id="v", by="ana", time=START, decision=decision))
    store_detections(path, "seizure", found, DetectionRun(detector="test", examined_s=1))
