"""Run the `evoked` analysis."""

from dataclasses import dataclass, field

import numpy as np

from cagelink.analysis.evoked import drawing, tables, wording
from cagelink.analysis.evoked.averaging import (
    Average,
    GrandAverage,
    TrialGroups,
    against_sham,
    average,
    by_animal,
    over_animals,
)
from cagelink.analysis.evoked.electrodes import Electrodes, choose_electrodes
from cagelink.analysis.evoked.onsets import Onsets, find_onsets
from cagelink.analysis.evoked.parameters import EvokedParameters
from cagelink.analysis.evoked.peaks import evoked_peaks
from cagelink.analysis.evoked.response import Response, across_animals, measure, over_trials
from cagelink.analysis.evoked.scalp import MIN_PLACED
from cagelink.analysis.evoked.time_frequency import Distribution, Grid
from cagelink.analysis.evoked.trials import MIN_IN_AVERAGE, Trials, downsampling, epoch_samples
from cagelink.analysis.findings import Epochs, Findings, Section
from cagelink.analysis.inputs import Inputs, Progress, animal_of, one_of, stage
from cagelink.errors import Invalid
from cagelink.store.read.series import Floats
from cagelink.wording import counted

_MAX_SAMPLES, _MAX_VALUES = 20_001, 2**22
_MAX_CELLS, _MAX_CELLS_EACH = 2**23, 2**18  # of 16 bytes, in a few copies
_MIN_TRIALS = 10
_FIRST_PASS = 0.7  # of the work


@dataclass
class _Work:
    inputs: Inputs
    given: EvokedParameters
    findings: Findings
    electrodes: Electrodes
    onsets: list[Onsets]
    time_ms: Floats
    grid: Grid | None
    averages: dict[str, list[Average]] = field(default_factory=dict)
    applied: list[str] = field(default_factory=list)
    smoothing: str = ""

    def progress(self, number: int, begins: float, ends: float) -> Progress:
        return one_of(len(self.onsets), number, stage(self.inputs.progress, begins, ends))

    def trials(self, number: int) -> Trials:
        recording, onsets_s = self.inputs.recordings[number], self.onsets[number].delivered_s
        margin_s = self.grid.margin_s if self.grid else 0
        return Trials(recording, self.electrodes, self.given, onsets_s, margin_s)


def _grid(given: EvokedParameters, rate_hz: float, series: int, warnings: list[str]) -> Grid | None:
    grid = Grid(given, rate_hz)
    if not given.epoch_ms[0] <= -2 * given.window_ms < given.window_ms <= given.epoch_ms[1]:
        why = "the epoch must hold two of window_ms before the onset, and one after it."
    elif grid.cells > _MAX_CELLS_EACH or grid.cells * series > _MAX_CELLS:
        why = (
            "it would take too much memory. Choose fewer channels, a lower band_hz, or a shorter "
            "epoch_ms or window_ms."
        )
    else:
        return grid
    warnings.append(f"There is no time-frequency analysis: {why}")
    return None


def _plan(inputs: Inputs, given: EvokedParameters, onsets: list[Onsets]) -> _Work:
    findings, rates_hz = Findings(), []
    used = [r for r, each in zip(inputs.recordings, onsets, strict=True) if len(each.delivered_s)]
    electrodes = choose_electrodes(used, given, findings.warnings)
    for recording in used:
        if not (rate_hz := recording.stream("neural").rate_hz):
            cause = f"{recording.manifest.id} has too few samples to have a rate."
            raise Invalid(cause, "Leave it out.", "recordings")
        rates_hz.append(rate_hz / downsampling(rate_hz, given))
    samples, series = epoch_samples(max(rates_hz), given), len(used) * len(electrodes.names)
    if len(samples) > _MAX_SAMPLES or series * len(samples) > _MAX_VALUES:
        cause = f"{counted(series, 'average')} of {len(samples):,} samples are too much."
        raise Invalid(cause, "Shorten the epoch, or lower max_rate_hz or channels.", "epoch_ms")
    grid = _grid(given, min(rates_hz), series, findings.warnings) if given.time_frequency else None
    if len(used) > 1 and not all(each.manifest.subject for each in used):
        findings.warnings.append("A recording with no subject counts as its device's animal.")
    return _Work(inputs, given, findings, electrodes, onsets, samples * 1e3 / max(rates_hz), grid)


