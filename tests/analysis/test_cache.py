import os
import shutil

import numpy as np
import pytest

import cagelink
from cagelink.analysis import cache
from cagelink.offline.detecting import detect
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.cache_folder import cache_folder
from cagelink.store.read.series import StoredSeries
from tests.support.trial import eeg, in_parts, of_rat


@pytest.fixture(autouse=True)
def _any_disk_will_do(monkeypatch):
    monkeypatch.setattr(cache, "MIN_FREE_BYTES", 0)


@pytest.fixture
def read(monkeypatch):
    """The recordings whose samples were read."""
    paths, counts = set(), StoredSeries.counts

    def noting(self, *span):
        paths.add(self.source._path)
        return counts(self, *span)

    monkeypatch.setattr(StoredSeries, "counts", noting)
    return paths


def run(data, **seizures):
    return detect(data, ["R1"], ["seizures", "sleep"], {"seizures": seizures}, lambda *_: None)


def entries(data):
    return list(data.glob("recordings/.cagelink-cache/*/*"))


def test_only_a_new_recording_or_another_measure_is_read(tmp_path, read):
    paths = in_parts(tmp_path, eeg(200, (90, 120)), 100)
    run(tmp_path)
    read.clear()
    Catalogue(tmp_path).set_notes(paths[0].stem, "Notes are not samples.")
    new = of_rat(tmp_path, eeg(100, (40, 50)), at_s=200)
    assert run(tmp_path).seizures == 2
    assert (run(tmp_path, level_ratio=20).seizures, run(tmp_path, min_duration_s=20).seizures) == (
        0,
        1,
    )
    assert read == {new}
    run(tmp_path, max_gap_ms=0)
    assert read == {*paths, new}


def test_other_samples_under_the_same_name_are_measured(tmp_path):
    path, other = of_rat(tmp_path, eeg(60)), of_rat(tmp_path / "other", eeg(60, (20, 30)))
    assert run(tmp_path).seizures == 0
    shutil.rmtree(path)
    other.rename(path)
    assert len(cagelink.analyze("seizures", path).tables["seizures"]) == 1


def test_a_damaged_or_unwritable_cache_changes_nothing(tmp_path):
    paths, random = in_parts(tmp_path, eeg(200, (90, 120)), 100), np.random.default_rng(0)
    first = run(tmp_path)
    written = {file: file.stat().st_mtime_ns for file in tmp_path.glob("*/*.zarr/zarr.json")}
    for turn in range(6):
        for file in entries(tmp_path):
            content = bytearray(file.read_bytes())
            content[random.integers(len(content))] ^= 0xFF
            file.write_bytes(content if turn % 2 else content[: len(content) * turn // 6])
        assert run(tmp_path) == first
    shutil.rmtree(root := cache_folder(paths[0]).parent)
    root.write_text("No folder can be made here.")
    assert run(tmp_path) == first
    assert {file: file.stat().st_mtime_ns for file in written} == written


def test_it_is_bounded_and_goes_with_its_recording(tmp_path, monkeypatch):
    paths = in_parts(tmp_path, eeg(300), 100, 200)
    run(tmp_path)
    Catalogue(tmp_path).delete(paths[0].stem)
    assert not cache_folder(paths[0]).exists()
    shutil.rmtree(paths[1])
    old = entries(tmp_path)
    for file in old:
        os.utime(file, (0, 0))
    monkeypatch.setattr(cache, "MAX_BYTES", 40_000)
    for gap_ms in range(8):
        run(tmp_path, max_gap_ms=gap_ms)
    assert not cache_folder(paths[1]).exists()
    assert any(not file.exists() for file in old if paths[2].name in file.parts)
    assert 0 < sum(file.stat().st_size for file in entries(tmp_path)) < 45_000
