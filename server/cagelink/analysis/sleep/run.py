"""Run the `sleep` analysis."""

from dataclasses import replace

import numpy as np

from cagelink.analysis.animals.entries import Entries
from cagelink.analysis.animals.groups import add_animals
from cagelink.analysis.animals.joining import each_animal
from cagelink.analysis.figures import unit_name
from cagelink.analysis.findings import Findings, Table
from cagelink.analysis.gathering import MAX_ROWS, Entry
from cagelink.analysis.inputs import Inputs
from cagelink.analysis.listing import ADJOIN_S
from cagelink.analysis.sleep import days, drawing, totals
from cagelink.analysis.sleep.architecture import UNSCORED, overruled, unscored
from cagelink.analysis.sleep.corrected import CorrectedSignal
from cagelink.analysis.sleep.parameters import SleepParameters
from cagelink.analysis.sleep.room_time import HOUR_S, RoomTime
from cagelink.analysis.sleep.scoring_file import OwnScoring, read_scoring
from cagelink.analysis.sleep.staging import Place, Scored, Scorer
from cagelink.analysis.sleep.totals import Sleep
from cagelink.dsp.sleep import DELTA_HZ, THETA_HZ
from cagelink.dsp.sleep_features import BANDS_HZ
from cagelink.errors import Invalid
from cagelink.store.annotations.sleep_corrections import SleepCorrection

CAVEAT = (
    "The automatic scoring's accuracy has so far been measured on simulated animals only. "
    "Compare it with your own before you rely on it."
)
_BY_LEVELS = (
    "is wake if muscle tone (RMS above about 25 Hz, without mains) or movement is above its level "
    f"for most of it. Otherwise it is NREM if the EEG's delta ({DELTA_HZ[0]:g} to {DELTA_HZ[1]:g} "
    f"Hz) over theta ({THETA_HZ[0]:g} to {THETA_HZ[1]:g} Hz) power is above its threshold, REM if "
    "it is below and follows NREM, and else wake. A lone still epoch takes the state of its still "
    "neighbours."
)
_LEARNT = (
    "gets its likeliest state under a hidden Markov model. Its features are the EEG's log power "
    f"in {', '.join(f'{low:g} to {high:g}' for low, high in BANDS_HZ.values())} Hz, as far as the "
    "rate reaches, and the median and the mean power of the EMG (above 25 Hz, without mains) or "
    "of movement. Their distributions are fitted to each day of the animal by "
    "expectation-maximisation, with any corrected epochs as labels. The transition rates are "
    "those of the Mouse Sleep Staging Validation data set."
)


def _corrections_table(scored: Scored, corrections: list[SleepCorrection]) -> Table:
    rows = [
        (
            each.start_s,
            each.stop_s,
            each.state,
            int(np.diff(scored.middles_s.searchsorted((each.start_s, each.stop_s)))[0]),
            each.by,
            each.time.isoformat(" ", "seconds"),
        )
        for each in corrections
    ]
    header = ("start_s", "stop_s", "state", "epochs", "by", "time")
    caption = "Each sets the epochs whose middle it covers. Where they overlap, the later counts."
    return Table.of_rows("corrections", "Corrections", header, rows, caption=caption)


def _add_parts(entry: Entry, sleep: Sleep, given: SleepParameters) -> None:
    hourly = totals.hourly(sleep)
    entry.tabulate("Against your scoring")
    entry.tabulate("Bouts", *totals.bouts(sleep))
    entry.tabulate("Time of day", *totals.light_and_dark(sleep), hourly)
    entry.tabulate("Spectra and scoring", totals.spectra(sleep), totals.scoring(sleep))
    if not (entry.drawn and (sleep.states != UNSCORED).any()):
        return
    entry.parts["States"].append(drawing.draw_hypnogram(sleep))
    if sleep.bouts:
        entry.parts["Bouts"].append(drawing.draw_bouts(sleep))
    if len(sleep.states) * given.epoch_s > HOUR_S:
        entry.parts["Time of day"].append(drawing.draw_hours(sleep, hourly))
    if sleep.spectra():
        entry.parts["Spectra and scoring"].append(drawing.draw_spectra(sleep))


def _own_scoring(inputs: Inputs, given: SleepParameters) -> OwnScoring | None:
    if not inputs.file:
        return None
    if len(inputs.listed) > 1:
        raise Invalid("A scoring file is of one recording.", "Analyse that one alone.", "file")
    (recording,) = inputs.listed
    (begin_s, end_s), room = recording.span_s, RoomTime.of(recording, given)
    own = read_scoring(inputs.file, given, room, end_s)
    first_s = begin_s if given.start_s is None else given.start_s
    last_s = end_s if given.stop_s is None else given.stop_s
    if not any(start_s < last_s and stop_s > first_s for start_s, stop_s, _ in own.spans):
        raise Invalid(
            f"{inputs.file.name} runs from {own.spans[0][0]:,.0f} to {own.spans[-1][1]:,.0f} s, "
            f"and what is analysed from {first_s:,.0f} to {last_s:,.0f} s.",
            "Check that it is this recording's, and the unit of its times.",
            "file",
        )
    if own.spans[-1][1] > 1.1 * end_s + 60:
        own.warnings.append(
            f"{inputs.file.name} runs on to {own.spans[-1][1]:,.0f} s, far past the recording's "
            "end. Check the unit of its times."
        )
    return own


