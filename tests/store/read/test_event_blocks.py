import random

import pytest

from cagelink import open_recording
from cagelink.store.format.journal import Batch, StoredEvent
from cagelink.store.format.manifest import exclusively
from cagelink.store.format.sealed import SealedArray
from cagelink.store.index.recordings import index_of
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot
from cagelink.store.write.seal import GroupWriter
from tests.support.recordings import journalled


def seal(path, numbers):
    """Events a millisecond apart, some of them stored seconds out of order, and many tied."""
    chance = random.Random(numbers.start)
    events = [
        StoredEvent.of(
            1000 * (n // 2 * 2 - (chance.randrange(6000) if n % 97 == 0 else 0)),
            "marker" if n % 1000 == 500 else chance.choice(["spike", "stimulus"]),
            {"n": n},
        )
        for n in numbers
    ]
    with exclusively(path) as manifest:
        writer = GroupWriter(path, manifest)
        writer.append(Batch(events=events))
        writer.commit()


@pytest.fixture
def path(tmp_path):
    seal(path := journalled(tmp_path), range(10_000))
    index_of(tmp_path).sweep_a_little()
    return path


def test_any_search_equals_a_scan_while_the_recording_grows(path):
    chance = random.Random(0)
    for more in (range(10_000, 10_100), range(10_100, 17_000)):
        every = list(Snapshot(path).each_event(EARLIEST, LATEST))
        for _ in range(20):
            start_us, stop_us = sorted(chance.randrange(-1000, 12_000) * 1000 for _ in range(2))
            kind, backwards = chance.choice([None, "marker", "spike", "x"]), chance.random() < 0.5
            expected = [
                e for e in every if start_us <= e.time_us < stop_us and kind in (None, e.kind)
            ]
            found = list(Snapshot(path).each_event(start_us, stop_us, backwards, kind))
            assert found == expected[:: -1 if backwards else 1]
        seal(path, more)
    assert len(open_recording(path).events(kind="marker")) == 17


def test_a_rare_kind_reads_no_chunk_and_a_short_span_only_its_own(path, monkeypatch):
    recording, rows_read, read = open_recording(path), [], SealedArray.read
    recording.events(kind="marker")
    monkeypatch.setattr(SealedArray, "read", lambda *a: rows_read.append(a[1:]) or read(*a))
    assert len(recording.events(kind="marker")) == 10
    assert rows_read == []
    assert recording.events(9.9, 9.95, kind="spike")
    assert set(rows_read) == {(8192, 12_288)}
