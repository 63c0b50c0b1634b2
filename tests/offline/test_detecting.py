import numpy as np
import pytest

import cagelink
from cagelink.offline.detecting import detect
from cagelink.store.annotations.hypnogram import read_hypnogram
from cagelink.store.annotations.spans import (
    annotations_of,
    changing_annotations,
    detection,
    read_annotations,
)
from tests.support.trial import eeg, in_parts, judge, of_rat, verdict


def detected(data, kinds=("seizures",), **parameters):
    return detect(data, ["R1", "nobody"], kinds, parameters, lambda *_: None)


def stamps(data):
    return {file: file.stat().st_mtime_ns for file in data.glob("recordings/*.zarr/**/zarr.json")}


def test_a_seizure_across_a_join_is_stored_once_and_nothing_is_written_twice(tmp_path):
    first, second = in_parts(tmp_path, eeg(200, (90, 120), (150, 160)), 100)
    cagelink.analyze("seizures", first, second)
    assert not read_annotations(first).runs
    found = detected(tmp_path, ("seizures", "sleep"))
    assert (found.recordings, found.seizures) == (2, 2)
    spans_s = [[(a.start_s, a.stop_s) for a in annotations_of(path)] for path in (first, second)]
    np.testing.assert_allclose(spans_s, [[(90, 120)], [(50, 60)]], atol=0.6)
    assert [len(read_hypnogram(path).states) for path in (first, second)] == [25, 25]
    before = stamps(tmp_path)
    assert detected(tmp_path, ("seizures", "sleep")) == found
    assert stamps(tmp_path) == before


def test_a_verdict_given_before_the_next_recording_came_covers_the_whole_seizure(tmp_path):
    values = eeg(200, (90, 120))
    first = of_rat(tmp_path, values[:6400])
    detected(tmp_path)
    judge(first, 0, "accepted", racine=4)
    second = of_rat(tmp_path, values[6400:], at_s=100)
    for _ in range(2):
        listed = cagelink.analyze("seizures", first, second).tables["seizures"]
        assert (listed["status"].tolist(), listed["racine"].tolist()) == (["accepted"], [4])
        assert listed["duration_s"] == pytest.approx([30], abs=1)
        detected(tmp_path)
    assert not annotations_of(second)


def test_halves_that_were_judged_apart_count_once(tmp_path):
    first, second = in_parts(tmp_path, eeg(200, (90, 120)), 100)
    for path, span_s, grade in ((first, (90, 99.5), 2), (second, (0.5, 20), 4)):
        with changing_annotations(path) as stored:
            judged = [verdict("accepted", racine=grade)]
            stored.spans.append(detection("seizure", *span_s, "old", whole=False, verdicts=judged))
    listed = cagelink.analyze("seizures", first, second).tables["seizures"]
    assert (listed["duration_s"].tolist(), listed["racine"].tolist()) == ([30], [4])


def test_verdicts_feed_every_table(tmp_path):
    path = of_rat(tmp_path, eeg(400, (30, 40), (100, 110), (170, 180), (240, 250)))
    detected(tmp_path)
    judge(path, 0, "rejected")
    judge(path, 1, "accepted", racine=3, start_s=95, stop_s=115)
    judge(path, 2, "accepted")
    judge(path, 2, "rejected", by="Bo")
    with changing_annotations(path) as stored:
        own = {"source": "person", "verdicts": [verdict("accepted", racine=5)]}
        stored.spans.append(detection("seizure", 300, 307, "Ada", **own))
    report = cagelink.analyze("seizures", path)
    listed = report.tables["seizures"]
    assert listed["status"].tolist() == ["accepted", "disputed", "unreviewed", "accepted"]
    assert listed["duration_s"] == pytest.approx([20, 10, 10, 7], abs=1)
    assert listed["reviewers"].tolist() == ["Ada", "Ada, Bo", "", "Ada"]
    assert report.tables["rejected"]["onset_s"] == pytest.approx([30], abs=1)
    for name in ("burden", "daily", "animals"):
        columns = ("seizures", "accepted", "unreviewed", "disputed", "rejected")
        assert [report.tables[name][each][0] for each in columns] == [4, 2, 1, 1, 1]
        assert report.tables[name]["seizing_s"] == pytest.approx([sum(listed["duration_s"])], 0.01)
    assert [report.tables["daily"][f"racine_{n}"][0] for n in range(6)] == [0, 0, 0, 1, 0, 1]
    assert "1 of the 4 seizures counted is still unreviewed" in report.headlines[-1]
    assert len(cagelink.analyze("seizures", path, stop_s=200).tables["seizures"]) == 2


def test_an_unreadable_recording_stops_no_other(tmp_path):
    paths = in_parts(tmp_path, eeg(300, (20, 30), (220, 230)), 100, 200)
    for chunk in (paths[1] / "streams/neural/data").glob("c*/**/*"):
        if chunk.is_file():
            chunk.write_bytes(b"rubbish")
    found = detected(tmp_path)
    assert (found.recordings, found.seizures) == (2, 2)
    assert f"{paths[1].stem} is left out" in found.warnings[0]
    assert "R1 is left out" in detected(tmp_path, seizures={"channels": ["nose"]}).warnings[0]
    with pytest.raises(cagelink.CagelinkError) as refusal:
        detected(tmp_path, seizures={"level_ratio": 0})
    assert refusal.value.field == "parameters.seizures.level_ratio"
