"""What a study's report costs: from nothing, again, and with a day more, beside one day alone."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.export import measure
from tests.support.server import CAGELINK
from tests.support.sleep_recordings import animal, microvolts
from tests.support.trial import of_rat

RATS, DAYS, RATE_HZ, DAY_S = 2, 7, 128, 86_400
SETTINGS = {"seizures": (), "sleep": ("--set", "emg_channel=ch2")}


def _record(data, days):
    """Whole days of EEG and EMG that adjoin, each an hour of the simulated animal repeated."""
    for rat in range(RATS):
        hour = microvolts(animal(rat, RATE_HZ, seizures_per_hour=1), 3600).T.astype(np.float32)
        for day in days:
            of_rat(data, np.tile(hour, (24, 1)), f"R{rat}", day * DAY_S, rate_hz=RATE_HZ)


def record(data, days):
    with ProcessPoolExecutor(1) as pool:  # a child's peak starts from its parent's size
        pool.submit(_record, data, days).result()


def costs(data):
    with tempfile.TemporaryDirectory() as out:
        return {
            kind: measure(
                *(CAGELINK, "analyze", kind, "--study", "trial", "--data", data),
                *(*settings, "--out", Path(out, kind)),
            )
            for kind, settings in SETTINGS.items()
        }


def run(_):
    with tempfile.TemporaryDirectory() as name:
        one, week = Path(name, "one"), Path(name, "week")
        record(one, [0])
        record(week, range(DAYS))
        found = {"one day alone": costs(one), f"{DAYS} days": costs(week), "again": costs(week)}
        record(week, [DAYS])
        found["one more day"] = costs(week)
        cached = sum(file.stat().st_size for file in week.glob("recordings/.cagelink-cache/*/*"))
    for kind in SETTINGS:
        day_mb, day_s = found["one day alone"][kind]
        for title, each in found.items():
            mb, seconds = each[kind]
            print(
                f"{kind} of {RATS} rats, {title}: {seconds:.1f} s, {seconds / day_s:.2f} times a "
                f"day's; {mb:.0f} MB, {mb / day_mb:.2f} times"
            )
    print(f"The cache holds {cached / 1e6 / RATS / (DAYS + 1):.1f} MB for each animal's day.")
