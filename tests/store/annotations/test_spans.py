"""Annotations and verdicts, through new detections, undoing and damage."""

import warnings
from datetime import UTC, datetime
from itertools import pairwise

import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

from cagelink.errors import Invalid, NotFound
from cagelink.store.annotations.hypnogram import sleep_bouts, store_hypnogram
from cagelink.store.annotations.sleep_corrections import ScoredSpan, add_corrections
from cagelink.store.annotations.spans import (
    DetectionRun,
    annotations_of,
    detection,
    merged,
    store_detections,
)
from cagelink.store.annotations.verdicts import (
    NewAnnotation,
    NewVerdict,
    add_annotation,
    add_verdict,
    remove_verdict,
)
from cagelink.store.format.annotation import Verdict
from cagelink.store.verify import verify
from tests.support.recordings import batches_of, sealed

RUN = DetectionRun(detector="line length", examined_s=60)


@pytest.fixture
def path(tmp_path):
    """A minute of samples."""
    return sealed(tmp_path, batches_of(range(60_000), 20_000))


def found(*spans, **more):
    return [detection("seizure", *span, "line length", **more) for span in spans]


def detect(path, *spans, **more):
    store_detections(path, "seizure", found(*spans, **more), RUN)
    return [each.id for each in annotations_of(path)]


def standings(path):
    return [each.standing()[:4] for each in annotations_of(path)]


def judge(path, key, by, decision="accepted", **more):
    return add_verdict(path, key, NewVerdict(decision=decision, **more), by)


def test_verdicts_survive_a_new_detection(path):
    first, second, third, _ = detect(path, (1, 6), (10, 15), (20, 25), (30, 35))
    judge(path, first, "ada", racine=3, start_s=0.5, stop_s=7)
    judge(path, second, "ada", "rejected")
    add_annotation(path, NewAnnotation(start_s=50, stop_s=55), "ada")
    assert detect(path, (2, 8), (11, 16), (21, 26), (51, 54))[:3] == [first, second, third]
    assert standings(path) == [
        ("accepted", 0.5, 7, 3),
        ("rejected", 10, 15, None),
        ("unreviewed", 21, 26, None),
        ("accepted", 50, 55, None),
    ]
    assert annotations_of(path)[0].standing().reviewers == ("ada",)


def test_a_rejected_blip_does_not_hide_a_long_seizure_around_it(path):
    judge(path, *detect(path, (10, 12)), "ada", "rejected")
    detect(path, (9, 40))
    assert [each[0] for each in standings(path)] == ["unreviewed", "rejected"]


def test_a_seizure_judged_while_it_was_cut_off_grows_when_the_rest_arrives(path):
    judge(path, *detect(path, (50, 60), whole=False), "ada", racine=2)
    detect(path, (50, 95))
    assert standings(path) == [("accepted", 50, 95, 2)]


def test_the_majority_decides_and_undo_brings_back_the_verdict_before(path):
    (key,) = detect(path, (10, 20))
    judge(path, key, "ada", id="one", racine=4)
    judge(path, key, "ada", id="one", racine=4)  # the same request again
    assert len(judge(path, key, "bo", "rejected").verdicts) == 2
    assert standings(path)[0][0] == "disputed"
    judge(path, key, "cy", racine=2, start_s=12, stop_s=22)
    assert standings(path) == [("accepted", 11, 21, 2)]
    judge(path, key, "ada", "rejected", id="two")
    assert standings(path)[0][0] == "rejected"
    with pytest.raises(NotFound):
        remove_verdict(path, key, "two", "bo")
    remove_verdict(path, key, "two", "ada")
    assert standings(path)[0][0] == "accepted"


def test_two_people_who_add_the_same_seizure_add_one(path):
    key = add_annotation(path, NewAnnotation(id="a", start_s=10, stop_s=20), "ada").id
    add_annotation(path, NewAnnotation(id="b", start_s=12, stop_s=22), "bo")
    assert standings(path) == [("accepted", 11, 21, None)]
    with pytest.raises(Invalid, match="beside"):
        judge(path, key, "cy", start_s=40, stop_s=50)
    with pytest.raises(Invalid, match="outside"):
        add_annotation(path, NewAnnotation(start_s=70, stop_s=80), "ada")
    remove_verdict(path, key, "a", "ada")
    remove_verdict(path, key, "b", "bo")
    assert annotations_of(path) == []


def test_plain_zarr_reads_them_and_verify_finds_a_changed_one(path):
    detect(path, (10, 20))
    written = (path / "zarr.json").stat().st_mtime_ns
    detect(path, (10, 20))
    assert (path / "zarr.json").stat().st_mtime_ns == written
    with warnings.catch_warnings(action="error"):
        group = dict(zarr.open_group(path, mode="r+").members())["annotations"]
    assert verify(path) == []
    group.attrs["spans"] = [group.attrs["spans"][0] | {"stop_s": 21}]
    assert "annotations" in verify(path)[0]


def test_sleep_bouts_follow_the_corrections(path):
    store_hypnogram(path, 0, 4, ["wake"] * 3 + ["nrem"] * 4, {})
    add_corrections(path, [ScoredSpan(start_s=20, stop_s=28, state="rem")], "ada")
    assert sleep_bouts(path) == [(0, 12, "wake"), (12, 20, "nrem"), (20, 28, "rem")]


SPANS = st.lists(st.integers(0, 100), unique=True, max_size=12).map(
    lambda edges: list(zip(sorted(edges)[::2], sorted(edges)[1::2], strict=False))
)


@given(SPANS, SPANS, st.lists(st.sampled_from([None, "accepted", "rejected"]), min_size=6))
def test_merging_keeps_every_verdict_and_counts_nothing_twice(before, after, decisions):
    stored = found(*before)
    for each, decision in zip(stored, decisions, strict=False):
        if decision:
            each.verdicts = [Verdict(id="v", by="ada", time=datetime.now(UTC), decision=decision)]
    result = merged(stored, found(*after))
    assert [each for each in result if each.verdicts] == [each for each in stored if each.verdicts]
    assert len({each.id for each in result}) == len(result)
    counted = [each for each in result if each.standing().counts]
    assert all(a.stop_s <= b.start_s for a, b in pairwise(counted))
    assert merged(result, found(*after)) == result
