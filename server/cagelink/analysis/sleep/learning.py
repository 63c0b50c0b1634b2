"""Score epochs by a calibration learnt from the animal, and say how far to trust the result."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.sleep.architecture import UNSCORED, States, unscored
from cagelink.dsp.features import Floats
from cagelink.dsp.sleep_calibration import Labels, calibrate
from cagelink.dsp.sleep_features import DELTA, THETA
from cagelink.dsp.sleep_model import STATES

DOUBTFUL = 0.8
"""An epoch whose state is less probable than this deserves a look."""
_DAY_S, _CONTEXT_S = 86_400, 1800
_SURELY_NREM = np.log(4)  # of delta over theta; the real wake that was tried reaches half of it
_MAX_REM, _MAX_DOUBTFUL = 0.25, 0.2  # REM is at most 18.4 % in MSSV's 148 hypnograms


class Learnt(NamedTuple):
    probabilities: Floats
    """The probability of each state, as (epochs, states). It is NaN without features."""
    is_calibrated: NDArray[np.bool_]
    """Whether the stretch around each epoch showed how sleep differs from wake."""


def stretches(epochs: int, epoch_s: float) -> Iterator[tuple[slice, slice]]:
    """Yield the epochs that each calibration is learnt from, and which of those it scores.

    Each covers a day, since levels drift. A day that is added leaves the earlier ones as they are.
    """
    day, context = round(_DAY_S / epoch_s), round(_CONTEXT_S / epoch_s)
    firsts = list(range(0, max(1, epochs - day // 4), day))
    for first, stop in zip(firsts, [*firsts[1:], epochs], strict=True):
        start = max(0, first - context)
        yield slice(start, stop + context), slice(first - start, stop - start)


def learn(powers: Floats, epoch_s: float, labels: Labels | None = None) -> Learnt:
    """Score one stretch of (epochs, features). `labels` are a person's, and steer the fit."""
    fit = calibrate(powers, epoch_s, labels)
    if fit and not fit.waiting_for:
        return Learnt(fit.probabilities, np.ones(len(powers), bool))
    probabilities = np.full((len(powers), len(STATES)), np.nan)
    if fit:  # with nothing to compare, only the spectrum's shape is left, and it says little
        known = np.isfinite(fit.probabilities[:, 0])
        is_nrem = np.median(powers[known, DELTA] - powers[known, THETA]) >= _SURELY_NREM
        probabilities[known] = (0.25, 0.5, 0.25) if is_nrem else (0.5, 0.25, 0.25)
    return Learnt(probabilities, np.zeros(len(powers), bool))


def likeliest(probabilities: Floats, has_activity: bool) -> tuple[States, Floats]:
    """Return each epoch's state and its probability. From the EEG alone, REM counts as wake."""
    if not has_activity:
        probabilities = probabilities @ np.eye(len(STATES))[[0, 1, 0]]
    known, states = np.isfinite(probabilities[:, 0]), unscored(len(probabilities))
    states[known] = np.array(STATES)[probabilities[known].argmax(axis=1)]
    return states, probabilities.max(axis=1)


def doubts(learnt: Learnt, states: States, confidence: Floats, epoch_s: float) -> list[str]:
    """Return a warning for each thing that makes the result hard to believe."""
    scored, warnings = states != UNSCORED, []
    if (guessed := scored & ~learnt.is_calibrated).any():
        what = "It" if guessed.sum() == scored.sum() else "A part of it"
        taken = "NREM" if "nrem" in states[guessed] else "wake"
        warnings.append(
            f"{what} does not show both wake and sleep clearly, so it is all taken for {taken}. "
            "If that is wrong, correct some epochs of each state, which the scoring learns from."
        )
    if not (sure := states[scored & learnt.is_calibrated]).size:
        return warnings
    hours, rem = len(sure) * epoch_s / 3600, float(np.mean(sure == "rem"))
    if hours >= 0.25 and rem > _MAX_REM:
        warnings.append(
            f"{100 * rem:.0f} % is scored as REM, far more than mice have. Quiet wake may have "
            "been taken for it: check the EMG, and correct some epochs."
        )
    if hours >= 20 and not 0.2 <= (nrem := float(np.mean(sure == "nrem"))) <= 0.7:
        warnings.append(f"{100 * nrem:.0f} % is scored as NREM, which is unusual for a whole day.")
    if (doubtful := np.mean(confidence[scored & learnt.is_calibrated] < DOUBTFUL)) > _MAX_DOUBTFUL:
        warnings.append(
            f"{100 * doubtful:.0f} % of the epochs are doubtful, so the states lie close together "
            "on these channels. Try others, or correct the most doubtful epochs."
        )
    return warnings
