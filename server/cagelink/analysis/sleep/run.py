"""Run the `sleep` analysis."""

from functools import partial

import numpy as np

from cagelink.analysis.figures import unit_name
from cagelink.analysis.findings import Findings, Table
from cagelink.analysis.gathering import Account, Parts, gather
from cagelink.analysis.inputs import Inputs
from cagelink.analysis.sleep import drawing, totals
from cagelink.analysis.sleep.architecture import NAMES, UNSCORED, latencies_s, overruled, unscored
from cagelink.analysis.sleep.measuring import Scored, score
from cagelink.analysis.sleep.parameters import SleepParameters
from cagelink.analysis.sleep.room_time import HOUR_S, RoomTime
from cagelink.analysis.sleep.scoring_file import OwnScoring, read_scoring
from cagelink.analysis.sleep.totals import Sleep
from cagelink.dsp.sleep import DELTA_HZ, THETA_HZ
from cagelink.errors import Invalid
from cagelink.store.annotations.sleep_corrections import SleepCorrection, corrections_of
from cagelink.wording import counted, lasting

_CAVEAT = (
    "The automatic scoring has so far been checked on simulated animals only. "
    "Compare it with your own before you rely on it."
)


def _headlines(sleep: Sleep, onset_s: float) -> list[str]:
    *shares, (_, unscored_min, _) = sleep.shares()
    if not (scored_min := sum(minutes for _, minutes, _ in shares)):
        return ["No epoch could be scored."]
    names, has_rem = NAMES, sleep.scored.leads.activity != "none" or sleep.corrected.mean() > 0.9
    if not has_rem:
        names, shares = NAMES | {"wake": "Wake or REM"}, shares[: 2 + ("rem" in sleep.states)]
    listed = ", ".join(f"{names[state]} {percent:.1f} %" for state, _, percent in shares)
    rest = f", with {lasting(60 * unscored_min)} more unscored" if unscored_min else ""
    sleep_s, rem_s = latencies_s(sleep.bouts, onset_s)
    onset = f"No sleep lasted {onset_s:g} s."
    if sleep_s is not None:
        onset = f"Sleep began after {lasting(sleep_s)}" if sleep_s else "It began asleep"
        rem = "no REM followed" if rem_s is None else f"REM came {lasting(rem_s)} later"
        onset += f", and {rem}." if has_rem else "."
    lines = [f"{listed} of {lasting(60 * scored_min)}{rest}.", onset]
    if sleep.light is not None:
        light, dark = (100 - sleep.shares(among)[0][2] for among in (sleep.light, ~sleep.light))
        if np.isfinite(light + dark):
            lines.append(f"Asleep for {light:.0f} % of the light and {dark:.0f} % of the dark.")
    if sleep.corrected.any():
        changed = int(np.sum(sleep.states != sleep.scored.automatic))
        epochs = counted(int(sleep.corrected.sum()), "epoch")
        lines.append(f"Corrections set {epochs}, and changed the state of {changed:,}.")
    return lines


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


def _parts(sleep: Sleep, given: SleepParameters, drawn: bool) -> Parts:
    hourly = totals.hourly(sleep)
    parts: Parts = {
        "States": [
            totals.totals(sleep),
            totals.latencies(sleep, given.sleep_onset_s),
            totals.epochs(sleep),
        ],
        "Against your scoring": [],
        "Bouts": [*totals.bouts(sleep)],
        "Time of day": [*totals.light_and_dark(sleep), hourly],
        "Spectra and scoring": [totals.spectra(sleep), totals.scoring(sleep)],
    }
    if drawn and sleep.bouts:
        parts["States"].append(drawing.draw_hypnogram(sleep))
        parts["Bouts"].append(drawing.draw_bouts(sleep))
        if len(sleep.states) * given.epoch_s > HOUR_S:
            parts["Time of day"].append(drawing.draw_hours(sleep, hourly))
        if sleep.spectra():
            parts["Spectra and scoring"].append(drawing.draw_spectra(sleep))
    return parts


