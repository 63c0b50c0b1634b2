"""Give the probability of each brain state, from an epoch's features and an animal's calibration.

The model is a hidden Markov chain over five kinds of epoch, three of which are wake. The same
model scores stored recordings, with hindsight, and live signals, from the past alone.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import scipy

from cagelink.dsp.features import Floats
from cagelink.dsp.sleep import BrainState
from cagelink.dsp.sleep_features import FEATURES

STATES: tuple[BrainState, ...] = ("wake", "nrem", "rem")
KINDS = ("arousal", "quiet wake", "active wake", "nrem", "rem")
AROUSAL, QUIET, ACTIVE, NREM, REM = range(len(KINDS))
STATE_OF_KIND = np.eye(len(STATES))[[0, 0, 0, 1, 2]]
"""Multiplying the kinds' probabilities by this gives those of the states."""
START = np.array([0.04, 0.17, 0.25, 0.47, 0.07])

# Changes a second, from each kind to each. Those into and out of sleep are counted in the 148
# hypnograms of the Mouse Sleep Staging Validation data set (OpenNeuro ds006366), where 88 % of
# wakings are arousals that last 9 s on average, and the rest last 13 minutes. Those between
# quiet and active wake, which nobody scored, are a guess.
_RATES = np.array(
    [
        [0, 0.004, 0.009, 0.095, 2e-5],
        [0, 0, 0.025, 0.003, 2e-5],
        [0, 0.02, 0, 0.0004, 2e-6],
        [0.0085, 0, 0, 0, 0.0021],
        [0.0139, 0, 0, 0.0009, 0],
    ]
)
DEGREES_OF_FREEDOM = 8  # Student's tails keep one artefact from deciding a bout
_WEIGHT = 0.7  # neighbouring epochs are not independent, so each counts for less than one
_LEAST = 1e-9


@cache
def transitions(epoch_s: float) -> Floats:
    """Return the probability of going from each kind to each within one epoch."""
    generator = _RATES - np.diag(_RATES.sum(axis=1))
    return np.asarray(np.maximum(scipy.linalg.expm(epoch_s * generator), _LEAST), float)


@dataclass(frozen=True)
class Calibration:
    """A calibration is what each kind of epoch looks like in one animal, on one rig."""

    features: tuple[int, ...]
    """The features that the rig gives, as indices into FEATURES."""
    means: Floats
    """Their means, as (kinds, features)."""
    covariances: Floats

    @cached_property
    def whitening(self) -> Floats:
        return np.linalg.inv(np.linalg.cholesky(self.covariances)).transpose(0, 2, 1)

    @cached_property
    def _log_scales(self) -> Floats:
        scales: Floats = np.log(np.diagonal(self.whitening, axis1=1, axis2=2)).sum(axis=1)
        return scales

    def distances(self, values: Floats) -> Floats:
        """Return the squared Mahalanobis distances, as (epochs, kinds), of the used features."""
        white = (values - self.means[:, None]) @ self.whitening
        squared: Floats = np.einsum("ktf,ktf->tk", white, white)
        return squared

    def log_likelihoods(self, distances: Floats) -> Floats:
        """Return how well each kind explains each epoch. An epoch with a NaN favours none."""
        power = (DEGREES_OF_FREEDOM + len(self.features)) / 2
        logarithms = self._log_scales - power * np.log1p(distances / DEGREES_OF_FREEDOM)
        known: Floats = np.nan_to_num(_WEIGHT * logarithms)
        return known

    def as_json(self) -> dict[str, Any]:
        return {
            "features": [FEATURES[each] for each in self.features],
            "kinds": list(KINDS),
            "means": self.means.round(4).tolist(),
            "covariances": self.covariances.round(6).tolist(),
        }

    @classmethod
    def from_json(cls, stored: Any) -> Self | None:
        """Read what `as_json` wrote. Anything else gives None, and the animal is learnt anew."""
        try:
            features = tuple(map(FEATURES.index, stored["features"]))
            shape = len(KINDS), len(features)
            means = np.array(stored["means"], float).reshape(shape)
            read = cls(features, means, np.array(stored["covariances"], float).reshape(*shape, -1))
            is_whole = stored["kinds"] == list(KINDS) and np.isfinite(read.distances(means)).all()
        except (LookupError, TypeError, ValueError):  # also a covariance that cannot be one
            return None
        return read if is_whole else None


def relative(log_likelihoods: Floats) -> Floats:
    """Return likelihoods that are 1 for each epoch's best kind, and never quite 0."""
    best = log_likelihoods.max(axis=-1, keepdims=True)
    likelihoods: Floats = np.maximum(np.exp(log_likelihoods - best), _LEAST)
    return likelihoods
