"""How well the brain state agrees with people's labels, offline and online, beside somnus-eeg.

`--labelled FOLDER` takes every EDF under it that has labels beside it: `STEM.labels.csv` (or .tsv
or .txt) in any form that the sleep analysis reads, or in a BIDS folder such as MSSV's,
`…_events.tsv` with the stages 1, 2 and 3. Without it, realistic simulated animals are used.

The peer is run if it can be imported. Its scorer needs none of its GUI, so this is enough:
pip install --no-deps --ignore-requires-python somnus-eeg openseize
"""

import contextlib
import csv
import io
import tempfile
import time
import warnings
from pathlib import Path

import edfio
import numpy as np

import cagelink
from cagelink.analysis.sleep.parameters import SleepParameters
from cagelink.analysis.sleep.scoring_file import read_scoring
from cagelink.dsp.agreement import kappa
from cagelink.dsp.sleep_model import STATES
from tests.support.sleep_recordings import animal, followed, microvolts, true_states
from tests.support.trial_files import imported

SEEDS, HOURS, RATE_HZ = range(9000, 9012), 3, 256


def simulated(folder):
    for seed in SEEDS:
        mouse = animal(seed, RATE_HZ, realistic=True, mains_uv=30 * (seed % 2))
        signals = zip(microvolts(mouse, HOURS * 3600), ("EEG", "EMG"), strict=True)
        edf = [edfio.EdfSignal(x, RATE_HZ, label=n, physical_dimension="uV") for x, n in signals]
        edfio.Edf(edf).write(folder / f"{seed}.edf")
        (folder / f"{seed}.labels.txt").write_text("\n".join(true_states(mouse, HOURS * 3600)))


def labelled(folder):
    for edf in sorted(path for path in folder.rglob("*") if path.suffix.lower() == ".edf"):
        bids = edf.with_name(f"{edf.stem.removesuffix('_eeg')}_events.tsv")
        beside = [edf.with_suffix(f".labels.{suffix}") for suffix in ("csv", "tsv", "txt")]
        if file := next(filter(Path.exists, [*beside, bids]), None):
            yield edf, file, "1,2,3" if file == bids else None


def leads_of(path, edf):
    """Return the first EEG and the first EMG, by BIDS's list of channels or else by name."""
    kinds = {label: label.upper() for label in edf.labels}
    if (listed := path.with_name(f"{path.stem.removesuffix('_eeg')}_channels.tsv")).exists():
        rows = csv.DictReader(listed.read_text("utf-8-sig").splitlines(), delimiter="\t")
        kinds |= {row["name"]: row["type"].upper() for row in rows if row["name"] in kinds}
    emg = next((name for name, kind in kinds.items() if "EMG" in kind), None)
    return next(name for name, kind in kinds.items() if "EMG" not in kind), emg


def each_second(spans, seconds):
    states = np.full(seconds, "", "U8")
    for start_s, stop_s, state in spans:
        states[max(0, round(start_s)) : round(stop_s)] = state
    return states


def peer(path, eeg, emg, seconds):
    try:
        from somnus import load_model
        from somnus.data.datasets import featurize
        from somnus.predict import predict
    except ImportError:
        return None
    entry = dict.fromkeys(("recording", "dataset", "group", "subject"), "user") | {"edf": str(path)}
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        states, _ = predict(load_model(), featurize(entry, eeg_chan=[eeg], emg_chan=emg))
    return each_second(((4 * n, 4 * n + 4, s.lower()) for n, s in enumerate(states)), seconds)


def measure(path, labels, codes, data):
    edf = edfio.read_edf(path)
    (eeg, emg), seconds = leads_of(path, edf), int(edf.duration)
    if not emg:
        raise cagelink.CagelinkError("It has no EMG.", "Give one channel a name with EMG in it.")
    spans = read_scoring(labels, SleepParameters(file_codes=codes), None, seconds).spans
    truth = each_second(spans, seconds)
    known, recording = np.isin(truth, STATES), imported(path, data)

    def agreement(found, among=known):
        return np.nan if found is None else kappa(truth[among], found[among]) or 0

    began = time.process_time()
    report = cagelink.analyze("sleep", recording, eeg_channel=eeg, emg_channel=emg)
    ours_s, table = time.process_time() - began, report.tables["hypnogram"]
    offline = each_second(
        zip(table["start_s"], table["stop_s"], table["state"], strict=True), seconds
    )
    began = time.process_time()
    theirs = peer(path, eeg, emg, seconds)
    peer_s = np.nan if theirs is None else time.process_time() - began
    live = followed(*((s.data, s.sampling_frequency) for s in map(edf.get_signal, (eeg, emg))))
    ready = int(np.argmax(live != "")) if np.any(live != "") else seconds
    after = known & (np.arange(seconds) >= ready)
    in_wake = np.isin(live[truth == "wake"], ("nrem", "rem"))
    return {
        "offline kappa": agreement(offline),
        "peer's kappa": agreement(theirs),
        "online kappa": agreement(live, after),
        "% open in wake": 100 * in_wake.mean() if len(in_wake) else np.nan,
        "min to learn": ready / 60,
        "CPU over peer's": ours_s / peer_s,
    }


def run(options):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(options.labelled or scratch)
        if not options.labelled:
            simulated(folder)
        rows = []
        for path, labels, codes in labelled(folder):
            try:
                with tempfile.TemporaryDirectory() as data:
                    rows.append(measure(path, labels, codes, Path(data)))
            except cagelink.CagelinkError as error:
                print(f"{path.name} is left out. {error}")
                continue
            print(path.stem, *(f"{name} {value:.2f}" for name, value in rows[-1].items()), sep="; ")
    if not rows:
        raise SystemExit(f"{folder} holds no EDF with labels. See benchmarks/sleep.py.")
    for name in rows[0]:
        low, median, high = np.percentile([row[name] for row in rows], [0, 50, 100])
        print(f"{name}: median {median:.2f}, from {low:.2f} to {high:.2f}")
