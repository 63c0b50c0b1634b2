"""Choose the channels to analyse, and read their epochs."""

from collections.abc import Iterator

import numpy as np

from cagelink.analysis.epoching import Ints, back_to_back, batches, even_stream, usable
from cagelink.analysis.findings import Epochs
from cagelink.analysis.inputs import Parameters, Progress
from cagelink.store.read.even import EvenSeries, EvenStream
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

_BY_DEFAULT, _PROBES, _PROBE_ROWS = 4, 8, 1000
UNSOUND = "a flat channel or NaN"


def live_channels(
    recording: Snapshot, named: list[str] | None, given: Parameters, warnings: list[str]
) -> EvenStream:
    """Open the named channels, or else the first few that are not dead."""
    even = even_stream(recording, given, named)
    if named:
        return even
    firsts = np.linspace(0, max(0, even.length - _PROBE_ROWS), _PROBES).astype(int).tolist()
    with np.errstate(invalid="ignore"):
        spreads = np.array([np.ptp(even.values(at, at + _PROBE_ROWS), axis=0) for at in firsts])
    alive = (np.isfinite(spreads) & (spreads > 0)).any(axis=0)
    names = [channel.name for channel in even.channels]
    chosen = [name for name, ok in zip(names, alive, strict=True) if ok][:_BY_DEFAULT]
    if not chosen or chosen == names:
        return even
    warnings.append(
        f"Of {len(names)} channels, the first that are not flat were used: {', '.join(chosen)}. "
        "Set channels for others."
    )
    return even_stream(recording, given, chosen)


def is_sound(epochs: Floats) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    with np.errstate(invalid="ignore"):
        spread = np.ptp(epochs, axis=1)
    return np.asarray((np.isfinite(spread) & (spread > 0)).all(axis=1))


def epoch_edges_s(even: EvenSeries, length: int) -> Floats:
    return even.time_at(np.arange(even.length // length + 1) * length)


def sound_epochs(
    even: EvenSeries, length: int, given: Parameters, count: Epochs, progress: Progress
) -> Iterator[tuple[Ints, Floats]]:
    """Yield back-to-back epochs: their numbers, and their values as (epochs, samples, channels)."""
    every = back_to_back(even, length)
    kept = usable(even, every, length, given.max_gap_ms, count)
    for part, values in batches(even, every[kept], length, progress):
        sound = is_sound(values)
        count.drop(UNSOUND, int((~sound).sum()))
        if sound.any():
            yield kept[part][sound], values[sound]
