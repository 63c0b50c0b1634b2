"""Cut a stream into epochs, a few megabytes at a time, and count those that must be dropped."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Parameters, Progress
from cagelink.errors import Invalid, NotFound
from cagelink.store.format.leads import stream_of
from cagelink.store.read.even import EvenSeries, EvenStream
from cagelink.store.read.series import Floats, StoredSeries
from cagelink.store.read.snapshot import Snapshot

Ints = NDArray[np.int64]
MAX_BRIDGED = 0.1
"""The largest share of an epoch that short gaps may take up."""
_MAX_VALUES = 2**24  # of an epoch, which a spectrum holds in several copies


def even_stream(
    recording: Snapshot,
    parameters: Parameters,
    channels: Sequence[str] | None = None,
    field: str = "channels",
    stream: str | None = None,
) -> EvenStream:
    """Open a stream on an even grid, by default the one that has the first of the channels.

    `field` is the parameter that named the channels.
    """
    names = list(channels) if channels else None
    stream = stream or (stream_of(recording.manifest.stream_info, names[0]) if names else "neural")
    try:
        stored = StoredSeries(recording, stream, names, parameters.start_s, parameters.stop_s)
    except NotFound as error:
        about = field if error.field == "channels" else None
        raise NotFound(f"{recording.manifest.id}: {error.cause}", error.remedy, about) from None
    return EvenStream(stored)


def filled_before(gaps: Floats, index: Ints | Floats) -> Floats:
    """Return how many samples the gaps hold before each index."""
    if not len(gaps):
        return np.zeros(len(index))
    lengths = gaps[:, 1] - gaps[:, 0]
    totals = np.cumsum(np.column_stack([np.zeros_like(lengths), lengths]))
    filled: Floats = np.interp(index, gaps.ravel(), totals)
    return filled


def usable(even: EvenSeries, firsts: Ints, length: int, max_gap_ms: float, count: Epochs) -> Ints:
    """Return which of the epochs that begin at these indices can be used, and count the rest."""
    outside = (firsts < 0) | (firsts + length > even.length)
    long_gaps = even.gaps[np.diff(even.gaps)[:, 0] > max_gap_ms * even.rate_hz / 1e3]
    in_long, in_any = (
        filled_before(gaps, firsts + length) - filled_before(gaps, firsts)
        for gaps in (long_gaps, even.gaps)
    )
    broken = ~outside & (in_long > 0)
    lossy = ~outside & ~broken & (in_any > MAX_BRIDGED * length)
    for reason, dropped in (
        ("beyond an end of the recording", outside),
        ("a gap", broken),
        (f"over {100 * MAX_BRIDGED:g} % of the samples lost", lossy),
    ):
        count.dropped[reason] += int(dropped.sum())
    kept = np.flatnonzero(~(outside | broken | lossy))
    count.used += len(kept)
    count.bridged += int(np.count_nonzero(in_any[kept]))
    return kept


def batches(
    even: EvenSeries, firsts: Ints, length: int, progress: Progress = lambda _: None
) -> Iterator[tuple[slice, Floats]]:
    """Yield slices of `firsts`, which must not fall, with their (epochs, samples, channels)."""
    at, max_epochs = 0, max(1, even.block_rows // length)
    while at < len(firsts):
        near = int(np.searchsorted(firsts, firsts[at] + even.block_rows))
        part = slice(at, min(near, at + max_epochs))
        values = even.values(int(firsts[at]), int(firsts[part][-1]) + length)
        yield part, values[(firsts[part] - firsts[at])[:, None] + np.arange(length)]
        at = part.stop
        progress(at / len(firsts))


def back_to_back(even: EvenSeries, length: int) -> Ints:
    if length <= even.length and length * len(even.channels) > _MAX_VALUES:
        cause = f"An epoch of {length:,} samples on {len(even.channels)} channels is too big."
        raise Invalid(cause, "Shorten it, or choose fewer channels.", "epoch_s")
    return np.arange(0, even.length - length + 1, length)


def levelled(epochs: Floats) -> Floats:
    """Replace each sample that is no number with its epoch's mean: a zero would be a step."""
    known = np.isfinite(epochs)
    if known.all():
        return epochs
    total = epochs.sum(axis=1, keepdims=True, where=known)
    return np.where(known, epochs, total / np.maximum(known.sum(axis=1, keepdims=True), 1))


def at_or_before(even: EvenSeries, times_s: Floats) -> Ints:
    """Return the sample at or before each time, allowing for times in whole microseconds."""
    index: Ints = np.floor(even.index_at(times_s + 1e-6)).astype(np.int64)
    return index