def _doubts(work: _Work, trials: Trials, onsets: Onsets, count: Epochs) -> list[str]:
    given, found = work.given, []
    if len(dead := np.array(work.electrodes.names)[~trials.live]):
        found.append(f"Left out as flat or without numbers: {', '.join(dead)}.")
    if given.common_average and not trials.referenced.any():
        found.append(f"No common average was taken: it needs {MIN_IN_AVERAGE} live channels.")
    if count.dropped.total() > count.used:
        reason = count.dropped.most_common(1)[0][0]
        found.append(f"Most epochs were dropped, chiefly for this reason: {reason}.")
    if 0 < count.used < _MIN_TRIALS:
        found.append(f"With {counted(count.used, 'epoch')}, intervals mean little.")
    if onsets.apart_ms < max(-given.epoch_ms[0], given.epoch_ms[1]):
        found.append(
            f"Onsets are about {onsets.apart_ms:.0f} ms apart, so an epoch also holds its "
            "neighbours' responses, and no later peak is named. Shorten epoch_ms."
        )
    return found


def _average_recording(work: _Work, number: int) -> None:
    recording, onsets = work.inputs.recordings[number], work.onsets[number]
    label, warnings = work.inputs.label(recording), work.findings.warnings
    if not len(onsets.delivered_s):
        warnings.append(f"{label}: It has no {onsets.of}, and is left out.")
        return
    trials, counts, own = work.trials(number), [], {}
    for outcome, onsets_s in (("delivered", onsets.delivered_s), ("sham", onsets.sham_s)):
        if not len(onsets_s):
            continue
        sham = outcome == "sham"
        counts.append(count := Epochs(label, onsets.of + ", sham" * sham))
        progress = (lambda _: None) if sham else work.progress(number, 0, _FIRST_PASS)
        batches = trials.batches(trials.firsts(onsets_s, count), count, progress)
        grid, from_ms = None if sham else work.grid, work.given.peaks_from_ms
        if found := average(label, animal_of(recording), trials, batches, grid, from_ms):
            own[outcome] = found
        else:
            count.drop("no live channel", count.used)
    for outcome, found in (against_sham(own) if onsets.locked else own).items():
        work.averages.setdefault(outcome, []).append(found)
    work.findings.epochs += counts
    warnings += [
        f"{label}: {t}" for t in onsets.warnings + _doubts(work, trials, onsets, counts[0])
    ]
    work.applied.append(wording.steps(trials, work.given))
    work.smoothing = trials.smoothing.wording


def _peak_channel(work: _Work, grand: GrandAverage) -> int:
    after = grand.time_ms >= min(work.given.peaks_from_ms, grand.time_ms[-1])
    sizes = grand.smoothed[:, after].std(axis=1)
    if not (name := work.given.peak_channel):
        return int(np.nanargmax(sizes))
    if np.isnan(sizes[at := work.electrodes.names.index(name)]):
        raise Invalid(f"{name} is flat, or has no numbers.", "Choose another.", "peak_channel")
    return at


def _trial_groups(work: _Work, grand: GrandAverage, channel: int) -> TrialGroups:
    """Read the trials again, now that the channel is known."""
    epochs = {each.recording: each.epochs for each in grand.averages if each.live[channel]}
    groups = TrialGroups(sum(epochs.values()), work.time_ms)
    for number, recording in enumerate(work.inputs.recordings):
        if work.inputs.label(recording) in epochs:
            trials, again = work.trials(number), Epochs("", "")
            firsts = trials.firsts(work.onsets[number].delivered_s, again)
            for batch in trials.batches(firsts, again, work.progress(number, _FIRST_PASS, 1)):
                groups.add(batch, trials.time_ms, channel)
    return groups


