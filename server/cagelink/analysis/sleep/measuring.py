"""Read a recording's features epoch by epoch. This is the slow step, which is cached."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from cagelink.analysis.cache import packed
from cagelink.analysis.channels import analysed_scale
from cagelink.analysis.epoching import batches, even_stream, usable
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress
from cagelink.analysis.sleep import scoring
from cagelink.analysis.sleep.leads import G_PER_UNIT, Leads, require_rate
from cagelink.analysis.sleep.parameters import ScoringParameters
from cagelink.errors import Invalid
from cagelink.store.read.even import EvenStream
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

_MAX_EPOCHS = 400_000  # 18 days of 4 s
_SEGMENT_S, _HIGHEST_HZ = 2.0, 30.0
_MOVEMENT_READ_S = 240


class Measured(NamedTuple):
    """The features of one recording's epochs, which are NaN where they are not known."""

    start_s: Floats
    """Each epoch's start: a multiple of its length on the recording's time axis."""
    delta: Floats
    ratio: Floats
    activity: Floats
    frequency_hz: Floats
    density: NDArray[np.float32]
    """The EEG's spectral density, as (epochs, frequencies)."""
    outcomes: NDArray[np.str_]
    """The epochs that were used and dropped, as `packed` gives them."""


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


def _movement(recording: Snapshot, start_s: Floats, epoch_s: float) -> Floats:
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
    moved *= G_PER_UNIT.get(channels[0].unit, 1)
    return moved


def measure(
    recording: Snapshot, leads: Leads, given: ScoringParameters, progress: Progress
) -> Measured:
    label = recording.manifest.id
    channels = [each for each in (leads.eeg, leads.emg) if each]
    even = even_stream(recording, given, [each.name for each in channels])
    require_rate(recording, even)
    to_uv = analysed_scale(channels)
    start_s = _epoch_starts(even, label, given.epoch_s)
    length = min(even.length, round(given.epoch_s * even.rate_hz))
    firsts = np.clip(np.rint(even.index_at(start_s)), 0, even.length - length).astype(np.int64)
    count = Epochs(label, f"{given.epoch_s:g} s epochs")
    kept = usable(even, firsts, length, given.max_gap_ms, count)

    segment = min(length, round(_SEGMENT_S * even.rate_hz))
    hz = np.fft.rfftfreq(segment, 1 / even.rate_hz).astype(float)
    hz = hz[hz < _HIGHEST_HZ + 0.25]
    delta, ratio, tone = np.full((3, len(start_s)), np.nan)
    density = np.full((len(start_s), len(hz)), np.nan, np.float32)
    for part, values in batches(even, firsts[kept], length, progress):
        at, eeg = kept[part], scoring.alive(values[:, :, 0] * to_uv[0])
        delta[at], ratio[at] = scoring.eeg_features(eeg, even.rate_hz)
        density[at] = signal.welch(eeg, even.rate_hz, nperseg=segment)[1][:, : len(hz)]
        if leads.emg:
            tone[at] = scoring.epoch_tone(scoring.alive(values[:, :, 1] * to_uv[1]), even.rate_hz)
    density[np.isnan(ratio)] = np.nan
    count.drop("a flat or missing EEG", int(np.isnan(ratio[kept]).sum()))

    activity = np.where(tone > 0, tone, np.nan)
    if leads.activity == "accelerometer":
        activity = _movement(recording, start_s, given.epoch_s)
    if leads.activity != "none":
        reason = "a flat or missing EMG" if leads.emg else "no accelerometer reading"
        count.drop(reason, int((np.isnan(activity) & ~np.isnan(ratio)).sum()))
    return Measured(start_s, delta, ratio, activity, hz, density, packed(count))
