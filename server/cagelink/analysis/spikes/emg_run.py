"""Run the `emg` analysis: a muscle's response to trains."""

from typing import Any

import numpy as np

from cagelink.analysis.channels import microvolts_per_unit
from cagelink.analysis.epoching import even_stream
from cagelink.analysis.findings import Findings
from cagelink.analysis.gathering import Account, gather
from cagelink.analysis.inputs import Inputs, one_of
from cagelink.analysis.spikes import emg_tables
from cagelink.analysis.spikes.emg import ONSET_SD, RESPONSE_SD
from cagelink.analysis.spikes.emg_averaging import Layout, average_trains
from cagelink.analysis.spikes.emg_drawing import draw_emg
from cagelink.analysis.spikes.inference import ALPHA, p_text
from cagelink.analysis.spikes.parameters import EmgParameters
from cagelink.analysis.spikes.trains import Series, chosen_series, read_series
from cagelink.errors import Invalid
from cagelink.store.format.leads import is_emg
from cagelink.store.format.streams import StreamInfo
from cagelink.store.format.units import volts_per_unit
from cagelink.store.read.even import EvenStream
from cagelink.store.read.snapshot import Snapshot
from cagelink.wording import counted

_SLOWEST_HZ, _AMPLE_HZ = 200, 1000
_MAX_PULSES = 200_000
_SOONEST_MS = 2  # light, nerve and muscle together take longer


def _likely_wires(info: StreamInfo, warnings: list[str]) -> list[str]:
    typed = [each.name for each in info.channels if is_emg(each)]
    pairs = [
        each.name for each in info.pairs if each.channel in typed or "emg" in each.name.lower()
    ]
    if wires := pairs[:1] or typed[:2]:
        return wires
    voltages = [each.name for each in info.channels if volts_per_unit(each)]
    wires = [each.name for each in info.pairs[:1]] or voltages[:2] or info.names[:1]
    warnings.append(
        f"Nothing is marked as EMG, so {' less '.join(wires)} was taken. "
        "Name the wires with channel and reference_channel."
    )
    return wires


def _wires(recording: Snapshot, given: EmgParameters, warnings: list[str]) -> list[str]:
    info, reference = recording.stream("neural").info, given.reference_channel
    if reference and given.channel in (None, reference):
        cause = f"There is no other wire to subtract {reference} from."
        raise Invalid(cause, "Name one as the channel.", "channel")
    if reference:
        info.columns(reference, "reference_channel")
    return [*filter(None, [given.channel, reference])] or _likely_wires(info, warnings)


def _require_rate(even: EvenStream, key: str, warnings: list[str]) -> None:
    # A clock may run 1 % slow.
    if even.rate_hz < 0.99 * _SLOWEST_HZ:
        cause = f"{key} is sampled at {even.rate_hz:.4g} Hz, which is too slow to hold an EMG."
        raise Invalid(cause, f"Record at {_AMPLE_HZ:,} Hz or more.", "recordings")
    if even.rate_hz < 0.99 * _AMPLE_HZ:
        warnings.append(
            f"At {even.rate_hz:.4g} Hz, amplitudes read low and latencies come in steps of "
            f"{1e3 / even.rate_hz:.2g} ms."
        )


def _layouts(
    chosen: list[Series], rate_hz: float, given: EmgParameters, warnings: list[str]
) -> list[tuple[Series, Layout]]:
    """Lay out each series. One that cannot be averaged is refused only if no other can be."""
    layouts = []
    for series in chosen:
        try:
            layouts.append((series, Layout(series.shape, rate_hz, given)))
        except Invalid as error:
            if series is chosen[-1] and not layouts:
                raise
            warnings.append(f"{series.name} is left out. {error.cause} {error.remedy}")
    return layouts


def _headline(row: dict[str, Any], sham: dict[str, Any] | None) -> str:
    tests = p_text(row["p"]) + (f"; against sham, {p_text(row['p_against_sham'])}" if sham else "")
    text = (
        f"{row['stimulus']}, {counted(row['trains'], 'delivered train')}: the rectified EMG of "
        f"{row['channel']} was {row['rectified_uv']:,.1f} µV after pulses and "
        f"{row['baseline_uv']:,.1f} µV before the train ({tests})."
    )
    if row["p"] >= ALPHA or not np.isfinite(row["latency_ms"]):
        return f"{text} No regular response to single pulses is shown."
    against = f", against {sham['responded_percent']:.0f} % of sham ones" if sham else ""
    return (
        f"{text} {row['responded_percent']:.0f} % of the pulses drew a response{against}. The mean "
        f"amplitude was {row['amplitude_uv']:,.0f} µV peak to peak, and the latency "
        f"{row['latency_ms']:.1f} ms."
    )


