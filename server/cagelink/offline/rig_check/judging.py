"""Work out the figures of each step of a rig check from its recordings."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cagelink.dsp.features import Floats
from cagelink.dsp.phase import circular_mean_and_sd, judge_phase
from cagelink.errors import CagelinkError, Conflict
from cagelink.models.rig_check import (
    ClocksStep,
    LossStep,
    MeasuredDelay,
    PhaseStep,
    Reading,
    Step,
    StepResult,
    StimuliStep,
    StopStep,
)
from cagelink.offline import Progress
from cagelink.offline.rig_check.run import RULE, STOP_MARKER, Logger, Run
from cagelink.offline.rig_check.sheets import add_result
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot

Found = Iterator[Reading | MeasuredDelay | str]
"""A text is a problem."""

_DROPOUT_S = 0.1
_EDGE_S = 1.0  # a recording begins and ends with a block, so less than this there is no loss
_MIN_SEEN, _MAX_LOST_PERCENT = 0.5, 2.0


def phase_band(step: PhaseStep) -> tuple[float, float]:
    return step.frequency_hz / 1.5, step.frequency_hz * 1.5


def _reading(of: str, name: str, value: float, unit: str, limit: float | None = None) -> Reading:
    passed = None if limit is None else bool(abs(value) <= limit)
    return Reading(of=of, name=name, value=round(value, 2), unit=unit, limit=limit, passed=passed)


def _gaps_s(paths: list[Path], run: Run) -> Floats:
    """Return how long each loss lasted, with the time between recordings and at either end."""
    gaps, reached_s = [np.empty(0)], run.start_s
    for snapshot in map(Snapshot, paths):
        if "neural" in snapshot.manifest.stream_info:
            stream, zero_s = snapshot.stream("neural"), snapshot.manifest.start_time.timestamp()
            before_s = zero_s + stream.tally.first_us / 1e6 - reached_s
            gaps.append(np.array([before_s] * (before_s > (_EDGE_S if len(gaps) == 1 else 0))))
            period_s = 1 / stream.rate_hz if stream.rate_hz else 0
            gaps.append(np.diff(stream.gaps(EARLIEST, LATEST))[:, 0] / 1e6 - period_s)
            reached_s = zero_s + stream.tally.last_us / 1e6 + period_s
    after_s = run.stop_s - reached_s
    return np.concatenate([*gaps, [after_s] * (after_s > _EDGE_S)])


def _loss(step: LossStep, run: Run) -> Found:
    for device, paths in run.recordings.items():
        gaps_s = _gaps_s(paths, run)
        percent = min(100, 100 * gaps_s.sum() / (run.stop_s - run.start_s))
        yield _reading(device, "Samples lost", percent, "%", step.max_loss_percent)
        yield _reading(device, "Dropouts of 0.1 s or more", float(np.sum(gaps_s >= _DROPOUT_S)), "")
        yield _reading(device, "Longest gap", gaps_s.max(initial=0), "s", step.max_dropout_s)
        yield _reading(device, "Restarts", max(0, len(paths) - 1), "", 0)


class _Given(NamedTuple):
    expected_s: Floats
    """When each stimulus should have arrived, by the output's delay as it is entered."""
    planned_s: Floats
    suppressed: int


def _given(logger: Logger) -> _Given:
    ours = [(at, e) for at, e in logger.events("stimulus") if e.details["rule"] == RULE]
    given = [(at, each) for at, each in ours if each.details["outcome"] == "delivered"]
    if not given:
        reasons = ", ".join(sorted({each.details["reason"] for _, each in ours})) or "no trigger"
        raise Conflict(f"No stimulus was given ({reasons}).", "Check the wiring, and the limits.")
    planned_s = [at + each.details["planned_time_s"] - each.time_s for at, each in given]
    missed = sum(each.details["reason"] not in (None, "min_interval") for _, each in ours)
    return _Given(np.array([at for at, _ in given]), np.array(planned_s), missed)


