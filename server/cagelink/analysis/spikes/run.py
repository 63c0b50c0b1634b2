"""Run the `spikes` analysis."""

import numpy as np

from cagelink.analysis.findings import Findings, Table
from cagelink.analysis.gathering import Account, gather
from cagelink.analysis.inputs import Inputs
from cagelink.analysis.spikes import drawing, tables
from cagelink.analysis.spikes.detection import DEAD_MS
from cagelink.analysis.spikes.firing import Trials, bin_edges_s
from cagelink.analysis.spikes.inference import ALPHA, MIN_TRIALS
from cagelink.analysis.spikes.measuring import (
    SAMPLED_S,
    Key,
    Listing,
    Sorted,
    choose_trials,
    sort_recording,
)
from cagelink.analysis.spikes.parameters import SpikeParameters
from cagelink.analysis.spikes.sorting import COMPONENTS, MAX_FITTED, MIN_SPIKES
from cagelink.analysis.spikes.sources import Headstage, SpikeSource, open_source
from cagelink.analysis.spikes.splitting import STOPPED_DB, usable_band_hz
from cagelink.analysis.spikes.trains import Series, chosen_series, read_series
from cagelink.dsp.presets import filter_preset
from cagelink.store.read.reader import events_between
from cagelink.store.read.snapshot import Snapshot
from cagelink.wording import counted

MAX_LISTED_SPIKES = 1_000_000
_DRAWN_CHANNELS, _DRAWN_OVER_LFP, _DRAWN_UNITS, _NAMED = 8, 3, 12, 8
_VIOLATIONS_PERCENT, _EXCERPT_S = 0.5, 1.0


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" * (len(names) > _NAMED))


def _units_named(table: Table, which: np.typing.NDArray[np.bool_]) -> str:
    pairs = zip(table["channel"][which], table["unit"][which], strict=True)
    return _some([f"{channel} unit {unit}" for channel, unit in pairs])


def _about_units(channels: list[Sorted], units: Table, account: Account) -> None:
    detected = sum(own.spikes for each in channels for own in each.intervals)
    watched = f"{max(each.watched_s for each in channels):,.1f} s watched"
    if silent := [each.name for each in channels if np.isnan(each.noise_uv)]:
        account.warnings.append(f"Too little signal to measure the noise on {_some(silent)}.")
    if not len(units):
        account.headlines.append(
            f"No unit on {counted(len(channels), 'channel')} in {watched}, with "
            f"{counted(detected, 'threshold crossing')}. A unit needs {MIN_SPIKES} like spikes "
            "that stand clear of the threshold."
        )
        return
    account.headlines.append(
        f"{counted(len(units), 'unit')} on {sum(bool(each.units) for each in channels)} of "
        f"{counted(len(channels), 'channel')}, with {units['spikes'].sum():,} of the {detected:,} "
        f"spikes detected in {watched}. The median rate is {np.median(units['rate_hz']):.3g} Hz, "
        f"and the median signal-to-noise ratio {np.median(units['snr']):.3g}."
    )
    if (mixed := units["violations_percent"] > _VIOLATIONS_PERCENT).any():
        account.warnings.append(
            f"Over {_VIOLATIONS_PERCENT} % of the intervals are violations in "
            f"{_units_named(units, mixed)}: each may be several neurons."
        )


def _about_responses(
    series: Series, responses: Table, given: SpikeParameters, account: Account
) -> None:
    own = (responses["stimulus"] == series.name) & (responses["outcome"] == "delivered")
    trials = int(responses["trials"][own].max(initial=0))
    if trials < MIN_TRIALS:
        account.headlines.append(f"{series.name}: too few delivered trials to test ({trials}).")
        return
    changed, change_hz = own & (responses["p"] < ALPHA), responses["change_hz"]
    text = (
        f"{series.name}, over {trials:,} delivered trials: {(changed & (change_hz > 0)).sum()} of "
        f"{counted(own.sum(), 'unit')} fired faster than before the onset, and "
        f"{(changed & (change_hz < 0)).sum()} slower"
    )
    if np.isfinite(against := responses["p_against_sham"][own]).any():
        text += f"; {(against < ALPHA).sum()} differed from sham"
    account.headlines.append(f"{text} (adjusted p < {ALPHA}).")
    # Silence before the onset tells nothing unless that rate would have given many spikes.
    span_s = min(max(series.shape.duration_s, given.bin_s), max(-given.around_s[0], given.bin_s))
    often = responses["response_hz"] * span_s * trials >= 10
    if (
        suspect := own & often & (responses["baseline_hz"] < 0.01 * responses["response_hz"])
    ).any():
        account.warnings.append(
            f"{_units_named(responses, suspect)} hardly fired but during {series.name}, as an "
            "artefact would. Look at the waveform, and widen blank_ms."
        )


