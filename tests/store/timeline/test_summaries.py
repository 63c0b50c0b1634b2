"""What is drawn from summaries equals what the samples themselves give."""

import shutil

import numpy as np
import pytest

from cagelink import open_subject
from cagelink.store.annotations.hypnogram import store_hypnogram
from cagelink.store.format import journal
from cagelink.store.format.manifest import read_manifest, write_manifest
from cagelink.store.format.sealed import SealedArray
from cagelink.store.format.subject import Subject
from cagelink.store.index.recordings import index_of
from cagelink.store.timeline.extremes import Extremes
from cagelink.store.timeline.summaries import summarise_next
from cagelink.store.timeline.tracks import Tracks
from tests.support.recordings import batches_of, journalled
from tests.support.subject_recordings import START_S, at, detect, record

ZERO_US = round(START_S * 1e6)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    data = tmp_path_factory.mktemp("data")
    outcomes = ("delivered", "delivered", "sham", "suppressed")
    stimuli = [(n + 45, "stimulus", {"outcome": each}) for n, each in enumerate(outcomes)]
    first = record(data, "R1", 0, 100, lost_s=(20, 30), events=stimuli)
    detect(first, (5, 8, "accepted"), (60, 62, "rejected"), (95, 110, None))
    store_hypnogram(record(data, "R1", 100, 200), 0, 10, ["wake"] * 3 + ["nrem"] * 7, {})
    record(data, "R1", 250, 300)
    return data


def totals(data, *edges_s):
    tracks = Tracks(index_of(data), index_of(data).of_subjects(["R1"]))
    found = tracks.totals(ZERO_US + np.array(edges_s) * 10**6)
    return {name: each.round(3).tolist() for name, each in found.items() if each.any()}, tracks


def test_totals_fall_between_the_right_edges(data):
    found, tracks = totals(data, -50, 25, 46, 150, 260)
    assert found == {
        "recorded_s": [20, 16, 104, 60],
        "examined_s": [20, 16, 54, 0],
        "wake_s": [0, 0, 30, 0],
        "nrem_s": [0, 0, 20, 50],
        "delivered": [0, 1, 1, 0],
        "sham": [0, 0, 1, 0],
        "accepted": [1, 0, 0, 0],
        "rejected": [0, 0, 1, 0],
        "unreviewed": [0, 0, 1, 0],
    }
    (spilt,) = tracks.annotations(ZERO_US + 105 * 10**6, ZERO_US + 120 * 10**6)
    assert (spilt.recording, spilt.stop_s) == ("R1-0", START_S + 110)


def test_any_window_holds_the_extremes_of_its_samples_to_within_a_pixel(data):
    whole, chance = open_subject(data, "R1").read(at(0), at(300)), np.random.default_rng(0)
    for span_s in np.geomspace(0.05, 600, 25):
        start_s = round(chance.uniform(100 - span_s, 100), 2)
        width_s = span_s / chance.choice([20, 300])
        span_us = (ZERO_US + round(each * 1e6) for each in (start_s, start_s + span_s))
        points = Extremes(index_of(data), "R1", *span_us, ["ch2"]).points(width_s * 1e6)
        # The counter only rises, so a value says when it was sampled.
        time_s, (low_s, high_s) = (
            (points.time - ZERO_US) / 1e6,
            (2 * np.c_[points.low, points.high].T - 1) / 100,
        )
        np.testing.assert_allclose(low_s, time_s, atol=1e-6)
        assert np.all(high_s - low_s < 2 * width_s)
        inside = whole.time_s[
            (whole.time_s >= start_s + width_s) & (whole.time_s < start_s + span_s)
        ]
        assert np.all(inside <= high_s[time_s.searchsorted(inside + 1e-7) - 1] + 1e-6)
        assert set(time_s[points.breaks].round(2)) <= {30, 250}


def test_once_summarised_weeks_are_drawn_without_opening_an_array(data, monkeypatch):
    while summarise_next(index_of(data)):
        pass
    monkeypatch.setattr(SealedArray, "__init__", None)
    points = Extremes(index_of(data), "R1", ZERO_US, ZERO_US + 300 * 10**6, None).points(10**6)
    assert ((points.time[points.breaks] - ZERO_US) / 1e6).tolist() == [30, 250]
    assert totals(data, 0, 300)[0]["recorded_s"] == [240]


def test_a_half_copied_recording_is_named_and_is_whole_once_it_has_arrived(data, tmp_path):
    source, copy = data / "recordings/R1-0.zarr", tmp_path / "recordings/R1-0.zarr"
    copy.mkdir(parents=True)
    shutil.copy(source / "zarr.json", copy)
    found, tracks = totals(tmp_path, 0, 100)
    assert (found, "R1-0.zarr is damaged" in tracks.problems[0]) == ({}, True)
    for part in ("events", "streams", "annotations"):
        assert "accepted" not in totals(tmp_path, 0, 100)[0]
        shutil.copytree(source / part, copy / part)
    assert totals(tmp_path, 0, 100)[0] == totals(data, 0, 100)[0]


def test_an_overlap_counts_once(tmp_path):
    for span in ((0, 20), (5, 10), (15, 30)):
        detect(record(tmp_path, "R1", *span), (1, 2, None))
    found, tracks = totals(tmp_path, 0, 40)
    assert (found["recorded_s"], found["unreviewed"], len(tracks.overlaps)) == ([30], [1], 2)


def test_a_running_recording_is_counted_up_to_its_latest_batch(tmp_path):
    batches = batches_of(range(200), 100, rate_hz=100)
    for second, batch in enumerate(batches):
        batch.events.append(journal.StoredEvent.of(second * 10**6, "stimulus", {"outcome": "sham"}))
    path = journalled(tmp_path, batches[:1], rate_hz=100)
    changes = {"subject": Subject(id="R1"), "start_time": at(0)}
    write_manifest(path, read_manifest(path).model_copy(update=changes))
    assert totals(tmp_path, 0, 9)[0] == {"recorded_s": [1], "sham": [1]}
    (path / journal.FOLDER / "000002.clj").write_bytes(journal.encode(batches[1], 1))
    assert totals(tmp_path, 0, 9)[0] == {"recorded_s": [2], "sham": [2]}