def _report(
    averages: emg_tables.Averages, chosen: list[Series], channel: str, account: Account
) -> None:
    responses, pulses = (
        emg_tables.response_table(averages, channel),
        emg_tables.pulse_table(averages),
    )
    rows = {row[:2]: dict(zip(responses.columns, row, strict=True)) for row in responses.rows()}
    parts = account.parts["EMG response"]
    for number, series in enumerate(chosen, 1):
        outcomes = {key: each for (name, key), each in averages.items() if name == series.name}
        if outcomes and account.drawn:
            parts.append(draw_emg(series, outcomes, pulses, channel, number))
        if not (row := rows.get((series.name, "delivered"))):
            account.headlines.append(f"{series.name}: no delivered train could be used.")
            continue
        account.headlines.append(_headline(row, rows.get((series.name, "sham"))))
        if row["latency_ms"] < max(_SOONEST_MS, outcomes["delivered"].layout.response_ms[0] + 0.5):
            account.warnings.append(
                f"The response to {series.name} is there as its window opens. It may be an "
                "artefact (set blank_ms), or have begun earlier (see response_ms)."
            )
    parts += [responses, pulses, emg_tables.trial_table(averages), emg_tables.curve_table(averages)]


def _analyse(given: EmgParameters, room: int, account: Account) -> None:
    recording, progress = account.recording, account.progress
    wires = _wires(recording, given, account.warnings)
    even, channel = even_stream(recording, given, wires, "channel"), " less ".join(wires)
    _require_rate(even, recording.manifest.id, account.warnings)
    weights = microvolts_per_unit(even.channels, "channel") * [1, -1][: len(wires)]
    account.method.append(f"The EMG is {channel}.")
    if not (chosen := chosen_series(read_series(recording, given), given, account.warnings)):
        account.headlines.append("There is no stimulus, and so no response to measure.")
        account.warnings.append("If markers stand for the stimuli, give their text as marker.")
        return
    averages: emg_tables.Averages = {}
    layouts = _layouts(chosen, even.rate_hz, given, account.warnings)
    tasks = [(series, layout, key) for series, layout in layouts for key in series.onsets_s]
    for done, (series, layout, outcome) in enumerate(tasks):
        onsets_s, count = series.onsets_s[outcome], account.count(f"{series.name}, {outcome}")
        if len(onsets_s) > (max_trains := max(10, room // len(tasks) // series.shape.pulses)):
            count.dropped[f"thinned evenly to {max_trains:,}"] = len(onsets_s) - max_trains
            onsets_s = onsets_s[np.linspace(0, len(onsets_s) - 1, max_trains).astype(int)]

        step = one_of(len(tasks), done, progress)
        if averaged := average_trains(even, weights, onsets_s, layout, given, count, step):
            averages[series.name, outcome] = averaged
    _report(averages, chosen, channel, account)


def run(inputs: Inputs, given: EmgParameters) -> Findings:
    room = _MAX_PULSES // len(inputs.listed)
    findings = gather(inputs, lambda account: _analyse(given, room, account))
    if given.blank_ms:
        findings.method += (
            f" From {given.blank_ms[0]:g} to {given.blank_ms[1]:g} ms around each pulse's start "
            "and end, it was bridged with a straight line."
        )
    findings.method += (
        f" It was high-passed at {given.high_pass_hz:g} Hz (causal, second-order Butterworth) and "
        f"rectified; the envelope is a centred mean over about {given.envelope_ms:g} ms. A pulse "
        f"was measured from {given.response_ms[0]:g} to {given.response_ms[1]:g} ms after its "
        f"start, or to the next pulse. It drew a response if the envelope rose {RESPONSE_SD} SD "
        f"above its mean within the {given.baseline_ms:g} ms before the train; the latency is the "
        f"first sample of that rise beyond {ONSET_SD} SD of the baseline EMG. Tests are paired "
        "t-tests over trains, and Welch's against sham."
    )
    return findings
