"""Read a recording's features epoch by epoch, and score it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from cagelink.analysis.channels import analysed_scale, analysed_unit
from cagelink.analysis.epoching import batches, even_stream, usable
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress
from cagelink.analysis.sleep import scoring
from cagelink.analysis.sleep.architecture import UNSCORED, States
from cagelink.analysis.sleep.leads import Leads, choose_leads, require_rate
from cagelink.analysis.sleep.parameters import ScoringParameters
from cagelink.analysis.sleep.scoring import Features, Thresholds
from cagelink.dsp import sleep
from cagelink.errors import Invalid
from cagelink.store.read.even import EvenStream
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

_MAX_EPOCHS = 400_000  # 18 days of 4 s
_SEGMENT_S, _HIGHEST_HZ = 2.0, 30.0
_MOVEMENT_READ_S = 240
_G = {"g": 1.0, "mg": 1e-3, "m/s2": 1 / 9.81, "m/s^2": 1 / 9.81}


@dataclass(frozen=True)
class Scored:
    """A recording's automatic scoring, with the features and thresholds behind it."""

    leads: Leads
    start_s: Floats
    """Each epoch's start: a multiple of its length on the recording's time axis."""
    epoch_s: float
    features: Features
    eeg_unit: str
    activity_unit: str
    thresholds: Thresholds
    automatic: States
    frequency_hz: Floats
    density: Floats
    """The EEG's spectral density, as (epochs, frequencies)."""
    count: Epochs
    warnings: list[str]

    @property
    def middles_s(self) -> Floats:
        return self.start_s + self.epoch_s / 2

    @property
    def edges_s(self) -> Floats:
        return np.append(self.start_s, self.start_s[-1] + self.epoch_s)


def _epoch_starts(even: EvenStream, label: str, epoch_s: float) -> Floats:
    first_s, last_s = even.time_at([0, even.length - 1])
    slack_s = epoch_s / 20  # a live recording's first sample comes a little after time 0
    first, stop = math.ceil((first_s - slack_s) / epoch_s), math.floor((last_s + slack_s) / epoch_s)
    if stop <= first:
        cause = f"{label} has no whole epoch of {epoch_s:g} s in its {last_s - first_s:.3g} s."
        raise Invalid(cause, "Shorten the epoch, or choose a longer stretch.", "epoch_s")
    if stop - first > _MAX_EPOCHS:
        cause = f"{label} has over {_MAX_EPOCHS:,} epochs."
        raise Invalid(cause, "Lengthen them, or give start_s and stop_s.", "epoch_s")
    return np.arange(first, stop) * float(epoch_s)


def _movement(recording: Snapshot, start_s: Floats, epoch_s: float) -> tuple[Floats, str]:
    """Measure each epoch's movement from the samples that arrived, which needs no even grid."""
    stream, moved = recording.stream("accel"), np.full(len(start_s), np.nan)
    channels, selection = stream.info.select(None)
    at_once = math.ceil(_MOVEMENT_READ_S / epoch_s)
    for at in range(0, len(start_s), at_once):
        starts_s = start_s[at : at + at_once]
        edges_us = np.rint(np.append(starts_s, starts_s[-1] + epoch_s) * 1e6)
        if blocks := list(stream.blocks(int(edges_us[0]), int(edges_us[-1]))):
            values = selection.values(np.concatenate([block.data for block in blocks]))
            rows = np.searchsorted(np.concatenate([block.time for block in blocks]), edges_us)
            epochs = np.split(values, rows[1:-1])
            moved[at : at + at_once] = [scoring.epoch_movement(each, epoch_s) for each in epochs]
    unit = channels[0].unit
    return moved * _G.get(unit, 1), "g" if unit in _G else unit


def _warnings(leads: Leads, states: States, guessed: bool) -> list[str]:
    warnings = []
    if leads.activity == "none":
        warnings.append(
            "It is scored from the EEG alone, so REM counts as wake, and drowsy wake may "
            "count as NREM. If it has an EMG, name it in emg_channel."
        )
    elif guessed:
        level = "wake_emg_uv" if leads.emg else "wake_movement_g"
        warnings.append(
            "It does not show both wake and sleep clearly, so the level that means wake "
            f"could not be found from it. Check it against the traces, or set {level}."
        )
    if (share := np.mean(states == UNSCORED)) > 0.1:
        warnings.append(
            f"{100 * share:.0f} % of the epochs could not be scored. If for gaps, raise "
            "max_gap_ms; if for a dead lead, choose another channel or activity."
        )
    return warnings


def score(recording: Snapshot, label: str, given: ScoringParameters, progress: Progress) -> Scored:
    leads = choose_leads(recording, given)
    channels = [each for each in (leads.eeg, leads.emg) if each]
    even = even_stream(recording, given, [each.name for each in channels])
    require_rate(recording, even)
    to_uv, units = analysed_scale(channels), list(map(analysed_unit, channels))
    start_s = _epoch_starts(even, label, given.epoch_s)
    length = min(even.length, round(given.epoch_s * even.rate_hz))
    firsts = np.clip(np.rint(even.index_at(start_s)), 0, even.length - length).astype(np.int64)
    count = Epochs(label, f"{given.epoch_s:g} s epochs")
    kept = usable(even, firsts, length, given.max_gap_ms, count)

    segment = min(length, round(_SEGMENT_S * even.rate_hz))
    hz = np.fft.rfftfreq(segment, 1 / even.rate_hz).astype(float)
    hz = hz[hz < _HIGHEST_HZ + 0.25]
    delta, ratio, tone = np.full((3, len(start_s)), np.nan)
    density = np.full((len(start_s), len(hz)), np.nan)
    for part, values in batches(even, firsts[kept], length, progress):
        at, eeg = kept[part], scoring.alive(values[:, :, 0] * to_uv[0])
        delta[at], ratio[at] = scoring.eeg_features(eeg, even.rate_hz)
        density[at] = signal.welch(eeg, even.rate_hz, nperseg=segment)[1][:, : len(hz)]
        if leads.emg:
            tone[at] = scoring.epoch_tone(scoring.alive(values[:, :, 1] * to_uv[1]), even.rate_hz)
    density[np.isnan(ratio)] = np.nan
    count.drop("a flat or missing EEG", int(np.isnan(ratio[kept]).sum()))

    activity, unit, level = None, "", None
    if leads.emg:
        activity, unit, level = np.where(tone > 0, tone, np.nan), units[1], given.wake_emg_uv
    elif leads.activity == "accelerometer":
        activity, unit = _movement(recording, start_s, given.epoch_s)
        level = given.wake_movement_g
    if activity is not None:
        reason = "a flat or missing EMG" if leads.emg else "no accelerometer reading"
        count.drop(reason, int((np.isnan(activity) & ~np.isnan(ratio)).sum()))
    features = Features(delta, ratio, activity)
    usual = {"uV": sleep.WAKE_EMG_UV, "g": sleep.WAKE_MOVEMENT_G}.get(unit)
    chosen = scoring.choose_thresholds(features, usual, given.nrem_ratio, level)
    states = scoring.score_features(features, chosen, given.epoch_s)
    guessed = bool(count.used) and not (level or chosen.level_found)
    return Scored(
        leads=leads,
        start_s=start_s,
        epoch_s=given.epoch_s,
        features=features,
        eeg_unit=units[0],
        activity_unit=unit,
        thresholds=chosen,
        automatic=states,
        frequency_hz=hz,
        density=density,
        count=count,
        warnings=_warnings(leads, states, guessed),
    )
