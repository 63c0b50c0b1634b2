"""Spindles, slow waves and their coupling beside YASA's, and `evoked`'s false positives.

Both detectors get the same NREM and the same bands. YASA's slow waves have levels in microvolts
that are made for people, so it is given relative ones, on a z-scored
signal. `--edf` adds real files, whose first channel is the EEG and whose last is the EMG.
"""

import time
from pathlib import Path

import edfio
import numpy as np
import yasa
from scipy import signal

from cagelink import methods
from cagelink.analysis.sleep.architecture import runs
from cagelink_drivers.simulated.life import NREM
from cagelink_drivers.simulated.realistic import RealisticSignals
from tests.support.null_trials import null_p
from tests.support.sleep_recordings import animal, microvolts

RATE_HZ, SECONDS, SEEDS, NULL_RUNS = 200, 1800, range(9000, 9006), 400


def overlapping(one, other):
    """How many of the first (n, 2) spans overlap any of the second."""
    return int(((one[:, :1] < other[:, 1]) & (one[:, 1:] > other[:, 0])).any(axis=1).sum())


def agreement(one, other):
    shares = (overlapping(a, b) / max(1, len(a)) for a, b in ((one, other), (other, one)))
    return "{:.0%} of the first are among the second, and {:.0%} the other way".format(*shares)


def spans(found):
    return np.column_stack([found.start_s, found.start_s + found.duration_s])


def peer_spans(found):
    return np.empty((0, 2)) if found is None else found.summary()[["Start", "End"]].to_numpy()


def detected(eeg, nrem):
    began = time.process_time()
    spindles = methods.find_spindles(eeg, RATE_HZ, nrem)
    waves = methods.find_slow_waves(eeg, RATE_HZ, nrem)
    ours_s, stages = (
        time.process_time() - began,
        {"hypno": 2 * nrem, "include": 2, "verbose": "critical"},
    )
    peer = yasa.spindles_detect(eeg, RATE_HZ, freq_sp=(10, 16), duration=(0.5, 5), **stages)
    peer_waves = yasa.sw_detect(
        (eeg - eeg[nrem].mean()) / eeg[nrem].std(),
        RATE_HZ,
        freq_sw=(0.5, 4),
        dur_neg=(0.1, 1),
        dur_pos=(0.1, 1),
        amp_neg=(1, None),
        amp_pos=(1, None),
        amp_ptp=(3, 10),
        coupling=True,
        coupling_params={"freq_sp": (10, 16), "time": 1, "p": None},
        **stages,
    )
    peer_s = time.process_time() - began - ours_s
    phases = [] if peer_waves is None else np.degrees(peer_waves.summary()["PhaseAtSigmaPeak"])
    return {
        "spindles": (spans(spindles), peer_spans(peer)),
        "slow waves": (spans(waves), peer_spans(peer_waves)),
        "coupling": [methods.spindle_coupling(each) for each in (spindles.phase_deg, phases)],
        "speed": peer_s / ours_s,
    }


def show(name, found, minutes):
    print(f"{name}: {minutes:.1f} min of NREM")
    for kind in ("spindles", "slow waves"):
        ours, peer = found[kind]
        rates = f"{len(ours) / minutes:.1f} a minute, YASA {len(peer) / minutes:.1f}"
        print(f"  {kind}: {rates}; {agreement(ours, peer)}")
    for whose, (count, deg, strength, p) in zip(
        ("ours", "YASA"), found.get("coupling", ()), strict=False
    ):
        print(f"  coupling, {whose}: {deg:.0f} deg, strength {strength:.2f}, p {p:.2g}, n {count}")


def simulated():
    time_s, every, minutes, speeds = np.arange(SECONDS * RATE_HZ) / RATE_HZ, [], 0, []
    for number, seed in enumerate(SEEDS):
        mouse = animal(seed, RATE_HZ, realistic=True)
        if (nrem := mouse.life.state(time_s) == NREM).mean() < 0.1:
            continue
        found, signals = (
            detected(microvolts(mouse, SECONDS)[0], nrem),
            RealisticSignals(mouse.options, mouse.life),
        )
        # A planted spindle counts while it is over a quarter of the greatest size.
        size = signals.amplitudes(time_s[::10])["spindle"]
        on = size > size.max() / 4
        true = np.array([run for run in runs(on) if on[run[0]]]) * 10 / RATE_HZ
        own = (*found["spindles"], *found["slow waves"], true[np.diff(true)[:, 0] >= 0.5])
        every.append([each + number * SECONDS for each in own])
        minutes += nrem.sum() / RATE_HZ / 60
        speeds.append(found["speed"])
    ours, peer, *waves, true = map(np.vstack, zip(*every, strict=True))
    show(
        f"{len(every)} realistic animals", {"spindles": (ours, peer), "slow waves": waves}, minutes
    )
    for whose, found in (("ours", ours), ("YASA's", peer)):
        print(f"  {len(true)} planted spindles and {whose}: {agreement(true, found)}")
    print(f"  YASA takes {np.median(speeds):.1f} times our CPU time")


def coupled():
    """The simulated animal's spindles keep to no phase, so these are put at the peaks."""
    mouse, time_s = (
        animal(1, RATE_HZ, state="nrem", realistic=True),
        np.arange(600 * RATE_HZ) / RATE_HZ,
    )
    eeg = microvolts(mouse, 600)[0]
    since_s, size = time_s % 8 - 4, eeg.std()
    eeg += 3 * size * np.cos(2 * np.pi * 1.25 * since_s) * np.exp(-((since_s / 0.8) ** 2))
    eeg += size * np.cos(2 * np.pi * 12 * since_s) * np.exp(-((since_s / 0.35) ** 2))
    show("Spindles planted at 0 deg", detected(eeg, np.ones(len(eeg), bool)), 10)


def real(file):
    first, *_, last = edfio.read_edf(file).signals
    eeg, emg = (
        signal.resample_poly(s.data, RATE_HZ, round(s.sampling_frequency)) for s in (first, last)
    )
    if not (epochs := methods.score_sleep(eeg, emg, RATE_HZ) == "nrem").any():
        print(
            f"{file.name}: no NREM was scored, so the epochs with the least muscle tone are taken"
        )
        tone = np.diff(emg[: len(epochs) * 4 * RATE_HZ].reshape(len(epochs), -1)).std(axis=1)
        epochs = tone < 1.5 * tone.min()
    nrem = np.repeat(epochs, 4 * RATE_HZ)
    if nrem.sum() < 30 * RATE_HZ:
        print(f"{file.name}: too little NREM")
    else:
        show(file.name, detected(eeg[: len(nrem)], nrem), nrem.sum() / RATE_HZ / 60)


def run(options):
    simulated()
    coupled()
    for file in options.edf:
        real(Path(file))
    for name, block in (("by chance", None), ("in blocks of 10", 10)):
        rates = np.mean([np.less(null_p(seed, 120, block), 0.05) for seed in range(NULL_RUNS)], 0)
        print(
            f"Null trials at theta's peak, sham {name}: p < 0.05 in {rates[0]:.1%} against zero, "
            f"and {rates[1]:.1%} against sham"
        )
