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
                oldest, newest = np.transpose(ages())
            every = np.linspace(oldest, newest, 20).ravel()
            worst.append(np.percentile(every, 95))
            print(f"{count} viewers: {spread(every)}; each frame's oldest sample: {spread(oldest)}")
        print(f"The p95 with 20 is {worst[1] / worst[0]:.2f} of that with one")
