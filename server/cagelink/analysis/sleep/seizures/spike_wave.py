"""Run the `spike_wave` analysis, which reports as `seizures` does, with another detector."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cagelink.analysis.animals.joining import TAKEN, Animal, Layout, Piece
from cagelink.analysis.cache import Cache
from cagelink.analysis.epoching import even_stream
from cagelink.analysis.findings import Epochs, Findings
from cagelink.analysis.inputs import Inputs, Progress, one_of
from cagelink.analysis.sleep.parameters import SpikeWaveParameters
from cagelink.analysis.sleep.seizures import run as seizures
from cagelink.analysis.sleep.seizures.examining import Examined, Windows, summarise
from cagelink.analysis.sleep.seizures.lengths import channel_names, require_few_windows
from cagelink.analysis.sleep.seizures.search import Search, Sought, layout, list_events, searched
from cagelink.dsp import spike_wave
from cagelink.dsp.spike_wave import BASELINE_S, HOP_S, SHORTEST_S, WINDOW_S, SpikeWaveDetector
from cagelink.errors import Invalid
from cagelink.store.format.annotation import SPIKE_WAVE
from cagelink.store.read.even import EvenStream
from cagelink.store.read.snapshot import Snapshot

DISCHARGES = Sought(SPIKE_WAVE, "discharge", "spike-wave", "Spike amplitude", HOP_S)
_MEASURED_BY = {"start_s", "stop_s", "max_gap_ms", "channels", "level_ratio"}


def _judge(
    even: EvenStream, given: SpikeWaveParameters, windows: int, progress: Progress
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """Return the ratio and the verdict of the window around each hop, as (channels, windows)."""
    rate_hz, longest = even.rate_hz, given.max_gap_ms * even.rate_hz / 1e3
    ratios = np.full((len(even.channels), windows), np.nan, np.float32)
    found, hop = np.zeros(ratios.shape, bool), HOP_S * rate_hz
    detectors = [SpikeWaveDetector(rate_hz, rate_hz, given.level_ratio) for _ in even.channels]
    # The start is read twice: first for a baseline, so that a discharge may come at once.
    for length in (min(even.length, round(BASELINE_S * rate_hz)), even.length):
        latest = np.full(len(detectors), -np.inf)
        for first in range(0, length, even.block_rows):
            stop = min(length, first + even.block_rows)
            values, kept = even.values(first, stop), ~even.filled(first, stop)
            for at, detector in enumerate(detectors):
                if not len(rows := np.flatnonzero(kept & np.isfinite(values[:, at]))):
                    continue
                for part in np.split(rows, np.flatnonzero(np.diff(rows) - 1 > longest) + 1):
                    if first + part[0] - latest[at] - 1 > longest:
                        detector.interrupt()
                    judged, latest[at] = (
                        detector.feed(values[part, at], first + part),
                        first + part[-1],
                    )
                    places = ((judged.end - WINDOW_S * rate_hz / 2) / hop + 0.5).astype(int)
                    ratios[at, places], found[at, places] = judged.ratio, judged.discharging
            progress(stop / even.length)
    return ratios, found


def _examine(
    recording: Snapshot, given: SpikeWaveParameters, piece: Piece, progress: Progress
) -> Examined:
    label = recording.manifest.id
    even = even_stream(recording, given, channel_names(recording, given))
    if even.rate_hz < 0.99 * spike_wave.MIN_RATE_HZ:
        cause = f"{label} is sampled at only {even.rate_hz:.3g} Hz, which blurs a spike."
        raise Invalid(cause, f"Choose a recording of {spike_wave.MIN_RATE_HZ} Hz or more.")
    windows = int(even.length / even.rate_hz / HOP_S) + 1
    require_few_windows(label, windows, len(even.channels))
    ratios, found = _judge(even, given, windows, progress)
    time_s = even.time_at(np.arange(windows) * HOP_S * even.rate_hz)
    count = Epochs(label, f"{WINDOW_S:g} s windows, {HOP_S:g} s apart", used=windows)
    count.drop("a gap, an end or a flat signal", int(np.isnan(ratios).all(axis=0).sum()))
    ratios[:, ~piece.is_free(time_s)] = np.nan
    count.drop(TAKEN, count.used - int(np.isfinite(ratios).any(axis=0).sum()))
    known = np.isfinite(ratios)
    high = ndimage.maximum_filter1d(found & known, round(SHORTEST_S / HOP_S) + 1) & known
    doubts = np.asarray(~known.any(axis=1)), np.zeros(len(known), bool)
    return summarise(piece, Windows(time_s, ratios, slice(0, windows), count), high, *doubts)


class SpikeWaveSearcher:
    """A searcher reads each recording alone, since a discharge needs little context."""

    sought = DISCHARGES

    def __init__(self, given: SpikeWaveParameters) -> None:
        self._given, self._cache = given, Cache()
        self.layout: Layout = partial(layout, given)

    def _examined(self, piece: Piece, progress: Progress) -> Examined:
        def compute() -> Examined:
            return piece.read(self._given, lambda r, given: _examine(r, given, piece, progress))

        used = self._given.model_dump(include=_MEASURED_BY)
        key = SPIKE_WAVE, used, piece.recording.origin_s, piece.taken
        return self._cache.get(piece.recording, Examined, key, compute)

    def animal(self, animal: Animal, progress: Progress) -> list[Search]:
        found: list[Search] = []
        total = len(animal.pieces)
        # An event runs from its first window to its last, which is a hop less than they add up to.
        longer = {"min_duration_s": self._given.min_duration_s + HOP_S}
        listed_by = self._given.model_copy(update=longer)
        for signal in animal.signals:
            for piece in signal:
                examined = self._examined(piece, one_of(total, len(found), progress))
                found.append(searched(DISCHARGES, signal, piece, examined, self._given))
            list_events(found[-len(signal) :], listed_by)
        return found


def run(inputs: Inputs, given: SpikeWaveParameters) -> Findings:
    return seizures.report(inputs, given, SpikeWaveSearcher(given))


def conclude(findings: Findings, given: SpikeWaveParameters) -> None:
    spikes, waves = (f"{a:g} to {b:g} Hz" for a, b in (spike_wave.SPIKE_HZ, spike_wave.WAVE_HZ))
    method = (
        f"Windows of {WINDOW_S:g} s were judged {HOP_S:g} s apart. One holds a discharge if the "
        f"amplitude in {spikes} reaches {given.level_ratio:g} times its median over the last "
        f"{BASELINE_S:g} s in each third of the window, that in {waves} rises too, the waveform "
        "repeats at that rate, and it is neither theta, a spindle nor a broadband artefact. Runs "
        f"on any channel are joined across pauses of up to {given.max_pause_s:g} s, and count if "
        f"they add up to {given.min_duration_s:g} s."
    )
    seizures.sum_up(findings, given, DISCHARGES, method)
