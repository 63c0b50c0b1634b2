"""What a page, a search and one subject's timeline cost among many recordings, against 500."""

import json
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from cagelink.store.index.recordings import Filter, Index
from tests.support.server import Server
from tests.support.subject_recordings import DAY_S, START_S, at, record

FEW, DAYS, TRIES = 500, 21, 40
SPAN = {"start_s": START_S, "stop_s": START_S + DAYS * DAY_S}
REQUESTS = {
    "a page of 100": ("/recordings", {"limit": 100}),
    "a search that finds one": ("/recordings", {"limit": 100, "search": "cage-499-"}),
    "a search that finds all": ("/recordings", {"limit": 100, "search": "complete"}),
    "two letters that find none": ("/recordings", {"limit": 100, "search": "zq"}),
    "a subject's recordings": ("/recordings", {"subject": "watched"}),
    "a subject's tracks": ("/subjects/watched/timeline", SPAN),
    "a subject's samples": ("/subjects/watched/samples", SPAN),
    "a subject's markers": ("/subjects/watched/events", {"kind": "marker"}),
}


def add_manifests(model, numbers):
    """Earlier recordings of other animals, 21 each. Nothing that is measured opens their arrays."""
    root = json.loads((model / "zarr.json").read_text())
    for number in numbers:
        name, start = f"cage-{number}-{number * 40_503 % 2**16:04x}", at(-600 * (number + 1))
        described = {
            "id": name,
            "start_time": start.isoformat(),
            "subject": {"id": f"R{number // DAYS}"},
        }
        root["attributes"] |= described
        (path := model.with_name(f"{name}.zarr")).mkdir()
        (path / "zarr.json").write_text(json.dumps(root))


def median_ms(server, route, query):
    delays = []
    for _ in range(TRIES):
        began = time.perf_counter()
        server.http.get(route, params=query).raise_for_status()
        delays.append(time.perf_counter() - began)
    return 1e3 * np.median(delays)


def measure(data):
    shutil.rmtree(data / "index", ignore_errors=True)
    began, index = time.perf_counter(), Index(data)
    index.page(Filter(), 0, 1)
    figures = {"the first build, s": time.perf_counter() - began}
    figures["the index, MB"] = index.file.path.stat().st_size / 1e6
    with Server(data) as server:
        figures |= {f"{name}, ms": median_ms(server, *asked) for name, asked in REQUESTS.items()}
        children = psutil.Process(server.process.pid).children()
        figures["the web process, MB"] = max(each.memory_info().rss for each in children) / 1e6
    return figures


def run(options):
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder)
        for start_s in range(0, DAYS * DAY_S, DAY_S):
            marker = (start_s + 1, "marker", {"text": "weighed"})
            model = record(data, "watched", start_s, start_s + 60, channels=16, events=[marker])
        add_manifests(model, range(FEW))
        few = measure(data)
        add_manifests(model, range(FEW, options.recordings))
        for name, many in measure(data).items():
            ratio = f"{many / few[name]:.2f} times"
            print(
                f"{name}: {few[name]:.1f} at {FEW}, {many:.1f} at {options.recordings:,}; {ratio}"
            )
