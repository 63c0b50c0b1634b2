import numpy as np
import pytest

from cagelink import CagelinkError
from cagelink.models.events import LinkEvent
from cagelink_drivers.simulated.animal import G_PER_COUNT, Animal
from cagelink_drivers.simulated.life import STATES
from cagelink_drivers.simulated.options import SimulatedOptions
from tests.support.rule_rig import Bench, animal_uv, noise, sine

EACH_SECOND = {"type": "sequence", "count": 10**6, "interval_s": 1}
RISING = {"type": "threshold", "level_uv": 50}


def seconds(bench, outcome="delivered"):
    return np.round(bench.times(outcome)).astype(int).tolist()


def test_amplitude():
    bench = Bench(EACH_SECOND, gates={"min_amplitude_uv": 80})
    assert seconds(bench.play(np.r_[sine(8, 3, 70), sine(8, 2.5, 90)])) == [4, 5]
    assert bench.decisions()[0].details["amplitude_uv"] == pytest.approx(90, rel=0.03)


def test_an_artefact_holds_stimuli_back_for_a_while():
    values = 9000 + noise(6.5)
    values[700] += 800
    bench = Bench(EACH_SECOND, gates={"artefact": {"max_uv": 500, "hold_ms": 1500}}).play(values)
    assert (seconds(bench), set(bench.reasons())) == ([1, 2, 5, 6], {"artefact"})


def test_movement_vetoes_and_so_does_a_silent_accelerometer():
    accel = np.tile([0.0, 0.6, 0.8], (1875, 1))
    accel[900:950, 0] = 0.5
    bench = Bench(EACH_SECOND, accel=True, gates={"movement": {}}).quiet(7.5, accel=accel).quiet(3)
    assert (seconds(bench), set(bench.reasons())) == ([2, 3, 5, 6, 7, 8], {"movement"})


@pytest.mark.parametrize("gates", [{"movement": {}}, {"brain_state": {"states": ["rem"]}}])
def test_a_gate_that_lacks_its_sensor_is_refused(gates):
    with pytest.raises(CagelinkError, match="no accelerometer"):
        Bench(EACH_SECOND, gates=gates)


@pytest.mark.parametrize("emg_channel", ["ch2", None])
@pytest.mark.parametrize("state", STATES)
def test_given_levels_let_through_their_own_state_and_hardly_another(state, emg_channel):
    animal, time = (
        Animal(SimulatedOptions(channels=2, rate_hz=250, seed=2)),
        np.arange(225_000) / 250,
    )
    gate = {"brain_state": {"states": [state], "emg_channel": emg_channel, "nrem_ratio": 2}}
    bench = Bench(EACH_SECOND, channels=2, accel=True, gates=gate)
    bench.play(animal_uv(animal, 0, 900), block=20, accel=animal.acceleration(time) * G_PER_COUNT)
    hits = animal.life.state(bench.times()) == STATES.index(state)
    assert hits.mean() > 0.9
    assert (
        hits.sum() > 0.8 * np.sum(animal.life.state(np.arange(900.0)) == STATES.index(state)) > 30
    )


@pytest.mark.parametrize("levels", [{}, {"wake_emg_uv": 20}])
def test_a_dead_emg_lead_is_not_taken_for_sleep(levels):
    gate = {"brain_state": {"states": ["nrem", "rem"], "emg_channel": "ch2"} | levels}
    bench = Bench(EACH_SECOND, channels=2, gates=gate).play(
        np.column_stack([sine(1, 20), np.zeros(5000)])
    )
    assert (seconds(bench), bench.runner.readings["brain_state"]) == ([], "unsure")


def test_blanking_keeps_a_stimulus_artefact_from_causing_the_next():
    values = np.zeros(1000)
    values[[250, 270, 300, 400, 700]] = 100
    bench = Bench(RISING, gates={"blanking_ms": 200}, stimulus={"type": "pulse", "width_ms": 100})
    bench.play(values[:500], block=1).runner.stimulated(until=2.7)
    assert bench.play(values[500:], block=1).times() == pytest.approx([1, 1.6])
    assert bench.reasons() == ["blanking"] * 3


