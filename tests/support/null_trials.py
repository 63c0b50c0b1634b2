"""Trials at the peaks of theta, after which nothing was given."""

import numpy as np

from cagelink.analysis.evoked import averaging
from tests.support.sleep_recordings import animal, microvolts

TRIGGER = {"type": "phase", "band_hz": [4, 10], "target_deg": 0}
PHASE_RULE = {"id": "flash", "version": 1, "channel": "ch1", "reference": None, "trigger": TRIGGER}


def theta_with_peaks(seed, seconds):
    """A signal at 250 Hz, and the time of every seventh peak."""
    mouse, time_s = animal(seed, channels=1, state="rem"), np.arange(250 * seconds) / 250
    peaks_s = time_s[1:][np.diff(mouse.life.theta_phase(time_s) // (2 * np.pi)) > 0]
    return microvolts(mouse, seconds)[0], peaks_s[14:-14:7]


def null_p(seed, seconds=60, block=None):
    """The p of a random half of the trials: against zero, and against the other half."""
    values, onsets_s = theta_with_peaks(seed, seconds)
    trials = values[np.rint(250 * onsets_s).astype(int)[:, None] + np.arange(3, 125)]
    rng = np.random.default_rng(seed)
    sham = rng.random(len(trials)) < 0.5
    if block:
        pairs = [rng.permutation([True, False]) for _ in sham]
        sham = np.repeat(np.ravel(pairs), block)[: len(sham)]
    one, other = (
        averaging.Moments(each.mean(axis=0), (each**2).sum(axis=0), len(each))
        for each in (trials[~sham], trials[sham])
    )
    return averaging.min_p(*one), averaging.min_p_between(one, other)
