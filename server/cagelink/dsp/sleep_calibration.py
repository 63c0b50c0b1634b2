"""Learn an animal's calibration from its own epochs, with no labels.

The fit starts from how the states differ in rodents in general, and expectation-maximisation then
moves it to this animal. Nothing in it depends on the amplifier's gain.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import NDArray

from cagelink.dsp import markov
from cagelink.dsp.features import Floats
from cagelink.dsp.sleep_features import BETA, BURSTS, DELTA, FEATURES, GAMMA, SIGMA, THETA, TONE
from cagelink.dsp.sleep_model import (
    ACTIVE,
    AROUSAL,
    DEGREES_OF_FREEDOM,
    NREM,
    QUIET,
    REM,
    START,
    STATE_OF_KIND,
    Calibration,
    relative,
    transitions,
)

Labels = NDArray[np.int64]
"""A label is a state that a person gave an epoch, as an index into STATES, or else -1."""

MIN_NREM_S, MIN_WAKE_S = 80.0, 32.0

# Each kind's log power over NREM's in each EEG band, as the literature on rodents has it.
_USUAL_EEG = np.array(
    [
        [-0.9, -0.4, -0.7, -0.4, 0.2, 0.6],
        [-1.0, -0.7, -1.1, -0.7, 0.1, 0.5],
        [-1.4, -0.1, -1.1, -0.5, 0.5, 1.1],
        [0, 0, 0, 0, 0, 0],
        [-1.6, 0.4, -0.7, -0.2, 0.4, 0.7],
    ]
)
_EEG_SD = np.array([0.5, 0.42, 0.45, 0.35, 0.3, 0.3])
# Tone and bursts, as shares of the span between NREM and active wake, which differs tenfold.
_USUAL_ACTIVITY = np.array([[0.55, 0.75], [0.4, 0.45], [0.95, 1.05], [0, 0], [-0.08, -0.05]])
_ACTIVITY_SD = np.array([[0.3, 0.3], [0.2, 0.25], [0.22, 0.22], [0.04, 0.06], [0.04, 0.1]])
_LEAST_ACTIVITY_SD, _LEAST_SPAN = 0.15, 0.5

_PRIOR_FOR_MEANS, _PRIOR_FOR_COVARIANCES = 6.0, 30.0  # the epochs that the usual is worth
_LABEL_WEIGHT = 5.0
_ROUNDS, _SEED_SHARES = 7, (0.04, 0.35)
_DRIFT_S, _PRIOR_FOR_DRIFT = 3600.0, 200.0
_MIN_BOUT_S = 16.0
_WAKE = [AROUSAL, QUIET, ACTIVE]


@dataclass(frozen=True)
class Fit:
    """A fit is a calibration, with what it makes of the epochs from which it was learnt."""

    calibration: Calibration
    """The calibration has the levels of the last epoch, since they drift."""
    probabilities: Floats
    """The probability of each state, as (epochs, states). It is NaN without features."""
    waiting_for: str | None
    """What the epochs lack, if they do not yet show how this animal's sleep differs from wake."""
    evidence: float