def _about_source(
    recording: Snapshot, source: SpikeSource, given: SpikeParameters, account: Account
) -> str:
    """Return the method's first part, and warn of what the source lacks."""
    if isinstance(source, Headstage):
        losses = events_between(recording, given.start_s, given.stop_s, "spikes_lost")
        if lost := sum(e.details["radio_full"] + e.details["discarded"] for e in losses):
            account.warnings.append(f"The headstage lost {lost:,} spikes, so rates read low.")
        idle = ("filters", "band_hz", "threshold_sd")
        if unused := [
            n for n in idle if getattr(given, n) != SpikeParameters.model_fields[n].default
        ]:
            account.warnings.append(
                f"The headstage found these spikes: {_some(unused)} did nothing."
            )
        return (
            "Spikes were detected on the headstage. Their noise is the robust SD of the waveforms' "
            "first points."
        )
    rate_hz = source.even.rate_hz
    if given.filters == "kaiser":
        filters = "41-tap Kaiser filters (high-pass at 300 Hz, low-pass at 500 Hz)"
        theta, gamma = 100 * np.abs(filter_preset("kaiser-high", rate_hz).response([8, 100]))
        account.warnings.append(
            f"At this rate the Kaiser high-pass lets {theta:.2g} % of 8 Hz and {gamma:.2g} % of "
            "100 Hz into the spikes. The default filters let through under 0.1 %."
        )
    else:
        low_hz, high_hz = usable_band_hz(rate_hz, given.band_hz)
        filters = (
            f"FIR filters ({low_hz:g} to {high_hz:.0f} Hz for spikes, about {STOPPED_DB} dB down "
            f"below {low_hz / 3:.0f} Hz; LFP below {low_hz:g} Hz)"
        )
    sign = "of either sign" if given.polarity == "both" else f"of {given.polarity} sign"
    return (
        f"Wideband was split by zero-phase {filters}. A spike is a peak {sign} beyond "
        f"{given.threshold_sd:g} times the noise (median absolute value / 0.6745), and the largest "
        f"within {DEAD_MS:g} ms."
    )


def _sorting_method(given: SpikeParameters) -> str:
    number = (
        f"{given.units} units"
        if given.units
        else "cells that were joined unless the density dipped between them"
    )
    start_ms, stop_ms = given.blank_ms
    blanked = (
        f" From {start_ms:g} to {stop_ms:g} ms around the start and end of any pulse, delivered "
        "or sham, was blanked."
    )
    return (
        f"Waveforms were re-centred on their interpolated peak. On each channel, up to "
        f"{MAX_FITTED:,} from up to {SAMPLED_S // 60} min spread through the recording were "
        f"reduced to {COMPONENTS} principal components and cut by k-means into {number}. Each "
        "spike then went to the nearest, unless it was unlike it. Units were not curated."
        f"{blanked * given.blank} Responses are paired t-tests over trials, and Welch's against "
        "sham, adjusted by Benjamini-Hochberg."
    )


def _fullest(channels: list[Sorted], max_count: int) -> list[Sorted]:
    """Return the channels with the most sorted spikes, in their own order."""

    def spikes(channel: Sorted) -> tuple[int, int]:
        return sum(own.spikes for own in channel.intervals[1:]), channel.intervals[0].spikes

    ranked = sorted(channels, key=spikes, reverse=True)[:max_count]
    names = {each.name for each in ranked if any(spikes(each))}
    return [each for each in channels if each.name in names]


