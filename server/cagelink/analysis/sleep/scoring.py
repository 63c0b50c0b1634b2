"""Score each epoch by levels that a user gives, and measure what those levels apply to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from cagelink.analysis.sleep import thresholds
from cagelink.analysis.sleep.architecture import BRIDGED_S, UNSCORED, States, runs, unscored
from cagelink.analysis.sleep.learning import learn, likeliest, stretches
from cagelink.dsp import sleep, sleep_features
from cagelink.dsp.features import (
    Floats,
    band_powers_of_rows,
    movement,
    muscle_tone,
    without_glitches,
)
from cagelink.errors import Invalid

MIN_RATE_HZ = 50
_MAINS_HZ, _NOTCH_Q, _RINGING_S = (50, 60), 15, 0.25
_NREM_BEFORE_REM_S, _TWITCH_S = 12.0, 8.0
_ATONIA = 0.6  # of the tone in NREM


class Features(NamedTuple):
    """The features of each epoch, which are NaN where they are not known."""

    delta: Floats
    ratio: Floats
    activity: Floats | None


class Thresholds(NamedTuple):
    nrem_ratio: float
    wake_level: float | None
    ratio_found: bool
    level_found: bool


def eeg_features(epochs: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Return the delta power, and delta over theta, of (epochs, samples)."""
    delta, theta = band_powers_of_rows(epochs, rate_hz, sleep.DELTA_HZ, sleep.THETA_HZ)
    return delta, delta / np.where(theta > 0, theta, np.nan)


def epoch_tone(epochs: Floats, rate_hz: float) -> Floats:
    """Return the muscle tone of (epochs, samples), without mains, which would hide its fall."""
    for hz in (each for each in _MAINS_HZ if each < 0.48 * rate_hz):
        epochs = signal.filtfilt(*signal.iirnotch(hz, _NOTCH_Q, rate_hz), epochs)
    edge, parts = round(_RINGING_S * rate_hz), round(epochs.shape[1] / rate_hz)
    # The median of its seconds keeps a twitch from making an epoch wake.
    seconds = np.array_split(epochs[:, edge:-edge], parts | 1, axis=1)
    tone: Floats = np.median([muscle_tone(each, rate_hz) for each in seconds], axis=0)
    return tone


def muscle_features(epochs: Floats, rate_hz: float) -> Floats:
    return sleep_features.activity_features(np.abs(sleep_features.muscle_signal(epochs, rate_hz)))