def _arrivals_s(logger: Logger, channel: str, given: _Given, run: Run, within_ms: float) -> Floats:
    commands_s = given.expected_s - run.output_delay_ms / 1e3
    arrivals_s = logger.arrivals_s(channel, commands_s, within_ms / 1e3)
    if (seen := int(np.isfinite(arrivals_s).sum())) <= _MIN_SEEN * len(arrivals_s):
        cause = f"Only {seen} of {len(arrivals_s)} stimuli show on {channel} of {logger.device}."
        raise Conflict(cause, "Check the wire, or use a stronger or a longer stimulus.")
    return arrivals_s


def _clocks(step: ClocksStep, run: Run) -> Found:
    given, delays_ms = _given(Logger(*next(iter(run.recordings.items())), run.time)), {}
    for device, paths in run.recordings.items():
        try:
            logger = Logger(device, paths, run.time)
            arrivals_s = _arrivals_s(logger, step.channel, given, run, step.max_delay_ms)
        except CagelinkError as error:  # one loose wire should not cost the others' figures
            yield f"{error.cause} {error.remedy}"
            continue
        delays_ms[device], seen = 1e3 * (arrivals_s - given.expected_s), np.isfinite(arrivals_s)
        own_s = np.interp(arrivals_s[seen], logger.signal(step.channel)[0], logger.own_time_s)
        slope = np.polyfit(given.expected_s[seen], own_s, 1)[0]
        link_ms = logger.link_delay_ms + float(np.nanmedian(delays_ms[device]))
        yield _reading(device, "Clock against the computer's", 1e6 * (slope - 1), "ppm")
        yield _reading(device, "Delay of the link", link_ms, "ms", step.max_link_delay_ms)
        yield _delay("devices", device, logger.link_delay_ms, link_ms)
    first, *others = delays_ms or [""]
    for device in others:
        if len(skews_ms := (both := delays_ms[device] - delays_ms[first])[np.isfinite(both)]):
            # Medians of fifths show a skew that grows, without the samples' own coarseness.
            parts = filter(len, np.array_split(skews_ms, 5))
            worst_ms = max((float(np.median(part)) for part in parts), key=abs)
            yield _reading(device, f"Skew against {first}", worst_ms, "ms", step.max_skew_ms)


def _delay(resource: str, key: str, present_ms: float, measured_ms: float) -> MeasuredDelay:
    return MeasuredDelay.model_validate(
        {
            "resource": resource,
            "id": key,
            "field": "link_delay_ms" if resource == "devices" else "delay_ms",
            "present_ms": present_ms,
            "measured_ms": round(min(1000, max(0, measured_ms)), 1),
        }
    )


def _counts(output: str, given: _Given, arrivals_s: Floats) -> Found:
    unseen, total = np.isnan(arrivals_s), len(arrivals_s) + given.suppressed
    yield _reading(output, "Stimuli given", len(arrivals_s), "")
    yield _reading(
        output, "Withheld or late", 100 * given.suppressed / total, "%", _MAX_LOST_PERCENT
    )
    yield _reading(output, "Given but not seen", 100 * float(unseen.mean()), "%", _MAX_LOST_PERCENT)


def _stimuli(step: StimuliStep, run: Run) -> Found:
    given = _given(logger := Logger(step.device, run.recordings[step.device], run.time))
    arrivals_s = _arrivals_s(logger, step.loop_back_channel, given, run, step.max_delay_ms)
    errors_ms = 1e3 * np.abs(arrivals_s - given.planned_s)[np.isfinite(arrivals_s)]
    delay_ms = run.output_delay_ms + 1e3 * float(np.nanmedian(arrivals_s - given.expected_s))
    yield from _counts(step.output, given, arrivals_s)
    yield _reading(step.output, "Delay, median", delay_ms, "ms")
    p95_ms = float(np.percentile(errors_ms, 95))
    yield _reading(step.output, "Off its planned time, p95", p95_ms, "ms", step.max_p95_ms)
    yield _reading(
        step.output, "Off its planned time, worst", errors_ms.max(), "ms", step.max_worst_ms
    )
    yield _delay("outputs", step.output, run.output_delay_ms, delay_ms)