@pytest.mark.parametrize(
    ("start", "stop", "expected"),
    [("12:00:02", "12:00:04", [2, 3]), ("12:00:04", "12:00:02", [1, 4, 5])],
)
def test_time_of_day_also_across_midnight(start, stop, expected):
    bench = Bench(EACH_SECOND, gates={"time_of_day": {"start": start, "stop": stop}})
    assert seconds(bench.quiet(5.5)) == expected


def test_on_and_off_blocks():
    assert seconds(Bench(EACH_SECOND, gates={"blocks": {"on_s": 2.5, "off_s": 2}}).quiet(8)) == [
        1,
        2,
        5,
        6,
    ]


def test_an_old_sample_and_a_lost_link_cause_nothing():
    values, lag_s = np.tile(np.r_[np.zeros(249), 100], 3), np.zeros(750)
    lag_s[499] = 0.15
    bench = Bench(RISING).play(values, block=1, lag_s=lag_s)
    assert (seconds(bench), bench.reasons()) == ([1, 3], ["stale"])

    bench = Bench(EACH_SECOND).quiet(0.99)
    bench.runner.on_event(LinkEvent("cage", "lost"))
    bench.clock.advance(1.5)
    assert bench.reasons() == ["gap"]


def test_a_stimulus_past_its_deadline_is_dropped():
    bench = Bench(EACH_SECOND).quiet(0.99, block=1)
    bench.clock.advance(1.02, stalled=True)
    assert (bench.fired, bench.reasons()) == ([], ["late"])


@pytest.mark.parametrize(
    ("limits", "word"), [({"max_count": 3}, "count"), ({"max_armed_s": 3.5}, "time")]
)
def test_a_rule_ends_at_its_limits(limits, word):
    bench = Bench(EACH_SECOND, limits=limits).quiet(10)
    ((reason, fault),) = bench.endings
    assert (seconds(bench), word in reason, fault) == ([1, 2, 3], True, False)


def test_sham_by_chance_is_seeded_and_never_reaches_the_output():
    def run(seed):
        sham = {"type": "probability", "probability": 0.3, "seed": seed}
        return Bench(EACH_SECOND, rate_hz=20, sham=sham).quiet(1000.5, block=1)

    bench = run(None)
    assert 220 < len(bench.times("sham")) < 380
    assert len(bench.fired) == 1000 - len(bench.times("sham"))
    assert seconds(run(bench.runner.description["sham_seed"])) == seconds(bench) != seconds(run(1))


def test_sham_in_blocks_is_balanced_and_meets_the_same_limits():
    sham = {"type": "blocks", "block_size": 4, "seed": 1}
    bench = Bench(RISING, sham=sham, limits={"min_interval_ms": 450}).play(sine(5, 48))
    given = [event for event in bench.decisions(None) if not event.details["reason"]]
    blocks = np.array([event.details["outcome"] == "sham" for event in given]).reshape(-1, 2, 4)
    assert np.all(blocks == blocks[:, :, :1])
    assert np.all(blocks[:, 0] != blocks[:, 1])
    assert 0 < blocks[:, 0, 0].mean() < 1
    np.testing.assert_allclose(np.diff([event.at for event in given]), 0.6)


def test_a_flood_of_suppressed_crossings_is_counted_and_not_all_listed():
    bench = Bench(
        {"type": "threshold", "level_uv": 0}, rate_hz=10_000, limits={"min_interval_ms": 1000}
    )
    values = np.r_[noise(2.5, rate_hz=10_000), -np.ones(10_000), 1]
    events = bench.play(values, block=100).decisions(None)
    unlisted = sum(event.details.get("unlisted", {}).get("min_interval", 0) for event in events)
    assert len(events) < 200
    assert len(events) + unlisted == np.sum((values[1:] >= 0) & (values[:-1] < 0))


def test_a_fault_in_a_rule_disarms_it_and_raises_nothing():
    bench = Bench(RISING).quiet(1)
    bench.runner.block("neural", np.zeros((1, 0)), np.array([10**6]))
    assert bench.endings[0][1] is True
    assert bench.play(sine(1, 3)).fired == []
