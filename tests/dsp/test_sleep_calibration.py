import itertools

import numpy as np
import pytest

from cagelink.analysis.sleep.learning import stretches
from cagelink.dsp import markov
from cagelink.dsp.agreement import kappa
from cagelink.dsp.sleep_calibration import calibrate
from cagelink.dsp.sleep_features import SIGMA, TONE, activity_features, eeg_features, muscle_signal
from cagelink.dsp.sleep_model import Calibration
from tests.support.sleep_recordings import animal, microvolts


def features_of(mouse, seconds):
    eeg, emg = microvolts(mouse, seconds).reshape(2, seconds // 4, -1)
    rate_hz = mouse.options.rate_hz
    activity = activity_features(np.abs(muscle_signal(emg, rate_hz)))
    truth = mouse.life.state(np.arange(2.0, seconds, 4))
    return np.column_stack([eeg_features(eeg, rate_hz), activity]), truth


@pytest.fixture(scope="module")
def mouse():
    return features_of(animal(4, 128, realistic=True, mains_uv=100), 7200)


def test_the_chain_equals_a_sum_over_every_path():
    random = np.random.default_rng(0)
    likelihoods, start = random.random((7, 3)), np.array([0.2, 0.3, 0.5])
    moves = random.dirichlet(np.ones(3), 3)
    paths = np.array(list(itertools.product(range(3), repeat=7)))
    weights = (start @ moves)[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    weights *= likelihoods[np.arange(7), paths].prod(axis=1)
    found, evidence = markov.smoothed(likelihoods, moves, start)
    expected = [np.bincount(step, weights) / weights.sum() for step in paths.T]
    np.testing.assert_allclose(found, expected)
    assert evidence == pytest.approx(np.log(weights.sum()))


def test_the_tone_is_the_muscles_despite_mains_and_a_heartbeat():
    time_s, muscle = np.arange(4000) / 1000, np.random.default_rng(0).normal(0, 5, (20, 4000))
    spoilt = (
        muscle + 300 * np.sin(2 * np.pi * 49.9 * time_s) + 50 * np.sin(2 * np.pi * 150 * time_s)
    )
    spoilt += 60 * np.exp(-((((time_s * 8) % 1 - 0.5) / 8 / 0.002) ** 2))
    clean, found = (activity_features(np.abs(muscle_signal(x, 1000))) for x in (muscle, spoilt))
    tone, rms = np.exp((found - clean).mean(axis=0) / 2)
    assert tone < 1.5 < rms


def test_neither_a_gain_nor_its_drift_changes_the_states(mouse):
    features, truth = mouse
    states = calibrate(features, 4).probabilities.argmax(axis=1)
    assert kappa(truth, states) > 0.9
    gains = np.where(np.arange(8) < TONE, 7, -5)
    assert np.array_equal(calibrate(features + gains, 4).probabilities.argmax(axis=1), states)
    # Over 8 hours the EEG's amplitude doubles, and the EMG's falls by two fifths.
    drifting = np.tile(features, (4, 1)) + np.linspace(0, 0.2, 4 * len(features))[:, None] * gains
    assert kappa(np.tile(truth, 4), calibrate(drifting, 4).probabilities.argmax(axis=1)) > 0.85


@pytest.mark.parametrize("seed", range(6))
def test_quiet_wake_is_not_taken_for_sleep(seed):
    features, _ = features_of(animal(seed, 128, realistic=True, state="wake"), 1200)
    assert calibrate(features, 4).waiting_for


def test_corrections_teach_what_the_signal_alone_does_not_show(mouse):
    features, truth = mouse[0][:600].copy(), mouse[1][:600]
    features[truth == 1, SIGMA] -= 2  # a drug that takes the spindles away
    assert calibrate(features, 4).waiting_for
    fit = calibrate(features, 4, np.where(np.arange(600) % 20 == 0, truth, -1))
    assert not fit.waiting_for
    assert kappa(truth, fit.probabilities.argmax(axis=1)) > 0.85


def test_the_doubtful_epochs_hold_most_of_the_errors(mouse):
    probabilities = calibrate(mouse[0], 4).probabilities
    wrong, confidence = probabilities.argmax(axis=1) != mouse[1], probabilities.max(axis=1)
    assert np.mean(confidence[wrong] < np.quantile(confidence, 0.1)) > 0.7


def test_a_calibration_is_stored_whole_and_a_damaged_one_is_dropped(mouse):
    stored = (calibration := calibrate(mouse[0][:400], 4).calibration).as_json()
    np.testing.assert_allclose(Calibration.from_json(stored).means, calibration.means, atol=1e-4)
    flat = np.zeros_like(calibration.covariances).tolist()
    for damaged in (None, {}, stored | {"means": [1]}, stored | {"covariances": flat}):
        assert Calibration.from_json(damaged) is None


@pytest.mark.parametrize("epochs", [1, 21_600, 26_000, 28_000, 100_000])
def test_the_days_cover_each_epoch_once(epochs):
    numbers = np.arange(epochs)
    parts = [numbers[around][own] for around, own in stretches(epochs, 4)]
    assert np.array_equal(np.concatenate(parts), numbers)
