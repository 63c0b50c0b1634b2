"""A small drug trial as EDF files, with seizures at known times."""

from datetime import UTC, datetime, timedelta

import edfio
import numpy as np
from typer.testing import CliRunner

from cagelink.cli.commands import app

RATE_HZ, LENGTH_S, SEIZURE_S = 128, 240, 15
DAY_ZERO = datetime(2026, 3, 2, 12, tzinfo=UTC)


def eeg(onsets_s, seed, length_s=LENGTH_S):
    time_s = np.arange(length_s * RATE_HZ) / RATE_HZ
    values = np.random.default_rng(seed).normal(0, 30, len(time_s))
    for onset_s in onsets_s:
        seizing = (time_s >= onset_s) & (time_s < onset_s + SEIZURE_S)
        values += seizing * 600 * np.sin(2 * np.pi * 7 * time_s)
    return values


def write_edf(path, values, start, label="EEG"):
    path.parent.mkdir(parents=True, exist_ok=True)
    signal = edfio.EdfSignal(values, RATE_HZ, label=label, physical_dimension="uV")
    dated = edfio.Recording(startdate=start.date())
    edfio.Edf([signal], recording=dated, starttime=start.time()).write(path)
    return path


def imported(source, data, *flags):
    """Returns the data folder's first recording."""
    words = ["import", source, "--data", data, "--time-zone", "UTC", *flags]
    result = CliRunner().invoke(app, list(map(str, words)))
    assert result.exit_code == 0, result.output
    return min(data.glob("recordings/*.zarr"))


def import_days(data, subject, days, label="EEG"):
    """`days` gives the onsets of the seizures on each day of the trial."""
    folder = data.parent / f"files-{data.name}" / subject
    for day, onsets_s in days.items():
        seed = [day, *subject.encode()]
        write_edf(folder / f"{day}.edf", eeg(onsets_s, seed), DAY_ZERO + timedelta(day), label)
    imported(folder, data, "--subject", subject)
