"""Run the `bench` analysis."""

from dataclasses import dataclass

import numpy as np

from cagelink.analysis.bench.drawing import Response, draw_presets, draw_response
from cagelink.analysis.bench.parameters import BenchParameters
from cagelink.analysis.bench.sines import Sine, fit_sine, steps
from cagelink.analysis.channels import analysed_scale
from cagelink.analysis.epoching import back_to_back, batches, even_stream, levelled, usable
from cagelink.analysis.findings import Epochs, Findings, Section, Table
from cagelink.analysis.inputs import Inputs, Progress
from cagelink.dsp.presets import filter_preset
from cagelink.errors import Invalid
from cagelink.store.read.snapshot import Snapshot

_MIN_EXPLAINED, _MIN_CYCLES = 0.9, 2.5


@dataclass
class _Measured:
    names: list[str]
    """The channels' names, with the reference last."""
    sines: list[Sine]


def _measure(
    recording: Snapshot, given: BenchParameters, count: Epochs, progress: Progress
) -> _Measured:
    reference = given.reference_channel
    names = given.channels or [each.name for each in recording.stream("neural").info.channels]
    names = [*(name for name in names if name != reference), *filter(None, [reference])]
    if reference:
        recording.stream("neural").info.columns(reference, "reference_channel")
    if names == [reference]:
        raise Invalid("The reference is the only channel.", "Choose another too.", "channels")
    even = even_stream(recording, given, names)
    length = max(8, round(given.epoch_s * even.rate_hz))
    firsts = back_to_back(even, length)
    firsts = firsts[usable(even, firsts, length, given.max_gap_ms, count)]
    sines, to_uv = [], analysed_scale(even.channels)
    for _, epochs in batches(even, firsts, length, progress):
        for values in levelled(epochs) * to_uv:
            sine = fit_sine(values, even.rate_hz, len(names) - 1 if reference else None)
            if (sine.explained[-1] if reference else sine.explained.max()) < _MIN_EXPLAINED:
                count.drop("no steady sine")
            elif sine.frequency_hz * given.epoch_s < _MIN_CYCLES:
                count.drop("too few cycles")
            else:
                sines.append(sine)
    return _Measured(names, sines)


def _response(measured: _Measured, given: BenchParameters) -> Response:
    frequencies = np.array([sine.frequency_hz for sine in measured.sines])
    phasors = np.array([sine.phasors for sine in measured.sines])
    explained = np.array([sine.explained for sine in measured.sines])
    groups = steps(frequencies, 0.2 / given.epoch_s)
    shown = slice(-1 if given.reference_channel else None)

    def typical(values: np.typing.NDArray[np.floating]) -> np.typing.NDArray[np.float64]:
        """Return each step's median, which ignores an epoch that holds a change of step."""
        return np.array([np.median(values[group], axis=0) for group in groups])

    amplitude, gain, phase_deg = typical(np.abs(phasors))[:, shown], None, None
    if given.reference_channel:
        ratio = phasors[:, shown] / phasors[:, -1:]
        response = typical(ratio.real) + 1j * typical(ratio.imag)
        gain, phase_deg = np.abs(response), np.degrees(np.angle(response))
    elif given.input_uv:
        gain = amplitude / given.input_uv
    return Response(
        measured.names[shown],
        typical(frequencies),
        np.array([len(group) for group in groups]),
        amplitude,
        typical(explained)[:, shown],
        gain,
        phase_deg,
    )


def _table(response: Response, preset: str | None) -> Table:
    count, unknown = len(response.names), np.full(response.amplitude.shape, np.nan)
    gain = unknown if response.gain is None else response.gain
    with np.errstate(divide="ignore"):
        gain_db = 20 * np.log10(gain)
    columns = {
        "frequency_hz": np.repeat(response.frequency_hz, count),
        "channel": np.tile(response.names, len(response.frequency_hz)),
        "epochs": np.repeat(response.epochs, count),
        "amplitude_uv": response.amplitude.ravel(),
        "sine_percent": 100 * response.explained.ravel(),
        "gain": gain.ravel(),
        "gain_db": gain_db.ravel(),
        "phase_deg": (unknown if response.phase_deg is None else response.phase_deg).ravel(),
    }
    if preset:
        columns["preset_gain"] = np.abs(filter_preset(preset).response(columns["frequency_hz"]))
    caption = "sine_percent is the sine's share of a channel's variance: low where noise rules."
    return Table("response", "Response", columns, caption)


def _headline(response: Response) -> str:
    values = response.amplitude if response.gain is None else response.gain
    carrying = response.explained.max(axis=0) >= min(_MIN_EXPLAINED, response.explained.max())
    typical = np.median(values[:, carrying], axis=1)
    best, hz = int(np.argmax(typical)), response.frequency_hz
    tested = f"{len(hz)} frequencies, {hz[0]:.4g} to {hz[-1]:.4g} Hz" if len(hz) > 1 else "one sine"
    what = "amplitude" if response.gain is None else "gain"
    unit = " µV" if response.gain is None else ""
    return (
        f"Found {tested}, on {carrying.sum()} of {len(carrying)} channels. Their median {what} "
        f"is {'greatest, ' if len(hz) > 1 else ''}{typical[best]:.4g}{unit} at {hz[best]:.4g} Hz."
    )


def run(inputs: Inputs, given: BenchParameters) -> Findings:
    findings, parts = Findings(), []
    for recording, progress in inputs.each():
        count = Epochs(inputs.label(recording), f"{given.epoch_s:g} s epochs")
        findings.epochs.append(count)
        parts.append(_measure(recording, given, count, progress))
    if any(part.names != parts[0].names for part in parts):
        raise Invalid(
            "The recordings have different channels.", "Name those they share.", "channels"
        )
    measured = _Measured(parts[0].names, [sine for part in parts for sine in part.sines])
    if not measured.sines:
        findings.headlines.append("No epoch holds a steady sine wave.")
        findings.warnings.append("Record one frequency at a time, each for twice epoch_s or more.")
    else:
        response = _response(measured, given)
        findings.headlines.append(_headline(response))
        drawn = draw_response(response, given.preset)
        findings.sections.append(Section("Amplifier", [drawn, _table(response, given.preset)]))
        if not given.reference_channel:
            wanted = "Phase needs" if given.input_uv else "Gain needs input_uv, or like phase"
            findings.warnings.append(f"{wanted} a reference_channel that records the generator.")
    findings.sections.append(Section("Filters of the published systems", [*draw_presets()]))
    findings.method = (
        f"A sine was fitted by least squares to each {given.epoch_s:g} s epoch, and kept if it "
        f"explained {100 * _MIN_EXPLAINED:g} % of the variance of the reference, or else of any "
        "channel. Epochs were grouped by frequency, and their medians taken. Amplitudes are peak "
        "values as recorded, so a gain that the recording already divides out reads as 1."
    )
    return findings
