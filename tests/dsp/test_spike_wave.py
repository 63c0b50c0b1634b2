import numpy as np
import pytest

from cagelink.dsp.spike_wave import SpikeWaveDetector
from tests.support.sleep_recordings import animal, microvolts


def judged(values, rate_hz=250, cuts=()):
    detector = SpikeWaveDetector(rate_hz, rate_hz, 1.8)
    parts = (detector.feed(values[at], at) for at in np.split(np.arange(len(values)), cuts))
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def test_neither_the_gain_nor_the_blocks_change_a_verdict():
    values = microvolts(animal(1, discharges_per_hour=240), 60)[0]
    cuts = np.unique(np.random.default_rng(0).integers(1, len(values), 700))
    whole, split = judged(values), judged(5 - 1e-4 * values, cuts=cuts)
    assert whole[2].sum() > 30
    np.testing.assert_allclose(np.array(whole, float), np.array(split, float), rtol=1e-5)


@pytest.mark.parametrize("other", ["theta", "spindle", "muscle", "glitches", "flat", "step"])
def test_other_sudden_changes_are_no_discharge(other):
    values, rng = microvolts(animal(2, state="wake"), 40)[0], np.random.default_rng(0)
    time_s = np.arange(750) / 250
    values[5000:5750] += {
        "theta": 400 * np.sin(2 * np.pi * 7 * time_s) * np.hanning(750),
        "spindle": 300 * np.sin(2 * np.pi * 12 * time_s) * np.hanning(750),
        "muscle": rng.normal(0, 400, 750),
        "glitches": 9000 * (rng.random(750) < 0.03),
        "flat": -values[5000:5750],
        "step": 3000,
    }[other]
    assert not judged(values)[2].any()
