import shutil

import numpy as np
import pytest

from cagelink import CagelinkError, open_subject
from cagelink.store.annotations.notes import add_note
from cagelink.store.format.manifest import read_manifest, write_manifest
from cagelink.store.format.subject import Subject
from tests.support.recordings import batches_of, journalled
from tests.support.subject_recordings import START, at, detect, record


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    data = tmp_path_factory.mktemp("data")
    events = [(9, "marker", {"text": "a"}), (10.5, "link", {"state": "lost"})]
    detect(record(data, "R1", 0, 10, events=events), (8, 12, "accepted"))
    second = record(data, "R1", 10, 20, lost_s=(14, 15), events=[(10.2, "marker", {"text": "b"})])
    add_note(second, 7, "late")
    record(data, "R1", 30, 40)
    record(data, "R1", 40, 50, channels=3, rate_hz=200)
    record(data, "R1", 5, 6, start_time_known=False)
    return data


def test_recordings_that_adjoin_are_one_signal(data):
    window = open_subject(data, "R1").read(at(8), at(12))
    np.testing.assert_allclose(window.time_s, np.arange(400) / 100)
    np.testing.assert_array_equal(window.values[:, 0], np.arange(800, 1200) / 2)
    assert (window.gaps_s.shape, window.rate_hz) == ((0, 2), pytest.approx(100))
    assert [(e.time_s, e.kind) for e in window.events] == [
        (1, "marker"),
        (2.2, "marker"),
        (2.5, "link"),
    ]


def test_losses_and_pauses_are_gaps_even_if_nothing_else_is_in_the_window(data):
    subject = open_subject(data, "R1")
    window = subject.read(at(10), at(35), ["ch2"])
    np.testing.assert_allclose(window.gaps_s, [[3.99, 5], [9.99, 20]])
    assert window.values.shape == (1400, 1)
    empty = subject.read(at(22), at(24))
    assert (empty.values.shape, empty.gaps_s.tolist()) == ((0, 2), [[-2.01, 8]])


def test_changed_channels_must_be_chosen_among_and_a_changed_rate_is_none(data):
    subject = open_subject(data, "R1")
    with pytest.raises(CagelinkError, match=r"change with R1-40.*name: ch1, ch2"):
        subject.read(at(35), at(45))
    window = subject.read(at(39), at(41), ["ch2", "ch1"])
    assert (window.values.shape, window.rate_hz, len(window.gaps_s)) == ((300, 2), None, 0)
    assert subject.read(at(39), at(41), ["ch3"]).time_s[0] == 1


def test_events_and_annotations_are_found_across_recordings(data):
    subject = open_subject(data, "R1")
    assert [each.id for each in subject.recordings] == [f"R1-{s}" for s in (0, 5, 10, 30, 40)]
    assert [e.time_s for e in subject.events(at(0), at(99), kind="note")] == [17]
    assert [e.kind for e in subject.events(at(10.3), at(11))] == ["link"]  # after its last sample
    (seizure,) = subject.annotations()
    assert (seizure["start"], seizure["stop"], seizure["status"]) == (at(8), at(12), "accepted")
    assert subject.treatments() == []


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda data: open_subject(data, "r1"), "Use one of: R1"),
        (lambda data: open_subject(data / "recordings", "R1"), "not a data folder"),
        (
            lambda data: open_subject(data, "R1").read(START.replace(tzinfo=None), START),
            "time zone",
        ),
        (lambda data: open_subject(data, "R1").read(0, 5), "must be a datetime"),
        (lambda data: open_subject(data, "R1").read(at(2), at(1)), "ends before"),
        (lambda data: open_subject(data, "R1").read(at(1), at(2), ["EEG"]), "ch1, ch2, ch3"),
    ],
)
def test_a_mistake_is_named(data, attempt, words):
    with pytest.raises(CagelinkError, match=words):
        attempt(data)


def test_a_brief_overlap_is_a_join_and_a_long_one_is_refused(tmp_path):
    for span in ((0, 10), (9.5, 20), (15, 30)):
        record(tmp_path, "R1", *span)
    subject = open_subject(tmp_path, "R1")
    window = subject.read(at(9), at(11))
    np.testing.assert_array_equal(window.values[:, 0], np.arange(900, 1100) / 2)
    assert not len(window.gaps_s)
    with pytest.raises(CagelinkError, match=r"R1-9.5 and R1-15 .* overlap by 5 s"):
        subject.read(at(14), at(16))


def test_two_rooms_and_a_running_recording_are_read_as_one(tmp_path):
    north, south = tmp_path / "north", tmp_path / "south"
    first = record(north, "R1", 0, 10, events=[(9.5, "marker", {})])
    running = journalled(south, batches_of(range(300), 100, rate_hz=100), rate_hz=100)
    changes = {"subject": Subject(id="R1"), "start_time": at(10)}
    write_manifest(running, read_manifest(running).model_copy(update=changes))
    shutil.copytree(first, running.with_name(first.name))
    window = open_subject([north, south], "R1").read(at(9), at(99), ["ch1"])
    np.testing.assert_allclose(window.time_s, np.arange(400) / 100)
    assert (len(window.gaps_s), len(window.events)) == (0, 1)


@pytest.mark.parametrize(("step_s", "lost"), [(-0.05, 0), (0.05, 0), (0.05, 5)])
def test_at_a_rollover_the_devices_stamps_decide_and_not_the_wall_clock(tmp_path, step_s, lost):
    record(tmp_path, "R1", 0, 1, name="first")
    record(tmp_path, "R1", 1 + step_s, 2 + step_s, continues="first", first_stamp=100 + lost)
    window = open_subject(tmp_path, "R1").read(at(0), at(3))
    assert (len(window.values), len(window.gaps_s)) == (200, bool(lost))
