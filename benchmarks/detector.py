"""What a detector's own process adds to the latency, beside the same threshold in the engine."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.rig import PULSE, fresh_server, listening, processes, record_cages, spread
from cagelink import open_recording
from tests.support.detectors import search_path
from tests.support.example_driver import install_module
from tests.support.server import eventually

SECONDS = 20
CROSSING = """
import numpy as np
from cagelink_drivers import Detection, Detector

class Crossing(Detector):
    was_above = True

    def feed(self, values_uv, time_s):
        above = np.concatenate([[self.was_above], values_uv >= 0])
        self.was_above = above[-1]
        return map(Detection, np.flatnonzero(above[1:] & ~above[:-1]))
"""
TRIGGERS = {
    "built-in": {"type": "threshold", "level_uv": 0},
    "own": {"type": "detector", "name": "crossing"},
}


def run(_):
    with tempfile.TemporaryDirectory() as folder:
        points = {"cagelink.triggers": {"crossing": "crossing:Crossing"}}
        install_module(Path(folder), "crossing", CROSSING, points)
        with fresh_server(**search_path(folder)) as server, listening() as peer:
            measure(server, peer)


def measure(server, peer):
    (cage,) = record_cages(server, 1)
    options = {"host": "127.0.0.1", "port": peer.getsockname()[1]}
    for key, trigger in TRIGGERS.items():
        server.post("/outputs", id=key, driver="udp", options=options)
        parts = {"trigger": trigger, "stimulus": PULSE, "limits": {"min_interval_ms": 1}}
        server.post("/rules", id=key, device=cage, output=key, **parts)
    before, began = set(processes(server)), time.perf_counter()
    for key in TRIGGERS:
        server.post(f"/rules/{key}/arm")
    eventually(lambda: server.get("/rules/own")["counts"])
    start_s = time.perf_counter() - began
    time.sleep(SECONDS)
    (process,) = set(processes(server)) - before
    memory_mb = process.memory_info().rss / 1e6
    recording = server.get(f"/devices/{cage}")["recording"]
    onsets = {key: {} for key in TRIGGERS}
    stored = open_recording(server.post(f"/recordings/{recording}/stop")["path"])
    for event in stored.events(kind="stimulus"):
        if event.details["outcome"] == "delivered":
            onsets[event.details["rule"]][event.details["device_time"]] = event.time_s
    ours, theirs = onsets.values()
    added = np.array([theirs[tick] - ours[tick] for tick in ours.keys() & theirs.keys()])
    print(
        f"On the same {len(added)} crossings, the detector came later by: {spread(added)}. "
        f"It started in {start_s:.1f} s, and its process has {memory_mb:.0f} MB."
    )
