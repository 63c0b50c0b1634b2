"""Run the `connectivity` analysis: coherence and directed coherence."""

from itertools import combinations

import numpy as np

from cagelink.analysis.behaviour import connectivity_drawing as drawing
from cagelink.analysis.behaviour.averaging import APART, FLIPS, MIN_EVENTS
from cagelink.analysis.behaviour.channels import epoch_edges_s, live_channels, sound_epochs
from cagelink.analysis.behaviour.coherence import Coherence, CrossSpectra, transform
from cagelink.analysis.behaviour.directed import Directed
from cagelink.analysis.behaviour.directed_report import report_around, report_over_time
from cagelink.analysis.behaviour.onsets import find_onsets
from cagelink.analysis.behaviour.parameters import ConnectivityParameters
from cagelink.analysis.behaviour.track import Track, read_track
from cagelink.analysis.findings import Findings, Table
from cagelink.analysis.gathering import Account, gather
from cagelink.analysis.inputs import Inputs
from cagelink.errors import Invalid
from cagelink.store.read.even import EvenStream
from cagelink.store.read.series import Floats

_MIN_EPOCHS = 5
_MIN_OWN_VARIANCE = 1e-4  # of the channels' weakest mixture, each channel's being 1


def run(inputs: Inputs, given: ConnectivityParameters) -> Findings:
    return gather(inputs, lambda account: _analyse(account, given))


def _analyse(account: Account, given: ConnectivityParameters) -> None:
    even = live_channels(account.recording, given.channels, given, account.warnings)
    names = [channel.name for channel in even.channels]
    if len(names) < 2:
        cause = f"{account.recording.manifest.id} has only one channel that is not flat."
        raise Invalid(cause, "Connectivity needs two or more.", "channels")
    track = read_track(account.recording, given)
    onsets, directed = find_onsets(account.recording, track, given), Directed(even, given)
    by_zone, sound_s, mixed = _measure_coherence(account, even, track, given)
    if "" not in by_zone:
        account.headlines.append(f"There are fewer than {_MIN_EPOCHS} usable epochs.")
        account.warnings.append("The table of epochs says why. Try other channels or max_gap_ms.")
        return
    _report_coherence(account, by_zone, track, names, given)
    if mixed:
        account.warnings.append(
            "One channel is a copy or a sum of the others, as under a common average reference, "
            "so no direction can be told. Leave one out of channels."
        )
        return
    over_time = directed.over_time(sound_s, account.stage(0.3, 0.65))
    average = None
    if onsets:
        count = account.count(onsets.name)
        average = directed.around(onsets.times_s, sound_s, count, account.stage(0.65, 1))
    if onsets and average:
        report_around(account, average, onsets, names, given)
    elif onsets:
        account.warnings.append(f"Too few {onsets.name} are usable: an average needs {MIN_EVENTS}.")
    if over_time:
        report_over_time(account, over_time, onsets, names, given)
    else:
        account.warnings.append(
            "No unbroken stretch is long enough for directed coherence. Try a higher max_gap_ms."
        )
    account.method.append(
        f"For renormalised partial directed coherence (rPDC), {', '.join(names)} were taken at "
        f"{directed.rate_hz:.4g} Hz. A forward Kalman filter with a memory of "
        f"{directed.memory_s:g} s tracked a joint autoregression of order {given.order}, starting "
        "afresh after each dropped epoch. rPDC is on the scale of χ² with 2 degrees of freedom. "
        f"Averages are of the coefficients, over moments at least {APART} memories apart (around "
        "events, less the evoked response), renormalised by their scatter (Hotelling's T²). A link "
        f"is named if it passes the level for all pairs, frequencies and times at once, from "
        f"{FLIPS} sign flips. Every level is for alpha = {given.alpha:g}."
    )


def _measure_coherence(
    account: Account, even: EvenStream, track: Track | None, given: ConnectivityParameters
) -> tuple[dict[str, Coherence], Floats, bool]:
    """Return coherence by zone, the unbroken stretches, and whether a channel is redundant.

    The zone "" stands for all epochs.
    """
    length, channels = max(8, round(given.epoch_s * even.rate_hz)), len(even.channels)
    edges_s = epoch_edges_s(even, length)
    hz = np.arange(1.0, (length + 1) // 2) * even.rate_hz / length
    hz = hz[: max(2, np.count_nonzero(hz <= 1.001 * given.highest_hz))]
    members = {"": np.ones(len(edges_s) - 1, bool)}
    if track:
        members |= {zone: track.wholly_in(zone, edges_s[:-1], edges_s[1:]) for zone in track.zones}
    sums = {zone: CrossSpectra(hz, channels) for zone in members}
    used, products = np.zeros(len(edges_s) + 1, bool), np.zeros((channels, channels))
    count = account.count(f"{given.epoch_s:g} s epochs")
    for numbers, values in sound_epochs(even, length, given, count, account.stage(0, 0.3)):
        spectra, used[numbers + 1] = transform(values), True
        for zone, member in members.items():
            sums[zone].add(spectra[member[numbers]])
        flat = (values - values.mean(axis=1, keepdims=True)).reshape(-1, channels)
        products += flat.T @ flat
    found = {z: each.result(given.alpha) for z, each in sums.items() if each.epochs >= _MIN_EPOCHS}
    sd = np.sqrt(products.diagonal())
    mixed = found and np.linalg.eigvalsh(products / np.outer(sd, sd))[0] < _MIN_OWN_VARIANCE
    return found, edges_s[np.flatnonzero(np.diff(used))].reshape(-1, 2), bool(mixed)


def _report_coherence(
    account: Account,
    by_zone: dict[str, Coherence],
    track: Track | None,
    names: list[str],
    given: ConnectivityParameters,
) -> None:
    rows, peaks = [], []
    pairs = list(combinations(range(len(names)), 2))
    tests = len(by_zone) * len(pairs) * len(by_zone[""].frequency_hz)
    for zone, found in by_zone.items():
        for a, b in pairs:
            measures = (found.coherence, found.phase_deg, found.level, found.p)
            points = np.column_stack([found.frequency_hz, *(each[:, a, b] for each in measures)])
            key = zone, names[a], names[b], found.epochs
            rows += [(*key, *point) for point in points.tolist()]
            peaks += [
                (value, hz, zone, f"{names[a]} and {names[b]}")
                for hz, value, _, _, p in points.tolist()
                if p < given.alpha / tests
            ]
    if peaks:
        value, hz, zone, pair = max(peaks)
        where = f" in {zone}" if zone else ""
        account.headlines.append(
            f"Coherence is significant in {len({peak[3] for peak in peaks})} of {len(pairs)} "
            f"pairs, and greatest between {pair}{where}: {value:.2f} at {hz:.3g} Hz."
        )
    else:
        account.headlines.append("No coherence is significant, allowing for the number of tests.")
    header = ("zone", "channel", "other", "epochs", "frequency_hz", "coherence", "phase_deg")
    caption = "An empty zone is the whole recording. A positive phase means that channel leads."
    account.draw("Coherence", lambda: drawing.draw_coherence(by_zone[""], names, given.alpha))
    if track and len(by_zone) > 1:
        account.draw("Coherence", lambda: drawing.draw_by_zone(by_zone, track.zones, names))
    account.tabulate(
        "Coherence",
        Table.of_rows(
            "coherence", "Coherence", (*header, "level", "p"), rows, caption=caption, shown=False
        ),
    )
    account.method.append(
        f"Coherence is magnitude-squared, over {given.epoch_s:g} s epochs under a Hann window. Its "
        "level allows for epochs of unequal power, and the finding has Bonferroni's correction."
    )
