"""Deadlines and phase error with a phase rule armed on each of 64 cages, beside one."""

import time
from collections import Counter

import numpy as np
import psutil

from benchmarks.rig import arm, cores, fresh_server, listening, record_cages, spread
from cagelink import open_recording
from cagelink.offline.stimulation import judge_stimulation

TRIGGER = {"type": "phase", "band_hz": [4, 10], "target_deg": 90}
LEARNING_S, SECONDS = 22, 45


def measure(count):
    with fresh_server() as server, listening() as peer:
        for cage in (cages := record_cages(server, count)):
            arm(server, cage, TRIGGER, peer, 80)
        time.sleep(LEARNING_S)
        psutil.cpu_times_percent()
        load = cores(server, SECONDS)
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
        server.post("/stop-all")
        paths = {}
        for cage in cages:
            recording = server.get(f"/devices/{cage}")["recording"]
            paths[cage] = open_recording(server.post(f"/recordings/{recording}/stop")["path"])
        reports = [
            judge_stimulation(each.path, lambda *_: None).rules[0] for each in paths.values()
        ]
        lateness = [
            event.time_s - event.details["planned_time_s"]
            for recording in paths.values()
            for event in recording.events(kind="stimulus")
            if event.details["outcome"] == "delivered"
        ]
    missed = sum((Counter(report.suppressed_because) for report in reports), Counter())
    same = reports[0].phase["delivered"]  # this animal is in both runs
    print(
        f"{count} cages on {load:.2f} cores, while the host withheld {stolen:.0f} % of the time: "
        f"{len(lateness):,} stimuli, {missed['late']} dropped as late and "
        f"{missed['stale']} as stale; lateness {spread(np.abs(lateness))}; "
        f"the first cage's bias {same.bias_deg:+.1f} deg and SD {same.sd_deg:.1f}",
        flush=True,
    )


def run(_):
    measure(1)
    measure(64)
