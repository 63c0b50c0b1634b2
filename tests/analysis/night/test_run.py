from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

import cagelink
from cagelink.analysis.findings import Table
from cagelink.analysis.night.contrasts import across_animals, shifted_p
from cagelink.analysis.night.nights import _days
from cagelink.analysis.night.observing import Observed
from cagelink.analysis.night.parameters import NightParameters
from cagelink.analysis.pooling import OtherRows, RoomRows
from cagelink.errors import Invalid
from cagelink.offline.analyses import Analysis
from cagelink.offline.selection import Selection
from cagelink_drivers import numbered_channels
from cagelink_drivers.simulated.life import NREM
from tests.support.analysis_recordings import START, recorded
from tests.support.evoked_recordings import stimuli
from tests.support.sleep_recordings import animal, microvolts

RATE_HZ, SECONDS = 100, 700
EEG, EMG = numbered_channels(2, 0.25)
TRIGGER = {"type": "phase", "band_hz": [0.5, 2], "target_deg": 0}
RULE = {"id": "sound", "version": 1, "channel": "ch1", "reference": None, "trigger": TRIGGER}


def night(data, seed, outcomes, day=0, *, boost=0, wakes=False, condition=None, more=()):
    """Decisions at the slow wave's peaks in NREM. Each delivered one raises the next 2 s."""
    sleeper, rng = animal(seed, RATE_HZ), np.random.default_rng([seed, day])
    values = microvolts(sleeper, SECONDS).T
    values += rng.normal(0, [20, 0.5], values.shape)
    time_s = np.arange(len(values)) / RATE_HZ
    peaks_s = time_s[1:][np.diff(sleeper.life.slow_wave_phase(time_s) // (2 * np.pi)) > 0]
    peaks_s = peaks_s[:: 30 if wakes else 5]
    asleep = [sleeper.life.state(peaks_s + by_s) == NREM for by_s in (-10, 0, 16)]
    onsets_s = peaks_s[np.all(asleep, axis=0) & (peaks_s > 20) & (peaks_s < SECONDS - 20)]
    events = [(0, "rule", {"rule": RULE}), *more]
    awake = microvolts(animal(seed, RATE_HZ, state="wake"), SECONDS).T
    for onset_s in onsets_s if outcomes else ():
        events += stimuli([onset_s], outcome := str(rng.choice(outcomes)), "sound", rule_version=1)
        first = round(onset_s * RATE_HZ)
        if outcome == "delivered":
            values[first : first + 2 * RATE_HZ, 0] *= 1 + boost
            if wakes:
                values[first : first + 9 * RATE_HZ] = awake[first : first + 9 * RATE_HZ]
    if condition:
        details = {"protocol": "p", "condition": condition, "night": day + 1, "date": f"d{day}"}
        events.append((0, "condition", details))
    return recorded(
        data,
        values,
        RATE_HZ,
        events=sorted(events, key=lambda event: event[0]),
        subject=f"M{seed}",
        channels=(EEG, replace(EMG, type="EMG")),
        start=START + timedelta(days=day),
    )


def row(table, **wanted):
    (found,) = (
        cells
        for cells in (dict(zip(table.columns, each, strict=True)) for each in table.rows())
        if wanted.items() <= cells.items()
    )
    return found


def crossover(data, seeds, boost):
    for seed in seeds:
        night(data, seed, ["delivered"], seed % 2, boost=boost, condition="stimulation")
        night(data, seed, ["sham"], 1 - seed % 2, condition="sham")
    return Analysis(
        "night", NightParameters(), [data], Selection(subjects=[f"M{s}" for s in seeds])
    )


def test_a_crossover_in_two_rooms_finds_a_planted_effect(tmp_path):
    rows = crossover(tmp_path / "south", (3, 4), 0.4).rows({}, lambda *_: None)
    others = OtherRows({"south": RoomRows.model_validate_json(rows.model_dump_json())})
    report = crossover(tmp_path / "north", (1, 2), 0.4).report(others, lambda *_: None)
    found = row(report.tables["contrasts"], measure="delta_after_db")
    assert (found["comparison"], found["animals"]) == ("between_nights", 4)
    assert found["difference"] == pytest.approx(20 * np.log10(1.4), abs=0.4)
    assert found["p"] < found["p_holm"] < 0.01
    change = row(report.tables["contrasts"], measure="delta_change_db")
    assert change["low"] < 20 * np.log10(1.4) < change["high"] + 0.5
    assert row(report.tables["contrasts"], measure="nrem_delta_db")["low"] > 0
    assert "stimulation differs from sham" in report.headlines[-1]
    assert "stimuli" not in report.tables


def test_a_crossover_finds_nothing_where_nothing_was_planted(tmp_path):
    report = crossover(tmp_path, (1, 2, 3, 4), 0).report(OtherRows(), lambda *_: None)
    assert np.nanmin(report.tables["contrasts"]["p_holm"]) > 0.05
    assert "no measure differs" in report.headlines[-1]


def test_one_night_gives_the_state_and_phase_met_and_its_own_sham(tmp_path):
    report = cagelink.analyze("night", night(tmp_path, 1, ["delivered", "sham"], boost=0.4))
    sham = row(report.tables["met"], outcome="sham")
    assert sham["in_nrem"] == sham["stimuli"] > 10
    assert abs((sham["mean_deg"] + 180) % 360 - 180) < 10
    own = row(report.tables["animal_contrasts"], measure="delta_after_db")
    assert own["comparison"] == "within_nights"
    assert own["difference"] > 2
    assert own["p"] < 0.05
    assert "3 animals" in row(report.tables["contrasts"], measure="delta_after_db")["withheld"]
    assert set(report.tables["stimuli"]["condition"]) == {"stimulation"}
    assert len(report.tables["spindles"]) == report.tables["rhythms"]["spindles"][0] > 10
    assert report.tables["hourly"]["nrem_delta_percent"] == pytest.approx([100])
    assert "What the stimuli met" in report.save(tmp_path / "report").read_text("utf-8")


def test_a_stimulus_that_wakes_the_animal_is_an_arousal_though_its_epoch_is_wake(tmp_path):
    report = cagelink.analyze("night", night(tmp_path, 1, ["delivered", "sham"], wakes=True))
    own = row(report.tables["animal_contrasts"], measure="arousal_percent")
    assert (own["stimulation"], own["sham"]) == (100, 0)
    assert row(report.tables["met"], outcome="delivered")["in_wake"] > 0


def test_without_a_protocol_the_outcomes_give_the_conditions(tmp_path):
    paths = [
        night(tmp_path, 1, each, day) for day, each in enumerate(([], ["delivered"], ["sham"]))
    ]
    nights = cagelink.analyze("night", *paths).tables["nights"]
    assert nights["condition"].tolist() == ["baseline", "stimulation", "sham"]
    assert nights["date"].tolist() == ["2026-03-01", "2026-03-02", "2026-03-03"]
    alone = cagelink.analyze("night", paths[1], rules=["sound", "typo"])
    assert "no effect can be claimed" in alone.headlines[-1]
    assert "No stimulus is of typo. Check rules." in alone.warnings


def test_a_night_ends_with_its_condition_and_a_breach_of_the_plan_is_named(tmp_path):
    over = (400, "condition", {"protocol": "p", "condition": None})
    report = cagelink.analyze(
        "night", night(tmp_path, 1, ["delivered"], condition="sham", more=[over])
    )
    assert report.tables["nights"]["examined_h"] * 3600 == pytest.approx([400])
    assert any("outside its protocol's nights" in each for each in report.warnings)
    assert any("counts as sham, as planned" in each for each in report.warnings)


def test_an_animal_that_never_sleeps_has_no_rates_and_no_error(tmp_path):
    values = microvolts(animal(1, RATE_HZ, state="wake"), 120).T
    path = recorded(
        tmp_path, values, RATE_HZ, events=stimuli([0, 50, 119.9]), lost=range(900, 2000)
    )
    report = cagelink.analyze("night", path, emg_channel="ch2")
    assert np.isnan(report.tables["nights"]["spindles_per_min"]).all()
    assert np.isnan(report.tables["stimuli"]["arousal"]).all()
    with pytest.raises(Invalid, match="within 5 to 20 Hz"):
        cagelink.analyze("night", path, spindle_hz=(30, 60))


def test_a_long_signal_is_cut_between_its_sessions():
    hours = np.arange(0, 72, 0.1)
    epochs, given = (
        Table("", "", {"at_s": 3600 * h}) for h in (hours, hours[(hours + 3) % 24 < 6])
    )
    days = _days(Observed(epochs, given, given, given))
    assert [round(len(each.stimuli) / 10) for each in days] == [3, 6, 6, 3]


def test_blocks_of_sham_on_a_drifting_measure_keep_the_false_positive_rate():
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        labels = np.repeat(np.ravel([rng.permutation([-1, 1]) for _ in range(15)]), 10)
        found.append(shifted_p(labels, np.convolve(rng.normal(size=319), np.ones(20), "valid")))
    assert 0.02 < np.mean(np.array(found) < 0.05) < 0.08


def test_the_test_across_animals_is_the_paired_t_test():
    given, sham = np.random.default_rng(0).normal(size=(2, 6))
    names = {"comparison": ["between_nights"] * 6, "measure": ["rem_percent"] * 6}
    columns = names | {"subject": list("abcdef"), "stimulation": given, "sham": sham}
    (found,) = across_animals(Table("", "", columns))
    assert found["p"] == pytest.approx(stats.ttest_rel(given, sham).pvalue)
