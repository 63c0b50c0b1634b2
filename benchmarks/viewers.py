"""From a sample being taken to its arrival at a WebSocket client: 20 viewers beside one."""

import time

import numpy as np

from benchmarks.rig import fresh_server, record_cages, spread, viewing, wall

CAGES, SECONDS = 16, 20


def run(_):
    with fresh_server() as server:
        cages, worst = record_cages(server, CAGES), []
        for count in (1, 20):
            # Every other one has a cage's page open, with all of its samples.
            pages = [wall(cages) if n % 2 else [{"device": cages[n % CAGES]}] for n in range(count)]
            with viewing(server, pages) as ages:
                time.sleep(SECONDS)
                worst.append(np.percentile(seen := ages(), 95))
            print(f"{count} viewers, each frame's oldest sample: {spread(seen)}")
        print(f"The p95 with 20 is {worst[1] / worst[0]:.2f} of that with one")
