"""What the benchmarks set up alike."""

import socket
import tempfile
from contextlib import contextmanager

import numpy as np

from tests.server import Server

PULSE = {"type": "pulse", "width_ms": 1}


@contextmanager
def fresh_server(**environment):
    with tempfile.TemporaryDirectory() as data, Server(data, **environment) as server:
        yield server


@contextmanager
def listening():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        yield peer


def arm(server, device, trigger, peer, min_interval_ms):
    options = {"host": "127.0.0.1", "port": peer.getsockname()[1]}
    server.post("/outputs", id=device, driver="udp", options=options)
    parts = {"trigger": trigger, "stimulus": PULSE, "limits": {"min_interval_ms": min_interval_ms}}
    server.post("/rules", id=device, device=device, output=device, **parts)
    server.post(f"/rules/{device}/arm")


def record_cages(server, count):
    cages = [f"load-{number}" for number in range(count)]
    for seed, cage in enumerate(cages):
        options = {"channels": 16, "rate_hz": 1000, "seed": seed, "state": "rem"}
        server.post("/devices", id=cage, driver="simulated", options=options)
        server.post("/recordings", device=cage)
    return cages


def spread(delays_s):
    p50, p95, p99, most = np.percentile(delays_s, [50, 95, 99, 100]) * 1e3
    return f"median {p50:.2f}, p95 {p95:.2f}, p99 {p99:.2f}, max {most:.2f} ms"
