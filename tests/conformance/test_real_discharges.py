"""The detector's levels were chosen with these files in view. `-s` prints the figures."""

import json

import edfio
import numpy as np

import cagelink
from tests.support import server
from tests.support.analysis_recordings import recorded
from tests.support.rule_rig import Bench


def offline_s(folder, values, rate_hz):
    values = (values - np.median(values, axis=0)) * 100 / values.std()
    listed = cagelink.analyze("spike_wave", recorded(folder, values, rate_hz)).tables["seizures"]
    assert (listed["duration_s"] >= 0.5).all()
    return np.column_stack([listed["onset_s"], listed["onset_s"] + listed["duration_s"]])


def online_s(values, rate_hz):
    bench = Bench({"type": "spike_wave"}, rate_hz=rate_hz)
    return bench.play(values, block=round(rate_hz / 25)).times()


def test_most_discharges_of_half_a_second_are_found(real_data, tmp_path):
    total, found, unmarked, delays_s = 0, 0, 0, ([], [])
    for file in sorted((real_data / "seizures").glob("*.edf")):
        values = np.column_stack([each.data for each in edfio.read_edf(file).signals])
        marks = np.loadtxt(
            file.with_suffix(".labels.csv"), delimiter=",", skiprows=1, usecols=(0, 1)
        )
        starts_s, stops_s, long = marks[:, 0], marks.sum(axis=1), marks[:, 1] >= 0.5
        spans_s = offline_s(tmp_path, values, 256)
        overlap = (spans_s[:, :1] < stops_s) & (spans_s[:, 1:] > starts_s)
        total, found = total + long.sum(), found + overlap.any(axis=0)[long].sum()
        unmarked += (~overlap.any(axis=1)).sum()
        for channel, own_s in zip(values.T, delays_s, strict=True):
            fired_s = online_s(channel, 256)
            for start_s, stop_s in zip(starts_s[long], stops_s[long], strict=True):
                own_s.extend(fired_s[(fired_s > start_s) & (fired_s < stop_s + 0.5)][:1] - start_s)
    print(f"\nOffline {found} of {total}, and {unmarked} that are not marked")
    print("Online", [(len(each), np.percentile(each, [0, 50, 100]).round(2)) for each in delays_s])
    assert found >= 0.75 * total
    assert min(map(len, delays_s)) > total / 2


def others(real_data, folder):
    for file in sorted((real_data / "sleep").glob("*.edf")):
        eeg = edfio.read_edf(file).signals[0]
        yield file.stem, eeg.data, eeg.sampling_frequency
    for name, rate_hz in (("rat_hippocampus_1000hz", 1000), ("evoked_250hz", 250)):
        yield name, np.load(real_data / f"lfp/{name}.npy").astype(float), rate_hz
    run = server.cagelink("import", real_data / "osi/M1361626536.ndf", "--data", folder, "--json")
    for number, made in enumerate(json.loads(run.stdout)["recordings"], 7):
        yield (
            f"osi-{number}",
            cagelink.open_recording(made["path"]).read().values[:, 0].astype(float),
            512,
        )


def test_false_alarms_are_few_and_none_is_theta_in_rem(real_data, tmp_path):
    alarms, hours = np.zeros(2), 0
    for name, values, rate_hz in others(real_data, tmp_path):
        offline = len(offline_s(tmp_path, values, rate_hz))
        # Playing is slow, and a long file in which the same detector finds nothing adds little.
        played = offline or len(values) < 200 * rate_hz
        online = len(online_s(values, rate_hz)) if played else 0
        print(f"\n{name}: {offline} offline, {online if played else 'not played'} online", end="")
        assert offline + online == 0 or not name.startswith(("rem_theta", "rat_hippocampus"))
        alarms, hours = alarms + np.array([offline, online]), hours + len(values) / rate_hz / 3600
    assert alarms.max() / hours < 9
