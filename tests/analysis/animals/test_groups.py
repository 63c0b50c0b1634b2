from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import stats

import cagelink
from cagelink.analysis.animals import daily
from cagelink.analysis.animals.statistics import compare_groups
from cagelink.analysis.listing import Listed
from cagelink.analysis.sleep.room_time import RoomTime
from cagelink.store.colony import Colony
from cagelink.store.read.room import RoomOptions
from cagelink.store.read.snapshot import Snapshot
from tests.support.trial import STUDY, eeg, of_rat

PARIS = STUDY.model_copy(update={"time_zone": "Europe/Paris"})
COUNTS = {"drug": [0, 1, 0, 1], "vehicle": [2, 3, 3, 1]}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """Day 0 has no seizures, day 1 was not recorded, and day 2 has the counts."""
    data = tmp_path_factory.mktemp("data")
    return [
        of_rat(data, eeg(120, *seizures_s), f"{group}-{rat}", day * 86_400, group)
        for group, counts in COUNTS.items()
        for rat, count in enumerate(counts)
        for day, seizures_s in ((0, []), (2, [(10 + 30 * n, 18 + 30 * n) for n in range(count)]))
    ]


def test_groups_are_compared_by_their_animals(trial):
    report = cagelink.analyze("seizures", *trial, first_day=1)
    days, animals, tests = (report.tables[name] for name in ("daily", "animals", "group_tests"))
    assert days["day"].tolist() == [0, 2] * 8
    assert animals["seizures"].tolist() == [*COUNTS["drug"], *COUNTS["vehicle"]]
    rates = animals["seizures"] * 86_400 / 119.25
    assert report.tables["groups"]["mean"][:2] == pytest.approx(rates.reshape(2, 4).mean(axis=1))
    assert (tests["animals"][0], tests["test"][0]) == ("4, 4", "Mann-Whitney")
    assert tests["p"][0] == pytest.approx(6 / 70)  # the orders of the 8 that part them as far
    assert tests["withheld"][2] == "It needs two groups of at least 3 animals."
    points = [line.get_ydata() for line in report.figures["groups"].axes[0].lines]
    np.testing.assert_allclose(np.concatenate(points), rates)
    mean = report.figures["groups-by-day"].axes[0].lines[-1].get_ydata()
    np.testing.assert_allclose(mean, [0, np.nan, rates[4:].mean()])
    for name, table in report.tables.items():
        assert list(table.columns)[0 if name in ("daily", "animals") else -1] == "subject"


@pytest.mark.parametrize(
    ("sizes", "reason"), [((2, 9), "at least 3"), ((3, 4), "no result could reach"), ((5,), "two")]
)
def test_too_few_animals_give_no_test(sizes, reason):
    found = compare_groups({str(n): n * 10 + np.arange(size) for n, size in enumerate(sizes)})
    assert reason in found.withheld
    assert np.isnan(found.p)


def test_three_groups_and_one_too_small():
    groups = dict(
        zip("abc", np.random.default_rng(0).normal([[0], [0.5], [1]], 1, (3, 12)), strict=True)
    )
    found, peer = compare_groups(groups | {"pilot": np.ones(1)}), stats.kruskal(*groups.values())
    assert found[:3] == (["a", "b", "c"], "Kruskal-Wallis", pytest.approx(peer.statistic))
    assert found.p == pytest.approx(peer.pvalue, abs=0.02)


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 28, 23), (10, 24, 25)])
def test_the_days_on_which_the_clocks_change(trial, month, day, hours):
    listed = Listed.of(Snapshot(trial[0]), Colony(studies={"trial": PARIS}))
    room = replace(RoomTime.of(listed, RoomOptions()), start=datetime(2026, month, day, tzinfo=UTC))
    found = daily.days_of("R1", listed, room, np.arange(30, 3 * 86_400, 60), hours=1 / 60)[1]
    assert found.date == f"2026-{month:02}-{day + 1}"
    assert found.sums == pytest.approx(
        {"hours": hours, "light_hours": 12, "dark_hours": hours - 12}
    )


def test_midnight_and_the_lights_part_a_recording(tmp_path):
    values = eeg(300, (100, 130), (200, 210))
    paths = [
        of_rat(tmp_path, values, study=PARIS, start=datetime(2026, 3, 3, hour, 58, tzinfo=UTC))
        for hour in (17, 22)
    ]
    report = cagelink.analyze("seizures", *paths)
    days, listed = report.tables["daily"], report.tables["seizures"]
    assert (days["date"].tolist(), days["day"].tolist()) == (["2026-03-03", "2026-03-04"], [2, 3])
    assert 3600 * days["examined_h"] == pytest.approx([420, 180], abs=1.5)
    assert 3600 * days["light_examined_h"] == pytest.approx([120, 0], abs=1)
    np.testing.assert_equal([days["light_seizures"], days["dark_seizures"]], [[1, np.nan], [2, 1]])
    assert listed["period"].tolist() == ["light", "dark", "dark", "dark"]
    sleep = cagelink.analyze("sleep", *paths).tables["daily"]
    assert sleep["dark_wake_min"] + sleep["dark_nrem_min"] == pytest.approx([5, 3])


def test_a_dead_lead_is_no_day_without_seizures_and_an_unknown_start_gets_no_date(tmp_path):
    paths = [of_rat(tmp_path, eeg(60, (20, 30)), start=None) for _ in range(2)]
    report = cagelink.analyze("seizures", *paths, of_rat(tmp_path, np.zeros(6400)))
    days = report.tables["daily"]
    assert days["date"].tolist() == ["2026-03-01", ""]
    np.testing.assert_equal([days["seizures"], days["dark_examined_h"]], [[np.nan, 2], [0, np.nan]])
    assert "no known date" in report.warnings[-1]


def test_the_kinds_that_pool_recordings_name_subjects_and_count_animals(tmp_path):
    time_s, markers = (
        np.arange(7500) / 250,
        [(at, "marker", {"text": "flash"}) for at in range(1, 29)],
    )
    response = -80 * np.exp(-(((time_s % 1 - 0.04) / 0.008) ** 2))
    noise = np.random.default_rng(0).normal(0, 5, (3, 7500))
    paths = [
        of_rat(tmp_path, size * response + own, rat, rate_hz=250, events=markers)
        for rat, size, own in zip("AAB", (1, 1, 0), noise, strict=True)
    ]
    report = cagelink.analyze("evoked", *paths, time_frequency=False)
    assert "in 2 of 3 recordings, which are of 1 of the 2 animals" in report.headlines[0]
    assert report.tables["recordings"]["subject"].tolist() == list("AAB")
    assert set(report.tables["grand_average"]["subject"]) == {"all"}
    for each in (report, cagelink.analyze("bench", *paths)):
        assert {list(table.columns)[-1] for table in each.tables.values()} == {"subject"}
