"""How long a subject's windows take against a recording's, and finding events against a scan."""

import json
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import window
from benchmarks.rig import spread
from cagelink import open_recording
from cagelink.store.annotations.hypnogram import store_hypnogram
from cagelink.store.index.recordings import index_of
from cagelink.store.timeline.summaries import summarise_next
from tests.support.server import Server
from tests.support.subject_recordings import DAY_S, START_S, at, detect, record

DAYS, TRIES, EVENTS = 21, 120, 1_000_000


def timed(work, *arguments, **named):
    began = time.perf_counter()
    work(*arguments, **named)
    return time.perf_counter() - began


def repeat(model, subject, hours):
    """Three weeks of the same recording, scored and with seizures, end to end."""
    states = np.random.default_rng(0).choice(["wake", "nrem", "rem"], hours * 30).repeat(30)
    store_hypnogram(model, 0, 4, states, {})
    detect(model, *((hour * 3600 + 99, hour * 3600 + 140, None) for hour in range(hours)))
    root = json.loads((model / "zarr.json").read_text())
    for hour in range(0, DAYS * 24, hours):
        name, start = f"{subject}-{hour}", at(hour * 3600).isoformat()
        root["attributes"] |= {"id": name, "start_time": start, "subject": {"id": subject}}
        copy = shutil.copytree(model, model.with_name(f"{name}.zarr"), copy_function=os.link)
        (copy / "zarr.json").unlink()
        (copy / "zarr.json").write_text(json.dumps(root))


def windows(server, subject):
    """Spans from the whole down to a tenth of a second, anywhere in the three weeks."""
    random, delays = np.random.default_rng(0), {"samples": [], "timeline": []}
    for span_s in np.geomspace(DAYS * DAY_S, 0.1, TRIES):
        start_s = START_S + random.uniform(0, DAYS * DAY_S - span_s)
        query = {"start_s": start_s, "stop_s": start_s + span_s, "pixels": 1500, "bins": 500}
        for route, each in delays.items():
            each.append(timed(server.get, f"/subjects/{subject}/{route}", **query))
    for route, each in delays.items():
        print(f"{subject}, {route}: all {DAYS} days {each[0] * 1e3:.0f} ms; {spread(each)}")
    return delays["samples"]


def events(data):
    """A night of spikes, with a marker among every 10,000."""
    listed = [
        (n / 25, "spike" if n % 10_000 else "marker", {"channel": "ch1"}) for n in range(EVENTS)
    ]
    path = record(data, "spiking", 0, EVENTS / 25, rate_hz=1, events=listed)
    outside = shutil.copytree(path, data / "outside.zarr", copy_function=os.link)
    indexed, scanned = open_recording(path), open_recording(outside)
    print(f"{EVENTS:,} events are indexed in {timed(indexed.events, kind='note'):.2f} s")
    for name, *span, kind in (
        ("every marker", None, None, "marker"),
        ("10 s of spikes", 9e3, 9010, "spike"),
    ):
        ours, scan = (
            min(timed(each.events, *span, kind=kind) for _ in range(5))
            for each in (indexed, scanned)
        )
        print(f"{name}: {ours * 1e3:.1f} ms; without the index {scan * 1e3:.0f} ms")


def run(_):
    with tempfile.TemporaryDirectory() as folder:
        (data := Path(folder)).joinpath("recordings").mkdir()
        for name, subject, hours in (("day", "daily", 24), ("hour", "hourly", 1)):
            window.write(data, name, hours)
            repeat(data / f"recordings/{name}.zarr", subject, hours)
        began, count = time.perf_counter(), 0
        while summarise_next(index_of(data)):
            count += 1
        print(f"{count} recordings are summarised in {time.perf_counter() - began:.1f} s")
        with Server(data) as server:
            own = window.measure(server, "day", DAY_S)
            print(f"one recording of a day: {spread(own)}")
            for subject in ("daily", "hourly"):
                print(
                    f"{np.median(windows(server, subject)) / np.median(own):.2f} times its median"
                )
        events(data)
