import numpy as np
import pytest

import cagelink
from tests.support.analysis_recordings import recorded
from tests.support.sleep_recordings import animal, microvolts
from tests.support.trial import RATE_HZ, eeg, in_parts, of_rat


def seizures_s(report):
    listed = report.tables["seizures"]
    times = np.array([each[:19] for each in listed["clock"]], "datetime64[s]")
    onsets_s = (times - np.datetime64("2026-03-01T12:00")).astype(float)
    return sorted(zip(onsets_s, listed["duration_s"], strict=True))


def examined_s(report):
    return 3600 * report.tables["daily"]["examined_h"].sum()


@pytest.mark.parametrize("seed", range(3))
def test_a_signal_gives_the_same_seizures_however_it_is_cut(tmp_path, seed):
    values, random = (
        eeg(600, (50, 56), (200, 290), (400, 404), (409, 413)),
        np.random.default_rng(seed),
    )
    whole = cagelink.analyze("seizures", of_rat(tmp_path / "whole", values))
    cuts_s = np.round(np.add([52, 210, 270, 402], random.uniform(0, 3, 4)) * RATE_HZ) / RATE_HZ
    cut = cagelink.analyze("seizures", *random.permutation(in_parts(tmp_path, values, *cuts_s)))
    assert len(seizures_s(whole)) == 3
    np.testing.assert_allclose(seizures_s(cut), seizures_s(whole), atol=1)
    assert cut.tables["seizures"]["whole"].all()
    assert examined_s(cut) == pytest.approx(examined_s(whole), abs=0.6)


@pytest.mark.parametrize(("late_s", "count"), [(-1, 1), (1.5, 1), (8, 1), (60, 2)])
def test_files_that_are_dated_roughly_adjoin_and_distant_ones_do_not(tmp_path, late_s, count):
    first, second = np.split(eeg(200, (80, 120)), 2)
    paths = of_rat(tmp_path, first), of_rat(tmp_path, second, at_s=100 + late_s)
    report = cagelink.analyze("seizures", *paths)
    assert len(seizures_s(report)) == count
    assert not report.warnings


def test_overlapping_recordings_count_once_and_one_within_a_gap_counts(tmp_path):
    values = eeg(600, (150, 160), (330, 340))
    away = range(300 * RATE_HZ, 400 * RATE_HZ)
    paths = [
        of_rat(tmp_path, values[: 500 * RATE_HZ], lost=away),
        of_rat(tmp_path, values[100 * RATE_HZ : 200 * RATE_HZ], at_s=100),
        of_rat(tmp_path, values[310 * RATE_HZ : 390 * RATE_HZ], at_s=310),
        of_rat(tmp_path, values[450 * RATE_HZ :], at_s=450),
    ]
    for kind in ("sleep", "seizures"):
        report = cagelink.analyze(kind, *paths)
        assert examined_s(report) == pytest.approx(580, abs=5)
        assert sum("another recording of R1" in each for each in report.warnings) == 2
    np.testing.assert_allclose(seizures_s(report), [(150, 10), (330, 10)], atol=1.1)


def test_files_of_one_time_without_a_subject_are_different_animals(tmp_path):
    paths = [recorded(tmp_path, eeg(60, (20, 30), seed=seed), RATE_HZ) for seed in range(2)]
    assert cagelink.analyze("seizures", *paths).tables["animals"]["seizures"].tolist() == [1, 1]


def test_a_bout_across_a_join_counts_once(tmp_path):
    signals = microvolts(animal(501), 600).T
    whole, cut = (
        cagelink.analyze(
            "sleep", *in_parts(tmp_path / name, signals, *cuts_s, rate_hz=250), emg_channel="ch2"
        )
        for name, cuts_s in (("whole", ()), ("cut", (200, 400)))
    )
    for table, column in (("hypnogram", "state"), ("bouts", "duration_s"), ("bouts", "whole")):
        assert cut.tables[table][column].tolist() == whole.tables[table][column].tolist()
    assert len(whole.tables["bouts"]) > 2
    assert cut.tables["transitions"]["count"].sum() == whole.tables["transitions"]["count"].sum()
    for name in ("daily", "latencies"):
        assert len(cut.tables[name]) == 1
    np.testing.assert_equal(list(cut.tables["daily"].rows()), list(whole.tables["daily"].rows()))


def test_a_recording_of_a_moment_is_left_out_with_a_warning(tmp_path):
    paths = in_parts(tmp_path, eeg(100.5), 50, 50.5)
    report = cagelink.analyze("sleep", *paths)
    assert f"{paths[1].stem} is left out" in report.warnings[1]
    assert examined_s(report) == 96
    assert examined_s(cagelink.analyze("seizures", *paths)) == pytest.approx(99.5, abs=1)
