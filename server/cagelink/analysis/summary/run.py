"""Run the `summary` analysis."""

from functools import partial

from cagelink.analysis.epoching import even_stream
from cagelink.analysis.findings import Findings
from cagelink.analysis.gathering import Account, gather
from cagelink.analysis.inputs import Inputs
from cagelink.analysis.summary.link import (
    WINDOW_S,
    LinkQuality,
    draw_link,
    link_tables,
    measure_link,
)
from cagelink.analysis.summary.parameters import SummaryParameters
from cagelink.analysis.summary.signals import Signals, measure_signals, signal_tables
from cagelink.analysis.summary.spectra_drawing import draw_bands, draw_spectra, draw_spectrogram
from cagelink.analysis.summary.stimuli import draw_rule, judge_rules, stimulus_tables
from cagelink.store.read.reader import events_between
from cagelink.wording import lasting

_MAX_LISTED = 8


def _about_link(link: LinkQuality) -> str:
    even = link.even
    text = f"{lasting(even.length / even.rate_hz)} at {even.rate_hz:.5g} Hz, with "
    if not len(even.gaps):
        return f"{text}no sample lost."
    return (
        f"{text}{link.loss_percent:.3g} % of the samples lost in {len(even.gaps):,} gaps, "
        f"the longest {link.gaps_s.max():.3g} s. "
        f"The link was stable {link.stable_percent:.3g} % of the time."
    )


def _about_channels(signals: Signals) -> str:
    pairs = zip(signals.names, signals.verdicts, strict=True)
    bad = [f"{name} is {verdict}" for name, verdict in pairs if verdict != "good"]
    if not bad:
        return "No channel is flat, clipping or mostly mains."
    more = f", and {len(bad) - _MAX_LISTED} more" if len(bad) > _MAX_LISTED else ""
    return f"Of {len(signals.names)} channels, {', '.join(bad[:_MAX_LISTED])}{more}."


def _summarise(given: SummaryParameters, account: Account) -> None:
    recording, manifest = account.recording, account.recording.manifest
    even = even_stream(recording, given, given.channels)
    was_live = bool(manifest.merged_from) or not (manifest.end_reason or "").startswith("Imported.")
    link = measure_link(even, given.stable_lost, was_live)
    changes = events_between(recording, given.start_s, given.stop_s, "link")
    drops = sum(event.details.get("state") == "lost" for event in changes)
    account.headlines.append(_about_link(link))
    account.draw("Link and clock", partial(draw_link, link))
    account.tabulate("Link and clock", *link_tables(link, drops))
    count = account.count(f"{given.epoch_s:g} s epochs")
    if signals := measure_signals(even, given, count, account.progress):
        account.headlines.append(_about_channels(signals))
        account.draw(
            "Channels and spectra",
            partial(draw_spectra, signals, count.used),
            partial(draw_bands, signals, given.bands),
            partial(draw_spectrogram, signals),
        )
        account.tabulate("Channels and spectra", *signal_tables(signals, given.bands))
    else:
        account.warnings.append("No epoch is whole, so there is no spectrum. Shorten epoch_s.")
    if rules := judge_rules(recording, given, account.label, account.epochs):
        account.headlines += [rule.headline for rule in rules]
        active = (each for each in enumerate(rules, 1) if each[1].decisions.onsets_s)
        account.draw("Stimulation", *(partial(draw_rule, rule, number) for number, rule in active))
        account.tabulate("Stimulation", *stimulus_tables(rules))


def run(inputs: Inputs, given: SummaryParameters) -> Findings:
    findings = gather(inputs, partial(_summarise, given))
    through = f", times the power gain of the {given.preset} filter" if given.preset else ""
    findings.method = (
        f"Loss is counted from the listed gaps. A {WINDOW_S} s window is stable if it lost at "
        f"most {given.stable_lost} samples. Drift is the slope of device time against host time. "
        f"Spectra are mean periodograms of {given.epoch_s:g} s epochs under a Hann "
        f"window{through}. Averages around stimuli are unfiltered, less each epoch's mean. "
        "A sample that is no number takes that mean."
    )
    return findings