def _phase(step: PhaseStep, run: Run) -> Found:
    given = _given(logger := Logger(step.device, run.recordings[step.device], run.time))
    arrivals_s = _arrivals_s(logger, step.loop_back_channel, given, run, step.max_delay_ms)
    seen_s = arrivals_s[np.isfinite(arrivals_s)]
    phases = judge_phase(*logger.signal(step.channel), seen_s, phase_band(step))
    if len(phases := phases[np.isfinite(phases)]) <= _MIN_SEEN * len(arrivals_s):
        raise Conflict("Too much of the sine was lost to read its phase.", "Check the link.")
    bias_deg, sd_deg = np.degrees(circular_mean_and_sd(phases)).tolist()
    yield from _counts(step.output, given, arrivals_s)
    yield _reading(step.output, "Phase after the peak, mean", bias_deg, "°", step.max_bias_deg)
    yield _reading(step.output, "Phase, circular SD", sd_deg, "°", step.max_sd_deg)


def _stop(step: StopStep, run: Run) -> Found:
    given = _given(logger := Logger(step.device, run.recordings[step.device], run.time))
    began_s = _arrivals_s(logger, step.loop_back_channel, given, run, step.max_delay_ms)[0]
    stop_s = next(at for at, e in logger.events("marker") if e.details["text"] == STOP_MARKER)
    time_s, values = logger.signal(step.loop_back_channel)
    ends_s = began_s + step.stimulus.duration_s
    if ends_s - stop_s < 1.5 * step.max_stop_ms / 1e3:
        cause = "The stop came too near the stimulus's own end to tell anything."
        raise Conflict(cause, "Use a longer stimulus.")
    after = np.diff(time_s[time_s > began_s], append=max(time_s[-1], ends_s))
    if after.max() > _DROPOUT_S:
        raise Conflict("Samples were lost around the stop.", "Repeat the step.")
    size = np.abs(values - np.median(values[time_s < began_s]))
    is_on = (time_s >= began_s) & (size > size[time_s >= began_s].max() / 3)
    went_on_ms = max(0.0, 1e3 * (time_s[is_on][-1] - stop_s))
    yield _reading(step.output, "Went on after the stop", went_on_ms, "ms", step.max_stop_ms)
    yield _reading(
        step.output, "Stimuli after the stop", float(np.sum(given.expected_s > stop_s)), "", 0
    )


def _findings(step: Step, run: Run) -> Found:
    match step:
        case LossStep():
            return _loss(step, run)
        case ClocksStep():
            return _clocks(step, run)
        case StimuliStep():
            return _stimuli(step, run)
        case PhaseStep():
            return _phase(step, run)
        case StopStep():
            return _stop(step, run)


def judge(data: Path, check: str, step: Step, run: Run, progress: Progress) -> StepResult:
    """Judge a step that has been run, and add it to its rig check."""
    found: list[Reading | MeasuredDelay | str] = [*run.problems]
    try:
        found += [] if run.problems else _findings(step, run)
    except CagelinkError as error:
        found.append(f"{error.cause} {error.remedy}")
    problems = [each for each in found if isinstance(each, str)]
    readings = [each for each in found if isinstance(each, Reading)]
    result = StepResult(
        step=step,
        time=run.time,
        by=run.by,
        passed=not problems and all(each.passed is not False for each in readings),
        problems=problems,
        readings=readings,
        delays=[each for each in found if isinstance(each, MeasuredDelay)],
        equipment=run.equipment,
        recordings=[path.stem for paths in run.recordings.values() for path in paths],
    )
    add_result(data, check, result)
    return result
