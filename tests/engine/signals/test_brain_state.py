"""The brain-state gate that learns the animal."""

from dataclasses import asdict

import numpy as np
import pytest

from cagelink.dsp.agreement import kappa
from cagelink.dsp.sleep_model import STATES
from cagelink.engine.acquisition.calibrations import Calibrations
from cagelink.engine.signals.brain_state import Leads
from cagelink.offline.playback import SteppedClock
from tests.support.rule_rig import ZERO, Bench, sine
from tests.support.sleep_recordings import animal, followed, microvolts

EACH_SECOND = {"type": "sequence", "count": 10_000, "interval_s": 1}
MOUSE, SECONDS = animal(4, 256, realistic=True), 1500
LEADS = Leads("EEG", None, "EMG")


@pytest.fixture(scope="module")
def signals():
    return microvolts(MOUSE, SECONDS)


def truth(seconds):
    return np.array(STATES)[MOUSE.life.state(np.arange(float(seconds)))]


def calibrations_of(stored=None, subject="R01", **more):
    return Calibrations(
        "cage", subject, stored, in_background=SteppedClock(ZERO).in_background, **more
    )


def test_it_learns_an_emg_at_another_rate_and_knows_the_animal_after_a_restart(signals):
    eeg, emg = (0.1 * signals[0, ::2], 128), (30 * signals[1], 256)
    kept, events = [], []
    calibrations = calibrations_of(keep=kept.append, emit=events.append)
    states = followed(eeg, emg, calibrations.follower(LEADS))
    ready = np.argmax(states != "")
    assert 180 < ready < 900
    assert kappa(truth(SECONDS)[ready:], states[ready:]) > 0.75
    assert np.isin(states[truth(SECONDS) == "wake"], ("nrem", "rem")).mean() < 0.1

    calibrations.poll()
    calibrations.poll()
    assert [each.details.items() >= asdict(LEADS).items() for each in events] == [True]
    start = [(values[: 200 * rate_hz], rate_hz) for values, rate_hz in (eeg, emg)]
    again = followed(*start, calibrations_of(kept[-1]).follower(LEADS))
    assert np.mean(again == truth(200)) > 0.75
    # Another gain that nobody told of must not be read as another state.
    louder = followed((30 * start[0][0], 128), start[1], calibrations_of(kept[-1]).follower(LEADS))
    assert set(louder) == {""}
    old = kept[-1].model_copy(update={"time_s": kept[-1].time_s - 86_400})
    for other in (calibrations_of(old), calibrations_of(kept[-1], "R02")):
        assert "Learning" in other.follower(LEADS).waiting_for


def test_the_gate_is_shut_and_says_why_while_the_animal_has_only_been_awake():
    gate = {"brain_state": {"states": ["wake", "nrem", "rem"], "emg_channel": "ch2"}}
    bench = Bench(EACH_SECOND, channels=2, gates=gate)
    bench.play(microvolts(animal(1, realistic=True, state="wake"), 300).T, block=50)
    assert set(bench.reasons()) == {"brain_state"}
    assert not len(bench.times())
    assert "waiting to see" in bench.runner.notice


def test_a_gated_phase_rule_learns_in_its_state_and_wake_is_no_alert():
    mouse = animal(2)
    slow_waves = {"type": "phase", "band_hz": [0.5, 2], "target_deg": 0}
    gates = {
        "brain_state": {"states": ["nrem"], "emg_channel": "ch2"},
        "min_amplitude_percentile": 50,
    }
    bench = Bench(slow_waves, channels=2, gates=gates).play(microvolts(mouse, 900).T, block=12)
    times_s = bench.times()
    assert len(times_s) > 40
    assert np.mean(mouse.life.state(times_s) == STATES.index("nrem")) > 0.95
    assert np.exp(1j * mouse.life.slow_wave_phase(times_s)).mean().real > 0.8
    assert bench.alerts() == []


@pytest.mark.parametrize("gain", [0.01, 100])
def test_a_relative_amplitude_lets_the_same_share_through_at_any_gain(gain):
    swelling = gain * sine(8, 300) * (2 + sine(0.037, 300, 1))
    bench = Bench(EACH_SECOND, gates={"min_amplitude_percentile": 75}).play(swelling, block=50)
    assert bench.times()[0] >= 19
    assert len(bench.times()) == pytest.approx(70, abs=10)
    assert np.sin(2 * np.pi * 0.037 * (bench.times() - 0.5)).min() > 0.3
