"""From sending `stop-all` until every output has been silenced, and until the reply."""

import time

import numpy as np

from benchmarks.rig import arm, fresh_server, listening, record_cages, spread, viewing, wall
from cagelink import open_recording

CAGES, VIEWERS, TRIES = 64, 4, 60


def measure(count, viewers):
    sent_at, replies = [], []
    with fresh_server() as server, listening() as peer:
        cages = record_cages(server, count)
        for cage in cages:
            arm(server, cage, {"type": "threshold", "level_uv": 100, "band_hz": [4, 10]}, peer, 50)
        with viewing(server, [wall(cages)] * viewers):
            for pause_s in np.random.default_rng(0).uniform(0.05, 0.25, TRIES):
                for cage in cages:
                    server.post(f"/rules/{cage}/arm")
                time.sleep(pause_s)
                sent_at.append(time.time())
                assert len(server.post("/stop-all")["disarmed"]) == count
                replies.append(time.time() - sent_at[-1])
        return silenced_at(server, cages[0]) - sent_at, replies


def silenced_at(server, cage):
    """The engine silences the outputs, and then records that it disarmed the first rule."""
    recording = server.get(f"/devices/{cage}")["recording"]
    stored = open_recording(server.post(f"/recordings/{recording}/stop")["path"])
    times_s = [event.time_s for event in stored.events(kind="rule") if not event.details["armed"]]
    return stored.start_time.timestamp() + np.array(times_s)


def run(_):
    (idle, _), (loaded, replies) = measure(1, 0), measure(CAGES, VIEWERS)
    print(f"1 cage: {spread(idle)}")
    ratio = np.median(loaded) / np.median(idle)
    print(f"{CAGES} armed cages recording, {VIEWERS} viewers: {spread(loaded)}; {ratio:.1f} times")
    print(f"The same, until the reply: {spread(replies)}")
