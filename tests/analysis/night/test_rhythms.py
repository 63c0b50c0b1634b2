import numpy as np
import pytest

from cagelink import methods
from cagelink.errors import Invalid

PEAKS_S = np.arange(10, 290, 10.0)


def sleeping(rate_hz, phase_deg=lambda: 90):
    """Noise with a large wave of 1.25 Hz every 10 s, and a spindle at a phase of each."""
    time_s = np.arange(300 * rate_hz) / rate_hz
    eeg = np.random.default_rng(0).normal(0, np.sqrt(rate_hz), len(time_s))
    for peak_s in PEAKS_S:
        since_s = time_s - peak_s
        eeg += 30 * np.cos(2 * np.pi * 1.25 * since_s) * np.exp(-((since_s / 0.8) ** 2))
        since_s -= phase_deg() / 360 / 1.25
        eeg += 30 * np.cos(2 * np.pi * 12 * since_s) * np.exp(-((since_s / 0.35) ** 2))
    return eeg


@pytest.mark.parametrize(("rate_hz", "gain"), [(100, 1), (1000, 1e-6)])
def test_planted_rhythms_and_their_coupling_are_found_at_any_rate_and_gain(rate_hz, gain):
    eeg = gain * sleeping(rate_hz)
    spindles, waves = methods.find_spindles(eeg, rate_hz), methods.find_slow_waves(eeg, rate_hz)
    near = np.abs(spindles.peak_s[:, None] - PEAKS_S - 0.2) < 0.2
    assert near.any(axis=0).all()
    assert len(near) <= len(PEAKS_S) + 3
    assert (np.abs(waves.trough_s[:, None] - PEAKS_S - 0.4).min(axis=0) < 0.1).all()
    coupling = methods.spindle_coupling(spindles.phase_deg)
    assert coupling.phase_deg == pytest.approx(90, abs=12)
    assert coupling.strength > 0.8
    assert coupling.p < 1e-6


def test_spindles_at_any_phase_are_not_coupled():
    rng = np.random.default_rng(1)
    spindles = methods.find_spindles(sleeping(100, lambda: rng.uniform(-180, 180)), 100)
    assert methods.spindle_coupling(spindles.phase_deg).p > 0.05


def test_nothing_is_found_in_wake_in_a_gap_or_in_a_burst_of_muscle():
    eeg, time_s = sleeping(200), np.arange(60_000) / 200
    eeg[(time_s > 105) & (time_s < 155)] = np.nan
    eeg[(time_s > 204) & (time_s < 205)] += np.diff(np.random.default_rng(2).normal(0, 400, 200))
    found_s = methods.find_spindles(eeg, 200, time_s > 55).peak_s
    assert len(found_s) >= 18
    assert not any(s < 55 or 105 < s < 155 or 203 < s < 206 for s in found_s)
    assert not len(methods.find_spindles(np.zeros(9000), 100).peak_s)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones(100), 100), "30 s of NREM"),
        ((np.ones(9000), 20), "50 Hz"),
        ((np.ones(9), 100, [1]), "match"),
    ],
)
def test_what_cannot_be_searched_is_refused(arguments, cause):
    with pytest.raises(Invalid, match=cause):
        methods.find_slow_waves(*arguments)