class _Fitting:
    def __init__(self, features: Floats, epoch_s: float, labels: Labels | None) -> None:
        finite = np.isfinite(features)
        self.used = np.flatnonzero(finite.sum(axis=0) >= finite[:, DELTA].sum() / 2)
        self.known: NDArray[np.bool_] = np.asarray(finite[:, self.used].all(axis=1))
        self.values = np.where(self.known[:, None], features[:, self.used], 0)
        self.epoch_s, self.is_eeg = epoch_s, self.used < TONE
        self.labels = np.full(len(features), -1) if labels is None else labels
        self.weights = self.known * np.where(self.labels >= 0, _LABEL_WEIGHT, 1) * (epoch_s / 4)

    def column(self, values: Floats, feature: int) -> Floats:
        """Return one feature of (rows, used features), or zeros if the rig does not give it."""
        return np.asarray(values @ (self.used == feature).astype(float))

    def seed(self, share: float) -> Floats:
        """Return the mean of the epochs that look most like NREM, or that a person called so."""
        if np.sum(labelled := self.known & (self.labels == 1)) * self.epoch_s >= _MIN_BOUT_S:
            return np.asarray(self.values[labelled].mean(axis=0))
        values = self.values[self.known]
        terms = {DELTA: 0.4, SIGMA: 0.6, GAMMA: -0.4, TONE: -0.2}
        index = sum(weight * self.column(values, feature) for feature, weight in terms.items())
        index = scipy.ndimage.uniform_filter1d(index, max(1, round(20 / self.epoch_s)))
        return np.asarray(values[index >= np.quantile(index, 1 - share)].mean(axis=0))

    def usual(self, nrem: Floats, spread: float = 1) -> Calibration:
        """Return the calibration of a usual animal whose NREM has these features."""
        tone = self.column(self.values[self.known] - nrem, TONE)
        span = max(_LEAST_SPAN, float(np.quantile(tone, 0.95)))
        offsets = np.column_stack([_USUAL_EEG, span * _USUAL_ACTIVITY])
        activity_sd = np.hypot(_LEAST_ACTIVITY_SD, span * _ACTIVITY_SD)
        sds = np.column_stack([np.tile(_EEG_SD, (len(offsets), 1)), activity_sd])[:, self.used]
        correlation = np.eye(len(FEATURES))
        correlation[:TONE, :TONE] = 0.2 + 0.8 * np.eye(TONE)
        correlation[TONE, BURSTS] = correlation[BURSTS, TONE] = 0.7
        covariances = sds[:, :, None] * sds[:, None] * correlation[np.ix_(self.used, self.used)]
        features = tuple(self.used.tolist())
        return Calibration(features, nrem + offsets[:, self.used], spread * covariances)

    def expect(
        self, calibration: Calibration, values: Floats, heeds_labels: bool = True
    ) -> tuple[Floats, Floats, float]:
        """Return the kinds' probabilities, each epoch's weight in each kind, and the evidence."""
        distances = calibration.distances(values)
        logarithms = calibration.log_likelihoods(distances) * self.known[:, None]
        labelled = (self.labels >= 0) & heeds_labels
        logarithms[labelled] -= 100 * (1 - STATE_OF_KIND.T[self.labels[labelled]])
        kinds, evidence = markov.smoothed(relative(logarithms), transitions(self.epoch_s), START)
        typical = (DEGREES_OF_FREEDOM + len(self.used)) / (DEGREES_OF_FREEDOM + distances)
        weights = kinds * typical * self.weights[:, None]
        return kinds, weights, evidence + float(logarithms.max(axis=1).sum())

    def maximise(self, before: Calibration, values: Floats, weights: Floats) -> Calibration:
        counts, sums = weights.sum(axis=0)[:, None], weights.T @ values
        usual = self.usual((sums[NREM] + before.means[NREM]) / (counts[NREM] + 1))
        prior = usual.means.copy()
        # Wherever the electrodes lie, REM's spectrum is near that of active wake.
        prior[REM] += self.is_eeg * (before.means[ACTIVE] - prior[ACTIVE]) / 2
        means = self.in_order((sums + _PRIOR_FOR_MEANS * prior) / (counts + _PRIOR_FOR_MEANS))
        apart = values - means[:, None]
        scatter = (apart * weights.T[:, :, None]).transpose(0, 2, 1) @ apart
        total = counts[:, :, None] + _PRIOR_FOR_COVARIANCES
        covariances = (scatter + _PRIOR_FOR_COVARIANCES * usual.covariances) / total
        return replace(usual, means=means, covariances=covariances)

    def in_order(self, means: Floats) -> Floats:
        """Keep each kind what it is, so that one which the animal has not shown takes no other."""
        over = np.zeros((len(means), len(FEATURES)))
        over[:, self.used] = means - means[NREM]
        over[_WAKE, TONE:] = np.maximum(over[_WAKE, TONE:], 0.15)
        over[REM, TONE] = min(over[REM, TONE], 0.05)
        over[:, DELTA] = np.minimum(over[:, DELTA], [0, -0.3, -0.3, 0, -0.6])
        over[QUIET, SIGMA] = min(over[QUIET, SIGMA], -0.3)
        over[REM, THETA] = max(over[REM, THETA], over[REM, DELTA] + 1)
        return np.asarray(means[NREM] + over[:, self.used])

    def drift(self, calibration: Calibration, weights: Floats) -> Floats:
        """Return how far the EEG's and the EMG's gains lie from their means, at each epoch."""
        drift, length = np.zeros_like(self.values), round(_DRIFT_S / self.epoch_s)
        if len(drift) < length:
            return drift
        precisions = np.linalg.inv(calibration.covariances)
        for lead in (self.is_eeg, ~self.is_eeg):
            towards = precisions @ lead.astype(float)
            errors = self.values @ towards.T - np.sum(calibration.means * towards, axis=1)
            both = np.array([np.sum(weights * errors, axis=1), weights @ (towards @ lead)])
            error, certainty = length * scipy.ndimage.uniform_filter1d(
                both, length, mode="constant"
            )
            drift += np.outer(error / (certainty + _PRIOR_FOR_DRIFT), lead)
        return drift

    def lacking(self, kinds: Floats, values: Floats) -> str | None:
        """Say what keeps these epochs from showing how sleep differs from wake."""
        states = np.where(self.known, (kinds @ STATE_OF_KIND).argmax(axis=1), -1)
        wake, nrem, rem = (states == state for state in range(3))
        other = wake | rem
        if nrem.sum() * self.epoch_s < MIN_NREM_S:
            return "sleep"
        if other.sum() * self.epoch_s < MIN_WAKE_S:
            return "wake"
        if min(np.sum(self.labels == 0), np.sum(self.labels == 1)) * self.epoch_s >= _MIN_BOUT_S:
            return None
        bouts = np.count_nonzero(np.diff(nrem.astype(int), prepend=0) == 1)
        is_lasting = nrem.sum() * self.epoch_s / bouts >= _MIN_BOUT_S
        # Arousals alone lie too near to NREM, and so does REM with its spindle-like power.
        compared = (each for each in (wake, other) if each.sum() * self.epoch_s >= MIN_WAKE_S)
        is_clear = any(self.stands_out(values[nrem], values[each]) for each in compared)
        return None if is_lasting and is_clear else "a clear difference between sleep and wake"

    def stands_out(self, nrem: Floats, others: Floats) -> bool:
        """Say whether epochs are NREM. Quiet wake can have as much delta, but has no spindles."""
        over = np.median(nrem, axis=0) - np.median(others, axis=0)
        delta, sigma, beta, gamma = (self.column(over, n) for n in (DELTA, SIGMA, BETA, GAMMA))
        return bool(
            delta >= 0.2 and sigma >= 0.15 and delta + 2 * sigma + (beta - gamma) / 2 >= 1.5
        )

    def run(self, calibration: Calibration) -> Fit:
        values, drift = self.values, np.zeros_like(self.values)
        for _ in range(_ROUNDS):
            weights = self.expect(calibration, values)[1]
            # The drift comes first, or the kinds would part early from late instead.
            values = self.values - (drift := self.drift(calibration, weights))
            calibration = self.maximise(calibration, values, weights)
        # The result is the model's own view, also of the epochs that a person has labelled.
        kinds, _, evidence = self.expect(calibration, values, heeds_labels=False)
        return Fit(
            calibration=replace(calibration, means=calibration.means + drift[-1]),
            probabilities=np.where(self.known[:, None], kinds @ STATE_OF_KIND, np.nan),
            waiting_for=self.lacking(kinds, values),
            evidence=evidence,
        )


def calibrate(features: Floats, epoch_s: float, labels: Labels | None = None) -> Fit | None:
    """Fit consecutive (epochs, FEATURES), in which a gap is NaN. None if all of them are."""
    fitting = _Fitting(features, epoch_s, labels)
    if not fitting.known.any():
        return None
    # One start suits an animal that hardly slept, and the other one that slept much.
    fits = [fitting.run(fitting.usual(fitting.seed(share), 1.5)) for share in _SEED_SHARES]
    return max(fits, key=lambda fit: (not fit.waiting_for, fit.evidence))