def _excerpt(
    source: SpikeSource, shown: list[Sorted], trials: dict[Key, Trials]
) -> tuple[int, int]:
    """Return a span to draw, around the first stimulus or else around a spike."""
    length = round(_EXCERPT_S * source.even.rate_hz)
    moments = [each.onsets for (_, outcome), each in trials.items() if outcome == "delivered"]
    at = np.concatenate([*moments, *(each.sample.index for each in shown), [0]])[0]
    first = max(0, min(int(at) - length // 4, source.even.length - length))
    return first, min(source.even.length, first + length)


def _strongest(channels: list[Sorted], responses: Table, name: str) -> list[tuple[Sorted, int]]:
    """Return the units whose change is surest, in their own order."""
    units = [(channel, unit) for channel in channels for unit in channel.units]
    p = responses["p"][responses["stimulus"] == name][: len(units)]
    return [units[n] for n in np.sort(np.argsort(p, kind="stable")[:_DRAWN_UNITS])]


def _add_responses(
    channels: list[Sorted],
    chosen: list[Series],
    keys: list[Key],
    given: SpikeParameters,
    account: Account,
) -> None:
    responses, parts = tables.response_table(channels, keys), account.parts["Around stimuli"]
    for number, series in enumerate(chosen, 1):
        _about_responses(series, responses, given, account)
        if account.drawn and any(name == series.name for name, _ in keys):
            units = _strongest(channels, responses, series.name)
            parts.append(drawing.draw_firing(units, series, number))
    parts += [responses, tables.firing_table(channels)]


def _analyse(given: SpikeParameters, room: int, account: Account) -> None:
    recording, progress = account.recording, account.progress
    stimuli = read_series(recording, given)
    source, listing = open_source(recording, given, stimuli), Listing(room)
    chosen, trials = chosen_series(stimuli, given, account.warnings), {}
    for series in chosen:
        for outcome in series.onsets_s:
            count = account.count(f"{series.name}, {outcome}")
            if len((each := choose_trials(source.even, series, outcome, given, count)).onsets):
                trials[series.name, outcome] = each
    channels = sort_recording(source, trials, listing, given, progress)
    account.method.append(_about_source(recording, source, given, account))
    units = tables.unit_table(channels, given.refractory_ms)
    _about_units(channels, units, account)
    account.parts["Units"] += [
        units,
        tables.channel_table(channels),
        tables.waveform_table(channels),
    ]
    if len(units) and trials:
        _add_responses(channels, chosen, list(trials), given, account)
    elif len(units) and chosen:
        account.warnings.append("No trial is whole. Narrow around_s, or raise max_gap_ms.")
    listed = tables.spike_table(listing.rows(), channels)
    account.parts["Spikes and LFP"].append(listed)
    if len(listed) < sum(own.spikes for each in channels for own in each.intervals):
        account.warnings.append(
            f"spikes.csv lists the first {len(listed):,} spikes, up to {listed['time_s'][-1]:,.0f} "
            "s; every other figure counts them all. Choose fewer channels, or use start_s."
        )
    if account.drawn and (shown := _fullest(channels, _DRAWN_CHANNELS)):
        account.parts["Units"].append(drawing.draw_units(shown, source, given.refractory_ms))
        shown = _fullest(shown, _DRAWN_OVER_LFP)
        span = _excerpt(source, shown, trials)
        account.parts["Spikes and LFP"].append(drawing.draw_over_lfp(shown, source, span, stimuli))
        if len(channels) > _DRAWN_CHANNELS or len(units) > _DRAWN_UNITS:
            account.warnings.append(
                f"The figures show up to {_DRAWN_CHANNELS} channels with the most spikes, and "
                f"{_DRAWN_UNITS} units with the surest response. Choose others with channels."
            )


def run(inputs: Inputs, given: SpikeParameters) -> Findings:
    bin_edges_s(given.around_s, given.bin_s)  # refused at once, if at all
    room = MAX_LISTED_SPIKES // len(inputs.listed)
    findings = gather(inputs, lambda account: _analyse(given, room, account))
    findings.method += f" {_sorting_method(given)}"
    return findings
