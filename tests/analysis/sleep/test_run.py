from datetime import UTC, datetime
from itertools import groupby

import edfio
import numpy as np
import pytest
import zarr

import cagelink
from cagelink.analysis.listing import Listed
from cagelink.analysis.sleep.architecture import latencies_s, sleep_bouts, transitions
from cagelink.analysis.sleep.parameters import ScoringParameters
from cagelink.analysis.sleep.room_time import RoomTime, hour_start_s
from cagelink.analysis.sleep.scoring import score_sleep
from cagelink.analysis.sleep.staging import score
from cagelink.offline.backtest import Span, backtest
from cagelink.store.annotations.sleep_corrections import (
    ScoredSpan,
    add_corrections,
    corrections_of,
    remove_correction,
)
from cagelink.store.colony import Colony
from cagelink.store.format.manifest import read_manifest
from cagelink.store.read.room import RoomOptions
from cagelink.store.read.snapshot import Snapshot
from cagelink.store.verify import verify
from cagelink.store.write.seal import finish
from tests.support.analysis_recordings import dropped, recorded
from tests.support.docs import examples
from tests.support.recordings import COMPLETE, batches_of, journalled
from tests.support.rule_rig import rule_of
from tests.support.sleep_recordings import animal, kappa, microvolts, recorded_animal, true_states
from tests.support.trial_files import imported

SECONDS = 1200
SLEEPER = animal(501, loss_percent=2, mains_uv=40, accelerometer=True)
TRUTH = true_states(SLEEPER, SECONDS)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """The lights go off after five minutes."""
    start = datetime(2026, 3, 1, 17, 55, tzinfo=UTC)
    made = recorded_animal(tmp_path_factory.mktemp("data"), SLEEPER, SECONDS, start, "Europe/Rome")
    spans = [(40, 52, "unscored"), (48, 57, "rem")]
    add_corrections(made, [ScoredSpan(start_s=a, stop_s=b, state=s) for a, b, s in spans], "Lab")
    return made


@pytest.fixture(scope="module")
def report(path):
    """Against the truth, with one epoch in ten made wake."""
    own = np.where(np.arange(len(TRUTH)) % 10, TRUTH, "wake")
    (file := path.parents[1] / "own.txt").write_text("\n".join(own))
    return cagelink.analyze("sleep", path, file=file), own


def scored(path, **given):
    return score(path, ScoringParameters(**given), lambda _: None)


@pytest.mark.parametrize("activity", ["emg", "accelerometer"])
def test_known_states_are_recovered_through_loss_and_mains(path, activity):
    assert set(TRUTH) == {"wake", "nrem", "rem"}
    assert kappa(scored(path, activity=activity).automatic, TRUTH) > 0.9


@pytest.mark.parametrize(("seed", "gain"), [(502, 0.1), (503, 1), (504, 20)])
def test_the_level_is_found_whatever_the_gain_and_the_glitches(seed, gain):
    eeg, emg = signals = gain * microvolts(sleeper := animal(seed), 900)
    signals[:, ::701] = 16_000 * gain
    assert kappa(score_sleep(eeg, emg, 250), true_states(sleeper, 900)) > 0.9


@pytest.mark.parametrize("state", ["wake", "nrem"])
@pytest.mark.parametrize("gain", [0.3, 1, 2.4])
def test_one_state_is_not_split(state, gain):
    eeg, emg = microvolts(animal(505, state=state), 300)
    assert set(score_sleep(eeg, gain * emg, 250)) == {state}


def test_sleep_alone_is_not_split_at_the_fall_in_tone():
    parts = [microvolts(animal(506, state=state), 120) for state in ("rem", "nrem", "rem")]
    states = score_sleep(*np.hstack(parts), 250)
    assert states.tolist() == ["rem"] * 30 + ["nrem"] * 30 + ["rem"] * 30


def test_a_level_that_is_given_decides(path):
    assert kappa(scored(path, nrem_ratio=2).automatic, TRUTH) > 0.9
    always_awake = scored(path, wake_emg_uv=0.5)
    assert set(always_awake.automatic) <= {"wake", "unscored"}
    assert np.isnan(always_awake.confidence).all()


def test_an_emg_at_another_rate_is_found_by_itself_offline_and_in_a_backtest(tmp_path):
    mouse = animal(4, 256, realistic=True)
    eeg, emg = microvolts(mouse, 900)
    leads = [("EEG", eeg[::2], 128), ("Neck", emg, 256)]
    signals = [edfio.EdfSignal(x, hz, label=name, physical_dimension="uV") for name, x, hz in leads]
    edfio.Edf(signals).write(tmp_path / "mouse.edf")
    made = imported(tmp_path / "mouse.edf", tmp_path / "data")
    found = scored(made)
    assert (found.leads.eeg.name, found.leads.emg.name, found.warnings) == ("EEG", "Neck", [])
    assert kappa(found.automatic, true_states(mouse, 900)) > 0.8
    assert cagelink.analyze("seizures", made).tables["burden"]["examined_h"][0] > 0.24
    series = {"type": "sequence", "count": 1000, "interval_s": 1}
    rule = rule_of(series, channel="EEG", gates={"brain_state": {"states": ["nrem"]}})
    decisions = backtest(made, rule, None, Span(block_ms=200), lambda *_: None).decisions
    assert len(decisions) > 15
    assert np.mean(mouse.life.state(np.array([each.time_s for each in decisions])) == 1) > 0.9