def _used(scored: Scored, subject: str) -> str:
    leads, chosen = scored.leads, scored.thresholds
    if np.isfinite(scored.confidence).any():
        activity = f"EMG {leads.emg.name}" if leads.emg else f"activity {leads.activity}"
        return f"{subject}: EEG {leads.eeg.name}, {activity}."
    text = f"{subject}: EEG {leads.eeg.name}, NREM from {chosen.nrem_ratio:.3g}"
    if chosen.wake_level and leads.activity != "none":
        source = f"EMG {leads.emg.name}" if leads.emg else "the accelerometer"
        text += f", wake from {chosen.wake_level:.3g} {unit_name(leads.activity_unit)} on {source}"
    return f"{text}."


def _compare(entry: Entry, sleep: Sleep, own: OwnScoring) -> str:
    from cagelink.analysis.sleep.comparison import compare  # scikit-learn takes a second

    states, _ = overruled(unscored(len(sleep.states)), sleep.scored.middles_s, own.spans)
    headline, entry.parts["Against your scoring"] = compare(sleep, states)
    return headline


def _enter(
    entry: Entry, signal: CorrectedSignal, place: Place, sleep: Sleep, given: SleepParameters
) -> None:
    scored = sleep.scored
    entry.tabulate("States", totals.totals(sleep))
    if place is signal.scored.places[0]:
        entry.tabulate("States", totals.latencies(signal.bouts, given.sleep_onset_s))
    _add_parts(entry, sleep, given)
    if corrections := signal.corrections[place.piece]:
        entry.tabulate("Spectra and scoring", _corrections_table(scored, corrections))
    left_out = (sleep.states == UNSCORED) & (scored.automatic != UNSCORED)
    scored.count.drop("corrected to unscored", int(left_out.sum()))
    entry.epochs.append(replace(scored.count, recording=entry.label))
    entry.warnings += scored.warnings
    if sleep.room:
        entry.warnings += sleep.room.warnings
    else:
        known = place.piece.recording.manifest.start_time_known
        remedy = "Set time_zone." if known else "Import the file again with its start."
        entry.warnings.append(
            f"The time of day is not known, so there are no light and dark totals. {remedy}"
        )
    if entry.drawn:  # for the others, the table `scoring` says it
        entry.method.append(_used(scored, entry.subject))


def _lists_epochs(inputs: Inputs, given: SleepParameters, warnings: list[str]) -> bool:
    """Say whether every epoch gets a row. A study's would take gigabytes."""
    seconds = sum(
        np.ptp(np.clip(each.span_s, given.start_s or -np.inf, given.stop_s or np.inf))
        for each in inputs.listed
    )
    if (too_many := seconds / given.epoch_s > MAX_ROWS) and not inputs.selected:
        warnings.append(f"The table of every epoch is left out: it has over {MAX_ROWS:,} rows.")
    return not (too_many or inputs.selected)


def run(inputs: Inputs, given: SleepParameters) -> Findings:
    own, entries, scorer = _own_scoring(inputs, given), Entries(inputs), Scorer(given)
    overruling = own.spans if own and given.file_use == "correct" else []
    lists_epochs, compared = _lists_epochs(inputs, given, entries.warnings), []
    for animal, found in each_animal(inputs, given, scorer.layout, scorer.animal, entries.warnings):
        for scored in found:
            signal = CorrectedSignal(scored, given, overruling)
            for place in scored.places:
                entry = entries.new(animal, place.piece)
                sleep = signal.part(place, scorer.part(scored, place))
                _enter(entry, signal, place, sleep, given)
                entries.days += days.of_recording(animal.subject, place.piece.recording, sleep)
                if lists_epochs:
                    entry.tabulate("States", totals.epochs(sleep))
                if own and given.file_use == "compare":
                    compared.append(_compare(entry, sleep, own))
            entries.headline([place.piece for place in scored.places], signal.headlines)
    findings = entries.findings()
    findings.headlines += compared
    findings.warnings[:0] = own.warnings if own else []
    return findings


def conclude(findings: Findings, given: SleepParameters) -> None:
    findings.headlines = findings.headlines or [days.headline(findings.days)]
    add_animals(findings, days.OUTCOMES, given)
    findings.warnings.insert(0, CAVEAT)
    has_levels = given.nrem_ratio or given.wake_emg_uv or given.wake_movement_g
    findings.method = (
        f"Each {given.epoch_s:g} s epoch {_BY_LEVELS if has_levels else _LEARNT} Spectra are "
        f"Welch's, of 2 s Hann segments. An animal's recordings that lie up to {ADJOIN_S:g} s "
        f"apart are one signal. {findings.method}"
    )
