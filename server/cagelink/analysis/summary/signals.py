"""Measure each channel's quality and spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from cagelink.analysis.epoching import back_to_back, batches, levelled, usable
from cagelink.analysis.findings import Epochs, Table
from cagelink.analysis.gathering import require_few_rows
from cagelink.analysis.inputs import Progress
from cagelink.analysis.summary.parameters import SummaryParameters
from cagelink.dsp.presets import filter_preset
from cagelink.dsp.quality import rails
from cagelink.store.read.even import EvenStream
from cagelink.store.read.series import Floats, physical

_MAX_COLUMNS, _MAX_ROWS = 600, 400
_CLIPPING_PERCENT, _FLAT_PERCENT, _MAINS_PERCENT = 1, 50, 50


def band_power(frequency_hz: Floats, density: Floats, band_hz: tuple[float, float]) -> Floats:
    """Sum (frequencies, ...) over a band.

    A bin that an edge cuts counts in part, so bands add up.
    """
    width = frequency_hz[1] - frequency_hz[0]
    low, high = (np.clip(frequency_hz + side * width / 2, *band_hz) for side in (-1, 1))
    return np.tensordot(high - low, density, 1)


@dataclass(frozen=True)
class Signals:
    """The channels' spectra and quality. Each measure's last dimension is the channel."""

    names: list[str]
    units: list[str]
    frequency_hz: Floats
    density: Floats
    sd: Floats
    flat_percent: Floats
    clipping_percent: Floats
    mains: Floats
    mains_percent: Floats
    edges_s: Floats
    spectrogram: Floats
    """The first channel's (columns, lowest frequencies), with NaN where no epoch was usable."""

    @property
    def verdicts(self) -> list[str]:
        faults = (
            ("flat", self.flat_percent >= _FLAT_PERCENT),
            ("clipping", self.clipping_percent >= _CLIPPING_PERCENT),
            ("mostly mains", self.mains_percent >= _MAINS_PERCENT),
        )
        return [
            next((name for name, found in faults if found[n]), "good")
            for n in range(len(self.names))
        ]


def _mains(frequency_hz: Floats, density: Floats) -> Floats:
    """Return the power that stands above its surroundings, at 50 or 60 Hz."""
    half_hz = 2.5 * (frequency_hz[1] - frequency_hz[0]) + 0.5
    found = [np.zeros(density.shape[1])]
    for hz in (each for each in (50, 60) if each + 2 * half_hz <= frequency_hz[-1]):
        near, wide = (
            band_power(frequency_hz, density, (hz - n * half_hz, hz + n * half_hz)) for n in (1, 2)
        )
        found.append(2 * near - wide)
    greatest: Floats = np.max(found, axis=0)
    return greatest


def measure_signals(
    even: EvenStream, given: SummaryParameters, count: Epochs, progress: Progress
) -> Signals | None:
    length = max(8, round(given.epoch_s * even.rate_hz))
    every = back_to_back(even, length)
    kept = usable(even, every, length, given.max_gap_ms, count)
    if not len(kept):
        return None
    hz, channels = np.fft.rfftfreq(length, 1 / even.rate_hz).astype(float), len(even.channels)
    require_few_rows(len(hz) * channels)
    per_column = -(-len(every) // _MAX_COLUMNS)
    columns = np.zeros((-(-len(every) // per_column), min(len(hz), _MAX_ROWS)))
    total, (variance, flat, clipped) = np.zeros((len(hz), channels)), np.zeros((3, channels))
    low, high = np.sort(physical(np.array(rails(even.dtype))[:, None], even.channels), axis=0)
    for part, epochs in batches(even, every[kept], length, progress):
        values = levelled(epochs)
        density = signal.periodogram(values, even.rate_hz, "hann", axis=1)[1]
        total += density.sum(axis=0)
        np.add.at(columns, kept[part] // per_column, density[:, : columns.shape[1], 0])
        variance += values.var(axis=1).sum(axis=0)
        flat += (np.ptp(values, axis=1) == 0).sum(axis=0)
        clipped += ((values <= low) | (values >= high)).mean(axis=1).sum(axis=0)
    total, variance = total / len(kept), variance / len(kept)
    mains = _mains(hz, total)
    passed = np.ones(len(hz))
    if given.preset:
        passed = np.abs(filter_preset(given.preset, even.rate_hz).response(hz)) ** 2
    in_column = np.bincount(kept // per_column, minlength=len(columns))
    columns *= passed[: columns.shape[1]] / np.where(in_column, in_column, np.nan)[:, None]
    return Signals(
        names=[channel.name for channel in even.channels],
        units=[channel.unit for channel in even.channels],
        frequency_hz=hz,
        density=total * passed[:, None],
        sd=np.sqrt(variance),
        flat_percent=100 * flat / len(kept),
        clipping_percent=100 * clipped / len(kept),
        mains=np.sqrt(2 * mains),
        mains_percent=np.minimum(100, 100 * mains / np.maximum(variance, 1e-300)),
        edges_s=even.time_at(np.append(every[::per_column], every[-1] + length)),
        spectrogram=columns,
    )


def band_shares(signals: Signals, bands: dict[str, tuple[float, float]]) -> tuple[Floats, Floats]:
    """Return the power and its percentage of all the bands', each as (bands, channels)."""
    power = np.array([band_power(signals.frequency_hz, signals.density, b) for b in bands.values()])
    total = power.sum(axis=0)
    return power, 100 * power / np.where(total > 0, total, np.nan)


def signal_tables(signals: Signals, bands: dict[str, tuple[float, float]]) -> list[Table]:
    names, hz = signals.names, signals.frequency_hz
    power, share = band_shares(signals, bands)
    measures = ("sd", "mains", "mains_percent", "clipping_percent", "flat_percent")
    quality = {"channel": names, "verdict": signals.verdicts, "unit": signals.units}
    quality |= {name: getattr(signals, name) for name in measures}
    by_band = {
        "channel": np.repeat(names, len(bands)),
        "band": np.tile(list(bands), len(names)),
        "power": power.T.ravel(),
        "share_percent": share.T.ravel(),
    }
    spectra = {
        "channel": np.repeat(names, len(hz)),
        "frequency_hz": np.tile(hz, len(names)),
        "density": signals.density.T.ravel(),
    }
    verdicts = (
        f"mains is the amplitude at 50 or 60 Hz. A channel is flat from {_FLAT_PERCENT} % of its "
        f"epochs, clipping from {_CLIPPING_PERCENT} % of its samples, and mostly mains from "
        f"{_MAINS_PERCENT} % of its variance."
    )
    return [
        Table("quality", "Channel quality", quality, verdicts),
        Table("bands", "Power by band", by_band, "In the channel's unit, squared.", shown=False),
        Table("spectra", "Spectra", spectra, "In that unit per hertz.", shown=False),
    ]