def epoch_movement(axes: Floats, epoch_s: float) -> float:
    """Return the movement in one epoch's (samples, axes)."""
    if len(axes) < 2 or not np.isfinite(axes).all():
        return np.nan
    parts = min(round(epoch_s), len(axes) // 5)
    return sorted(map(movement, np.array_split(axes, parts | 1)))[parts // 2]


def _known(features: Features) -> NDArray[np.bool_]:
    return np.isfinite(features.ratio + (0 if features.activity is None else features.activity))


def choose_thresholds(
    features: Features,
    usual_level: float | None,
    nrem_ratio: float | None = None,
    wake_level: float | None = None,
) -> Thresholds:
    """Find the thresholds that are not given from the features, or else take the online gate's."""
    known = _known(features)
    ratio = features.ratio[known]
    found_ratio = None if nrem_ratio else thresholds.find_nrem_ratio(ratio)
    nrem_ratio = nrem_ratio or found_ratio or sleep.NREM_RATIO
    found_level = None
    if features.activity is not None and not wake_level and known.any():
        activity, slow = features.activity[known], ratio >= nrem_ratio
        found_level = thresholds.find_wake_level(activity, slow, features.delta[known])
        wake_level = found_level or thresholds.level_for_one_state(activity, slow, usual_level)
    return Thresholds(nrem_ratio, wake_level, bool(found_ratio), bool(found_level))


def levels_between(features: Features, states: States) -> Thresholds:
    """Return the levels that lie midway between the states that a calibration has found."""

    def between(values: Floats | None, one: str, other: str) -> float | None:
        if values is None or one not in states or other not in states:
            return None
        return float(np.sqrt(np.median(values[states == one]) * np.median(values[states == other])))

    ratio, level = (
        between(features.ratio, "nrem", "wake"),
        between(features.activity, "nrem", "wake"),
    )
    return Thresholds(ratio or sleep.NREM_RATIO, level or None, bool(ratio), bool(level))


def _rem_only_after_nrem(states: States, activity: Floats, epoch_s: float) -> None:
    """Make REM quiet wake unless NREM precedes it or, where the past is unknown, tone is low."""
    nrem = activity[states == "nrem"]
    atonia = _ATONIA * np.median(nrem) if len(nrem) else 0
    has_slept: bool | None = None
    before = UNSCORED
    for first, stop in runs(states):
        state, lasted_s = states[first], (stop - first) * epoch_s
        if state == UNSCORED:
            has_slept = has_slept if lasted_s <= BRIDGED_S else None
            continue
        if state == "nrem":
            has_slept = bool(has_slept) or lasted_s >= _NREM_BEFORE_REM_S
        elif state == "wake":
            has_slept = bool(has_slept) and before == "rem" and lasted_s <= _TWITCH_S
        elif has_slept is None:
            has_slept = bool(np.median(activity[first:stop]) < atonia)
        if state == "rem" and not has_slept:
            states[first:stop] = "wake"
        before = states[first]


def score_features(features: Features, chosen: Thresholds, epoch_s: float) -> States:
    known, states = _known(features), unscored(len(features.ratio))
    activity = np.zeros(len(states))
    if features.activity is not None and chosen.wake_level:
        activity = features.activity / chosen.wake_level
    can_tell_rem = features.activity is not None
    states[known] = [
        sleep.classify(ratio, level, chosen.nrem_ratio, can_tell_rem)
        for ratio, level in zip(features.ratio[known], activity[known], strict=True)
    ]
    # One epoch's spectrum is noisy, so it yields to its neighbours. Movement never does.
    still = known & (activity < 1)
    for at in np.flatnonzero(still[:-2] & still[1:-1] & still[2:]):
        if states[at] == states[at + 2]:
            states[at + 1] = states[at]
    _rem_only_after_nrem(states, activity, epoch_s)
    return states


def alive(epochs: Floats) -> Floats:
    """Remove the glitches from (epochs, samples). A flat or non-finite epoch becomes zeros."""
    finite = np.isfinite(epochs).all(axis=1, keepdims=True)
    clean = without_glitches(np.where(finite, epochs, 0))
    return np.where(np.ptp(clean, axis=1, keepdims=True) > 0, clean, 0)


def score_sleep(
    eeg: ArrayLike, emg_uv: ArrayLike | None, rate_hz: float, *, epoch_s: float = 4
) -> States:
    """Return "wake", "nrem", "rem" or "unscored" for each whole epoch.

    The states are learnt from the signals, whatever their gain. NaN marks a gap.
    Without EMG, REM is scored as wake.
    """
    leads = [np.asarray(each, float) for each in (eeg, emg_uv) if each is not None]
    if leads[0].ndim != 1 or leads[-1].shape != leads[0].shape:
        raise Invalid("The signals are not one channel each, of one length.", "Give 1-D arrays.")
    if not (rate_hz >= MIN_RATE_HZ and epoch_s >= 2):
        raise Invalid(f"Scoring needs {MIN_RATE_HZ} Hz, and epochs of 2 s.", "Give at least that.")
    length = int(epoch_s * rate_hz)
    firsts = np.arange(int(len(leads[0]) / (epoch_s * rate_hz) + 1e-9)) * epoch_s * rate_hz
    if not len(firsts):
        return unscored(0)
    rows = firsts.astype(int)[:, None] + np.arange(length)
    powers = np.full((len(rows), len(sleep_features.FEATURES)), np.nan)
    powers[:, : sleep_features.TONE] = sleep_features.eeg_features(alive(leads[0][rows]), rate_hz)
    if emg_uv is not None:
        activity = powers[:, sleep_features.TONE :] = muscle_features(
            alive(leads[1][rows]), rate_hz
        )
        powers[np.isnan(activity[:, 0])] = np.nan
    found = (
        learn(powers[around], epoch_s).probabilities[own]
        for around, own in stretches(len(rows), epoch_s)
    )
    return likeliest(np.concatenate(list(found)), emg_uv is not None)[0]