def _own_scoring(inputs: Inputs, given: SleepParameters) -> OwnScoring | None:
    if not inputs.file:
        return None
    if len(inputs.recordings) > 1:
        raise Invalid("A scoring file is of one recording.", "Analyse that one alone.", "file")
    (recording,) = inputs.recordings
    tally, room = recording.stream("neural").tally, RoomTime.of(recording, given, inputs)
    own = read_scoring(inputs.file, given, room, tally.last_us / 1e6)
    first_s = tally.first_us / 1e6 if given.start_s is None else given.start_s
    last_s = tally.last_us / 1e6 if given.stop_s is None else given.stop_s
    if not any(start_s < last_s and stop_s > first_s for start_s, stop_s, _ in own.spans):
        raise Invalid(
            f"{inputs.file.name} runs from {own.spans[0][0]:,.0f} to {own.spans[-1][1]:,.0f} s, "
            f"and what is analysed from {first_s:,.0f} to {last_s:,.0f} s.",
            "Check that it is this recording's, and the unit of its times.",
            "file",
        )
    if own.spans[-1][1] > 1.1 * tally.last_us / 1e6 + 60:
        own.warnings.append(
            f"{inputs.file.name} runs on to {own.spans[-1][1]:,.0f} s, far past the recording's "
            "end. Check the unit of its times."
        )
    return own


def _used(scored: Scored) -> str:
    leads, chosen = scored.leads, scored.thresholds
    text = f"{scored.count.recording}: EEG {leads.eeg.name}, NREM from {chosen.nrem_ratio:.3g}"
    if chosen.wake_level and leads.activity != "none":
        source = f"EMG {leads.emg.name}" if leads.emg else "the accelerometer"
        text += f", wake from {chosen.wake_level:.3g} {unit_name(scored.activity_unit)} on {source}"
    return f"{text}."


def _analyse(
    inputs: Inputs, given: SleepParameters, own: OwnScoring | None, account: Account
) -> None:
    recording = account.recording
    scored = score(recording, account.label, given, account.progress)
    corrections, room = corrections_of(recording.manifest), RoomTime.of(recording, given, inputs)
    spans: list[tuple[float, float, str]] = [(c.start_s, c.stop_s, c.state) for c in corrections]
    if own and given.file_use == "correct":
        spans += own.spans
    sleep = Sleep(scored, *overruled(scored.automatic, scored.middles_s, spans), room)
    account.parts |= _parts(sleep, given, account.drawn)
    account.headlines += _headlines(sleep, given.sleep_onset_s)
    if corrections:
        account.tabulate("Spectra and scoring", _corrections_table(scored, corrections))
    if own and given.file_use == "compare":
        from cagelink.analysis.sleep.comparison import compare  # scikit-learn takes a second

        states, _ = overruled(unscored(len(sleep.states)), scored.middles_s, own.spans)
        headline, account.parts["Against your scoring"] = compare(sleep, states)
        account.headlines.append(headline)

    left_out = (sleep.states == UNSCORED) & (scored.automatic != UNSCORED)
    scored.count.drop("corrected to unscored", int(left_out.sum()))
    account.epochs.append(scored.count)
    account.warnings += scored.warnings
    if room:
        account.warnings += room.warnings
    else:
        known = recording.manifest.start_time_known
        remedy = "Set time_zone." if known else "Import the file again with its start."
        account.warnings.append(
            f"The time of day is not known, so there are no light and dark totals. {remedy}"
        )
    account.method.append(_used(scored))


def run(inputs: Inputs, given: SleepParameters) -> Findings:
    own = _own_scoring(inputs, given)
    findings = gather(inputs, partial(_analyse, inputs, given, own))
    findings.warnings[:0] = [_CAVEAT, *(own.warnings if own else [])]
    findings.method = (
        f"Each {given.epoch_s:g} s epoch is wake if muscle tone (RMS above about 25 Hz, without "
        "mains) or movement is above its level for most of it. Otherwise it is NREM if the EEG's "
        f"delta ({DELTA_HZ[0]:g} to {DELTA_HZ[1]:g} Hz) over theta ({THETA_HZ[0]:g} to "
        f"{THETA_HZ[1]:g} Hz) power is above its threshold, REM if it is below and follows NREM, "
        "and else wake. A lone still epoch takes the state of its still neighbours. Spectra are "
        f"Welch's, of 2 s Hann segments. {findings.method}"
    )
    return findings
