"""Measure a camera's delay from a light in its view, which recorded stimuli switched on."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cagelink.errors import Invalid
from cagelink.store.read.reader import Recording
from cagelink.store.video.reading import stretches
from cagelink.video.clips import timed_pictures

MIN_FLASHES, _MAX_FLASHES = 5, 40
_BEFORE_US, _AFTER_US, _LAG_STEP_US = 500_000, 1_500_000, 100_000
_COLUMNS, _ROWS = 64, 48
_MIN_RISE = 20  # of 255, in a cell of that grid; the noise of a dark picture is well below it
_REMEDY = (
    "Record 20 test stimuli of 500 ms, some seconds apart, with their light in the camera's view."
)


class Delay(NamedTuple):
    """How much later than its stimulus a light is seen, with the standard error of that mean."""

    late_ms: float
    error_ms: float
    flashes: int


def _around(path: Path, camera: str, at_us: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return the frames' times from a stimulus, and each cell's rise over the first frame."""
    times_us, cells = [], []
    for stretch in stretches(path, camera, at_us - _BEFORE_US, at_us + _AFTER_US):
        for time_us, picture in timed_pictures(stretch):
            if -_BEFORE_US <= time_us - at_us <= _AFTER_US:
                times_us.append(time_us - at_us)
                small = picture.reformat(_COLUMNS, _ROWS, "gray", interpolation="AREA")
                cells.append(small.to_ndarray().ravel())
    levels = np.array(cells, float).reshape(-1, _COLUMNS * _ROWS)
    return np.array(times_us, np.int64), levels - levels[:1]


def measure_delay(path: Path, camera: str, output: str | None = None) -> Delay:
    onsets_us = [
        round(event.time_s * 1e6)
        for event in Recording(path).events(kind="stimulus")
        if event.details["outcome"] == "delivered" and output in (None, event.details["output"])
    ]
    apart = np.diff(onsets_us, prepend=-np.inf) > _BEFORE_US + _AFTER_US
    chosen = np.array(onsets_us, np.int64)[apart][:_MAX_FLASHES]
    flashes = [each for at_us in chosen if len((each := _around(path, camera, at_us))[0]) > 2]
    if len(flashes) < MIN_FLASHES:
        raise Invalid(f"Only {len(flashes)} separate stimuli were filmed.", _REMEDY)
    # An animal brightens many cells, but only the light does so at one lag after most stimuli.
    lags_us = np.arange(-_BEFORE_US, _AFTER_US, _LAG_STEP_US)
    at_lags = [rise[times[1:].searchsorted(lags_us)] for times, rise in flashes]
    rises = np.quantile(at_lags, 0.25, axis=0).max(axis=0)
    cell, seen_us = rises.argmax(), []
    for times_us, rise in flashes:
        if first_lit := int((rise[:, cell] > max(rises[cell], _MIN_RISE) / 2).argmax()):
            seen_us.append(times_us[first_lit - 1 : first_lit + 1].mean())  # it came on in between
    period_us = np.median(np.diff(flashes[0][0]))
    agreeing = [each for each in seen_us if abs(each - np.median(seen_us)) <= 1.5 * period_us]
    if rises[cell] < _MIN_RISE or len(agreeing) < max(MIN_FLASHES, 0.7 * len(flashes)):
        raise Invalid("No part of the picture lights up with each stimulus.", _REMEDY)
    spread_us = max(np.std(agreeing, ddof=1), period_us / 12**0.5)
    return Delay(
        float(np.mean(agreeing) / 1e3), float(spread_us / len(agreeing) ** 0.5 / 1e3), len(agreeing)
    )