def _response(work: _Work) -> Response:
    grand = GrandAverage(work.averages["delivered"], work.time_ms)
    sham = GrandAverage(work.averages["sham"], work.time_ms) if "sham" in work.averages else None
    channel, groups = _peak_channel(work, grand), None
    replicates = across_animals(grand, channel)
    if len(replicates.waves) == 1:
        groups = _trial_groups(work, grand, channel)
        replicates = over_trials(groups, work.given.seed)
    own = work.time_ms < min(each.apart_ms for each in work.onsets)
    wave = grand.smoothed[channel, own]
    peaks = evoked_peaks(wave, work.time_ms[own], from_ms=work.given.peaks_from_ms)
    measured = [measure(peak, replicates, work.time_ms) for peak in peaks]
    return Response(work.electrodes, grand, sham, channel, replicates, groups, measured)


def _sections(work: _Work, response: Response, found: Distribution | None) -> list[Section]:
    main = Section("Response", [drawing.draw_response(response, work.smoothing)])
    main.parts += [tables.peaks_table(response), tables.animal_peaks_table(response)]
    main.parts += [drawing.draw_spread(response), tables.recordings_table(work.averages)]
    where = Section("Channels", [])
    if len(work.electrodes.names) > 1:
        where.parts.append(drawing.draw_channels(response))
    if maps := drawing.draw_peak_maps(response):
        where.parts.append(maps)
    elif response.peaks:
        where.parts.append(
            f"Scalp maps need the positions of {MIN_PLACED} or more live channels. Give them "
            "under Montage on the cage's page before recording; or, if this is the mouse array of "
            "15 electrodes, set layout to mouse-15."
        )
    where.parts += [
        tables.grand_table(response),
        tables.averages_table(work.averages, work.electrodes),
    ]
    if not found:
        return [main, where]
    change = Section("Time and frequency", [])
    change.parts.append(drawing.draw_distribution(response, found, work.given.window_ms))
    change.parts.append(drawing.draw_distances(response, found))
    change.parts += tables.distribution_tables(response, found)
    return [main, where, change]


def run(inputs: Inputs, given: EvokedParameters) -> Findings:
    onsets = find_onsets(inputs, given)
    if not any(len(each.delivered_s) for each in onsets):
        return Findings(
            [f"There are no {onsets[0].of} to average around."],
            ["Onsets are delivered stimuli, markers, rising digital inputs, or times in a file."],
            method="Nothing was averaged.",
        )
    work = _plan(inputs, given, onsets)
    findings = work.findings
    for number in range(len(onsets)):
        _average_recording(work, number)
    if "delivered" not in work.averages:
        findings.headlines.append("No epoch could be used.")
        findings.warnings.append("Check reject_uv, max_gap_ms, and the unit of a file's times.")
        findings.method = " ".join(dict.fromkeys(work.applied))
        return findings
    response, found = _response(work), None
    if work.grid:
        animals = by_animal(response.grand.averages, lambda each: each.products)
        found = work.grid.distribution(over_animals(animals))
    if not response.peaks:
        findings.warnings.append(f"{response.name} has no clear trough, so no peak is named.")
    elif response.grand.locked:
        findings.warnings.append(
            "The signal itself timed the stimuli, so the peaks, maps and distances below include "
            "what the rule aimed at. Only the difference from sham is a response."
        )
    elif not response.grand.standing_out:
        findings.warnings.append("The peaks that are named below may be noise.")
    findings.headlines = wording.headlines(response, found, given.peaks_from_ms)
    findings.sections = _sections(work, response, found)
    findings.method = wording.method(response, work.applied, work.smoothing, work.grid, given)
    return findings
