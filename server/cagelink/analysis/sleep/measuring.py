"""Read a recording's features epoch by epoch. This is the slow step, which is cached."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from cagelink.analysis.cache import packed
from cagelink.analysis.channels import analysed_scale
from cagelink.analysis.epoching import Ints, batches, even_stream, usable
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Progress
from cagelink.analysis.sleep import scoring
from cagelink.analysis.sleep.leads import G_PER_UNIT, Leads, require_rate
from cagelink.analysis.sleep.parameters import ScoringParameters
from cagelink.dsp import sleep_features
from cagelink.errors import Invalid
from cagelink.store.format.leads import stream_of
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
    powers: NDArray[np.float32]
    """What a calibration is learnt from, as (epochs, features)."""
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
    """Return each epoch's movement and its two features, from the samples that arrived."""
    stream, moved = recording.stream("accel"), np.full((len(start_s), 3), np.nan)
    channels, selection = stream.info.select(None)
    resolution = abs(channels[0].scale) if np.dtype(stream.info.dtype).kind != "f" else 0
    at_once = math.ceil(_MOVEMENT_READ_S / epoch_s)
    for at in range(0, len(start_s), at_once):
        starts_s = start_s[at : at + at_once]
        edges_us = np.rint(np.append(starts_s, starts_s[-1] + epoch_s) * 1e6)
        if blocks := list(stream.blocks(int(edges_us[0]), int(edges_us[-1]))):
            values = selection.values(np.concatenate([block.data for block in blocks]))
            rows = np.searchsorted(np.concatenate([block.time for block in blocks]), edges_us)
            for number, axes in enumerate(np.split(values, rows[1:-1]), at):
                if np.isfinite(amount := scoring.epoch_movement(axes, epoch_s)):
                    sizes = sleep_features.movement_sizes(axes, resolution)
                    moved[number] = amount, *sleep_features.activity_features(sizes[None])[0]
    moved[:, 0] *= G_PER_UNIT.get(channels[0].unit, 1)
    return moved


def _each_batch(
    even: EvenStream, start_s: Floats, given: ScoringParameters, count: Epochs, progress: Progress
) -> Iterator[tuple[Ints, Floats]]:
    """Yield the numbers of some usable epochs, with their (epochs, samples, channels)."""
    length, wanted = min(even.length, round(given.epoch_s * even.rate_hz)), even.index_at(start_s)
    firsts = np.clip(np.rint(wanted), 0, even.length - length).astype(np.int64)
    # An EMG in a stream of its own may have ended before the EEG.
    firsts[np.abs(even.time_at(firsts) - start_s) > given.epoch_s / 2] = -1
    kept = usable(even, firsts, length, given.max_gap_ms, count)
    for part, values in batches(even, firsts[kept], length, progress):
        yield kept[part], values * analysed_scale(even.channels)


def _muscle(epochs: Floats, rate_hz: float) -> Floats:
    """Return the muscle tone of (epochs, samples), and its two features."""
    tone = scoring.epoch_tone(alive := scoring.alive(epochs), rate_hz)
    return np.column_stack(
        [np.where(tone > 0, tone, np.nan), scoring.muscle_features(alive, rate_hz)]
    )


def measure(
    recording: Snapshot, leads: Leads, given: ScoringParameters, progress: Progress
) -> Measured:
    label, streams = recording.manifest.id, recording.manifest.stream_info
    emg = [leads.emg.name] if leads.emg else []
    together = bool(emg) and stream_of(streams, emg[0]) == stream_of(streams, leads.eeg.name)
    even = even_stream(recording, given, [leads.eeg.name, *(emg if together else ())])
    require_rate(recording, even)
    start_s, count = (
        _epoch_starts(even, label, given.epoch_s),
        Epochs(label, f"{given.epoch_s:g} s epochs"),
    )

    segment = min(even.length, round(min(_SEGMENT_S, given.epoch_s) * even.rate_hz))
    hz = np.fft.rfftfreq(segment, 1 / even.rate_hz).astype(float)
    hz = hz[hz < _HIGHEST_HZ + 0.25]
    delta, ratio = np.full((2, len(start_s)), np.nan)
    bands, activity = (np.full((len(start_s), n), np.nan) for n in (sleep_features.TONE, 3))
    density = np.full((len(start_s), len(hz)), np.nan, np.float32)
    for at, values in _each_batch(even, start_s, given, count, progress):
        eeg = scoring.alive(values[:, :, 0])
        delta[at], ratio[at] = scoring.eeg_features(eeg, even.rate_hz)
        bands[at] = sleep_features.eeg_features(eeg, even.rate_hz)
        density[at] = signal.welch(eeg, even.rate_hz, nperseg=segment)[1][:, : len(hz)]
        if together:
            activity[at] = _muscle(values[:, :, 1], even.rate_hz)
    density[np.isnan(ratio)] = np.nan
    count.drop("a flat or missing EEG", count.used - int(np.isfinite(ratio).sum()))

    if emg and not together:
        require_rate(recording, own := even_stream(recording, given, emg))
        for at, values in _each_batch(own, start_s, given, Epochs(label, ""), lambda _: None):
            activity[at] = _muscle(values[:, :, 0], own.rate_hz)
    elif leads.activity == "accelerometer":
        activity = _movement(recording, start_s, given.epoch_s)
    if leads.activity != "none":
        lacking = np.isnan(activity[:, 0])
        reason = "a flat or missing EMG" if leads.emg else "no accelerometer reading"
        count.drop(reason, int((lacking & ~np.isnan(ratio)).sum()))
        bands[lacking] = np.nan
    powers = np.column_stack([bands, activity[:, 1:]]).astype(np.float32)
    return Measured(start_s, delta, ratio, activity[:, 0], powers, hz, density, packed(count))