def test_bouts_latencies_and_transitions():
    names = {"W": "wake", "N": "nrem", "R": "rem", ".": "unscored"}
    bouts = sleep_bouts([names[each] for each in "WWNWNN.NRRW...NN"], 10)
    assert bouts == [
        ("wake", 0, 20, False),
        ("nrem", 20, 10, True),
        ("wake", 30, 10, True),
        ("nrem", 40, 40, True),
        ("rem", 80, 20, True),
        ("wake", 100, 10, False),
        ("nrem", 140, 20, False),
    ]
    assert transitions(bouts).tolist() == [[0, 2, 0], [1, 0, 1], [1, 0, 0]]
    assert [latencies_s(bouts, s) for s in (10, 50, 70)] == [(20, 60), (40, 40), (None, None)]


def test_the_report_applies_corrections_and_adds_up(report, tmp_path):
    report, own = report
    epochs, totals = report.tables["hypnogram"], report.tables["totals"]
    states, automatic = epochs["state"], epochs["automatic_state"]
    assert states[10:14].tolist() == ["unscored", "unscored", "rem", "rem"]
    assert np.flatnonzero(epochs["corrected"]).tolist() == [10, 11, 12, 13]
    assert report.tables["corrections"]["epochs"].tolist() == [3, 2]
    assert sum(dropped(report).values()) == len(TRUTH)
    assert dropped(report)["used"] == np.sum(states != "unscored")
    assert totals["time_min"].tolist() == [np.sum(states == s) * 4 / 60 for s in totals["state"]]
    seen = [state for state, _ in groupby(states[states != "unscored"])]
    assert totals["bouts"][:3].tolist() == [seen.count(s) for s in ("wake", "nrem", "rem")]

    periods, hourly = report.tables["light_dark"], report.tables["hourly"]
    light = periods["time_min"][periods["period"] == "light"]
    assert light.tolist() == [np.sum(states[:75] == s) * 4 / 60 for s in totals["state"]]
    assert hourly["clock"][::4].tolist() == [f"2026-03-01 {h}:00:00+01:00" for h in (18, 19)]
    assert hourly["time_min"][:4].tolist() == light.tolist()

    spectra = report.tables["spectra"]
    for state, (low, high) in (("nrem", (0.5, 2)), ("rem", (6, 8))):
        rows = spectra["state"] == state
        assert (
            low <= spectra["frequency_hz"][rows][spectra["median_density"][rows].argmax()] <= high
        )

    both, pairs = automatic != "unscored", report.tables["confusion"]
    assert report.tables["agreement"]["kappa"][0] == pytest.approx(
        kappa(own[both], automatic[both])
    )
    for _, yours, ours, count, _ in pairs.rows():
        assert count == np.sum((own == yours) & (automatic == ours))
    assert "simulated animals only" in report.save(tmp_path).read_text()


def test_the_night_on_which_the_clocks_go_back(path):
    recording = Listed.of(Snapshot(path), Colony())
    recording.manifest.start_time = datetime(2026, 10, 24, 22, tzinfo=UTC)
    room, time_s = RoomTime.of(recording, RoomOptions()), np.arange(30.0, 36_000, 60)
    assert np.sum(~room.is_light(time_s)) == 8 * 60
    assert np.unique(hour_start_s(time_s, room), return_counts=True)[1].tolist() == [60] * 10
    recording.manifest.start_time_known = False
    assert not RoomTime.of(recording, RoomOptions())


def test_gaps_and_dead_leads_are_unscored_and_counted(tmp_path):
    signals = microvolts(animal(507, state="nrem"), 40).T
    signals[1000:2000, 0] = signals[3000:4000, 1] = 7
    made = recorded(tmp_path, signals, 250, lost=range(5100, 5300))
    found = scored(made, emg_channel="ch2")
    assert np.flatnonzero(found.automatic != "nrem").tolist() == [1, 3, 5]
    assert +found.count.dropped == {
        "a gap": 1,
        "a flat or missing EEG": 1,
        "a flat or missing EMG": 1,
    }
    assert "EEG alone" in scored(made).warnings[0]
    for given, field in (
        ({"epoch_s": 60}, "epoch_s"),
        ({"activity": "accelerometer"}, "activity"),
        ({"activity": "emg"}, "emg_channel"),
        ({"eeg_channel": "nose"}, "eeg_channel"),
    ):
        with pytest.raises(cagelink.CagelinkError) as refusal:
            scored(made, **given)
        assert refusal.value.field == field


def test_corrections_are_kept_whole_or_not_at_all(tmp_path):
    running = journalled(tmp_path, batches_of(range(9000), 1000))
    inside, outside = (ScoredSpan(start_s=s, stop_s=s + 4, state="rem") for s in (4, 10))
    first, second = add_corrections(running, [inside, inside], "Lab")
    for spans, cause in (([inside, outside], "outside"), ([inside] * 4999, "at most")):
        with pytest.raises(cagelink.CagelinkError, match=cause):
            add_corrections(running, spans, "Lab")
    remove_correction(running, first.id)
    finish(running, COMPLETE)
    assert corrections_of(read_manifest(running)) == [second]
    assert zarr.open_group(running, mode="r").attrs["sleep_corrections"][0]["by"] == "Lab"
    assert verify(running, lambda *_: None) == []


def test_the_examples(tmp_path):
    sleeper = animal(508, seizures_per_hour=20)
    names = {"path": recorded_animal(tmp_path, sleeper, 160)}
    exec(examples("reference/analyses/sleep.md", "python")[0], names)
    assert len(names["states"]) == 16
    assert names["onsets_s"] == pytest.approx(sleeper.life.seizures_s[:1, 0], abs=1)
    (file := tmp_path / "own.csv").write_text(examples("reference/analyses/sleep.md", "csv")[0])
    report = cagelink.analyze("sleep", names["path"], file=file, file_use="correct")
    states = report.tables["hypnogram"]["state"].tolist()
    assert states == ["wake"] * 16 + ["nrem"] * 12 + ["rem"] * 12
