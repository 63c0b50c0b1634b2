"""Write the report's headlines, and the method as it was really applied."""

import numpy as np

from cagelink.analysis.evoked.averaging import ALPHA, GrandAverage
from cagelink.analysis.evoked.filtering import NOTCH_Q, ORDER
from cagelink.analysis.evoked.parameters import EvokedParameters
from cagelink.analysis.evoked.peaks import MIN_N1, MIN_PROMINENCE
from cagelink.analysis.evoked.response import Response
from cagelink.analysis.evoked.time_frequency import Distribution, Grid
from cagelink.analysis.evoked.trials import Trials
from cagelink.analysis.figures import unit_name
from cagelink.wording import counted, some_of


def _verdict(grand: GrandAverage, against: str) -> str:
    clear = grand.standing_out
    verdict = f"{'A' if clear else 'No'} response stands out from {against}"
    if len(grand.averages) > 1:
        verdict += f" in {len(clear) or 'any'} of {len(grand.averages)} recordings"
    if clear and 1 < len(grand.animals) < len(grand.averages):
        verdict += f", which are of {len(set(clear))} of the {len(grand.animals)} animals"
    return f"{verdict} (at p < {ALPHA}, corrected)."


def _against_sham(response: Response, from_ms: float) -> list[str]:
    grand, unit = response.grand, unit_name(response.electrodes.unit)
    untested = [each.recording for each in grand.averages if np.isnan(each.p)]
    why = (
        "the signal itself timed the stimuli, so their average shows what the rule aimed at, and "
        "there is no sham to compare it with. Give the rule a sham, or compare with sham nights "
        "in the night analysis."
    )
    if not response.sham or len(untested) == len(grand.averages):
        return [f"Nothing can be claimed: {why}"]
    difference = np.nan_to_num(grand.mean - response.sham.mean) * (grand.time_ms >= from_ms)
    channel, at = np.unravel_index(np.abs(difference).argmax(), difference.shape)
    line = (
        f"{_verdict(grand, 'sham')} Over {counted(grand.epochs, 'epoch')} and "
        f"{response.sham.epochs:,} of sham, {response.electrodes.names[channel]} differs most, by "
        f"{difference[channel, at]:.4g} {unit} at {grand.time_ms[at]:.4g} ms."
    )
    return [line, *([f"Nothing can be claimed of {some_of(untested)}: {why}"] if untested else [])]


def headlines(response: Response, found: Distribution | None, from_ms: float) -> list[str]:
    grand, unit = response.grand, unit_name(response.electrodes.unit)
    if grand.locked:
        return _against_sham(response, from_ms)
    wave = grand.mean[response.channel]
    at = np.argmax(np.abs(wave) * (grand.time_ms >= from_ms))
    clear, verdict = grand.standing_out, _verdict(grand, "the noise")
    lines = [
        f"{verdict} Over {counted(grand.epochs, 'epoch')} from "
        f"{counted(len(grand.animals), 'animal')}, {response.name} reaches {wave[at]:.4g} {unit} "
        f"at {grand.time_ms[at]:.4g} ms."
    ]
    if clear and response.peaks:
        latencies = ", ".join(
            f"{each.peak.name} {each.latency_ms[0]:.1f}"
            + (" ({:.1f} to {:.1f})".format(*ends) if np.isfinite(ends).all() else "")
            for each in response.peaks
            for ends in [each.latency_ms[1:]]
        )
        lines.append(f"Latencies in ms, with 95 % intervals {response.intervals}: {latencies}.")
    if response.sham and np.isfinite(sham := response.sham.mean[response.channel, at]):
        line = f"Sham ({counted(response.sham.epochs, 'epoch')}) is at {sham:.3g} {unit} then."
        if response.sham.standing_out:
            line += " Sham stands out too, so the stimulus may not be the cause."
        lines.append(line)
    if clear and found and np.isfinite(found.distances[:, 1:].sum(axis=1)).any():
        best = int(np.nanargmax(found.distances[:, 1:].sum(axis=1)))
        ab, ac, bc = found.distances[best]
        lines.append(
            f"The time-frequency distribution changes most on {response.electrodes.names[best]}: "
            f"AC is {ac:.2f} and BC {bc:.2f}, against {ab:.2f} for AB before the onset."
        )
    return lines


def steps(trials: Trials, given: EvokedParameters) -> str:
    """Describe what was done to one recording."""
    done = [f"downsampling by {trials.factor}"] if trials.factor > 1 else []
    averaged = int(trials.referenced.sum())
    done.append(f"a common average of {averaged} channels" if averaged else "no common average")
    done.append(trials.filter.wording or "no filter")
    done.append(
        f"rejection above {trials.reject_uv:g} µV peak to peak"
        if trials.reject_uv
        else "no rejection"
    )
    done.append("subtraction of the mean up to the onset" if given.baseline else "no baseline")
    return f"At {trials.rate_hz:.4g} Hz: {', '.join(done)}."


def method(
    response: Response,
    applied: list[str],
    smoothing: str,
    grid: Grid | None,
    given: EvokedParameters,
) -> str:
    chosen = "as asked" if given.peak_channel else "which had the greatest RMS about its mean"
    text = (
        f"Epochs ran from {given.epoch_ms[0]:g} to {given.epoch_ms[1]:g} ms around the sample at "
        "or before each onset, so latencies are late by half a sample on average. "
        f"{' '.join(dict.fromkeys(applied))} Filters (Butterworth of order {ORDER}; notch with Q "
        f"{NOTCH_Q}) ran forwards and backwards, never across a gap of over {given.max_gap_ms:g} "
        "ms. An animal's trials were pooled, and animals weighed alike; a recording at another "
        f"rate was interpolated by cubic spline. Peaks were measured on {response.name}, {chosen}"
        f"{f', after {smoothing}' if smoothing else ''}. N1 is the first trough from "
        f"{given.peaks_from_ms:g} ms that reaches {100 * MIN_N1:g} % of the greatest deflection; "
        f"the others are the turning points that follow, with a prominence of "
        f"{100 * MIN_PROMINENCE:g} % of it. Intervals are {response.intervals}"
        f"{f', with seed {given.seed}' if response.groups else ''}."
    )
    if grid:
        text += (
            " The Born-Jordan distribution of each trial's analytic signal up to "
            f"{grid.top_hz:.4g} Hz, with lags tapered to {grid.max_lag_ms:g} ms, was averaged in "
            f"the same way. A and B are the two {grid.window_ms:g} ms windows before the onset, "
            "and C the one after it."
        )
    return text
