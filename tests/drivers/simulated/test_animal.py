import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from cagelink_drivers.simulated.animal import UV_PER_COUNT, Animal
from cagelink_drivers.simulated.options import SimulatedOptions


def animal(**options):
    return Animal(SimulatedOptions(**options))


def power(uv, low_hz, high_hz):
    frequency, density = signal.welch(uv, 500, nperseg=2000)
    return density[(frequency >= low_hz) & (frequency <= high_hz)].mean()


def minute(**options):
    return animal(**options).counts(0, 30_000) * UV_PER_COUNT


@settings(max_examples=15)
@given(st.integers(1, 70), st.sampled_from([1, 99.9, 500, 30_000]), st.integers(0, 10**10))
def test_any_shape_gives_the_same_samples_for_the_same_seed(channels, rate_hz, start):
    def counts(seed, skip=0):
        return animal(channels=channels, rate_hz=rate_hz, seed=seed).counts(
            start + skip, start + 50
        )

    assert counts(1).shape == (50, channels)
    np.testing.assert_array_equal(counts(1)[7:], counts(1, skip=7))
    assert not np.array_equal(counts(1), counts(2))


def test_the_states_look_as_they_should():
    wake, nrem, rem = (minute(state=state) for state in ("wake", "nrem", "rem"))
    for active in (wake, rem):
        assert power(active[:, 0], 6, 9) > 2 * power(active[:, 0], 0.5, 4)
    assert power(nrem[:, 0], 0.5, 4) > 20 * power(nrem[:, 0], 6, 9)
    assert wake[:, -1].std() > 4 * nrem[:, -1].std() > 6 * rem[:, -1].std()
    assert 5 < power(wake[:, 0], 18, 22) / power(wake[:, 0], 90, 110) < 10


def test_the_true_theta_phase_is_that_of_the_signal():
    dreaming = animal(state="rem")
    band = signal.butter(2, [4, 10], "band", fs=500, output="sos")
    analytic = signal.hilbert(signal.sosfiltfilt(band, dreaming.counts(0, 30_000)[:, 0]))
    error = np.exp(1j * (np.angle(analytic) - dreaming.life.theta_phase(np.arange(30_000) / 500)))
    assert error.mean().real > 0.97


def test_a_day_has_every_state_and_rem_follows_nrem():
    states = animal().life.state(np.arange(86_400.0))
    assert np.all(np.bincount(states) > 5000)
    assert set(states[np.flatnonzero(np.diff(states) & (states[1:] == 2).astype(int))]) == {1}


def test_faults_are_off_unless_asked_for():
    sound = animal()
    assert sound.delivered(0, 10**5).all()
    assert len(sound.life.seizures_s) == 0
    assert power(minute()[:, 0], 50, 50) < 2 * power(minute()[:, 0], 45, 48)
    assert power(minute(mains_uv=20)[:, 0], 50, 50) > 20 * power(minute()[:, 0], 50, 50)


def test_seizures_and_losses_are_where_the_truth_says():
    ill = animal(seizures_per_hour=20, loss_percent=10)
    start = int(ill.life.seizures_s[0, 0] * 500)
    assert (
        ill.counts(start, start + 2000)[:, 0].std()
        > 2 * ill.counts(start - 2100, start - 100)[:, 0].std()
    )
    lost = ~ill.delivered(0, 10**6)
    assert lost.mean() == pytest.approx(0.1, abs=0.01)
    assert lost.sum() / np.count_nonzero(np.diff(lost.astype(int)) == 1) >= 30


def test_a_realistic_day_has_the_bouts_of_real_mice():
    lives = [animal(realistic=True, seed=seed).life for seed in range(4)]
    states = np.concatenate([life.state(np.arange(86_400.0)) for life in lives])
    firsts = np.flatnonzero(np.diff(states)) + 1
    lengths_s, of_bout = np.diff(firsts), states[firsts[:-1]]
    medians_s = [np.median(lengths_s[of_bout == state]) for state in range(3)]
    assert medians_s == pytest.approx([8, 68, 52], rel=0.2)
    assert 0.04 < np.mean(states == 2) < 0.1
