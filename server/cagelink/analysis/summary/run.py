"""The recording summary."""

from collections import defaultdict
from dataclasses import replace

from cagelink.analysis.epoching import even_stream
from cagelink.analysis.findings import Epochs, Findings, Plot, Section, Table
from cagelink.analysis.study import Progress, Study
from cagelink.analysis.summary.link import WINDOW_S, Link, draw_link, link_tables, measure_link
from cagelink.analysis.summary.parameters import SummaryParameters
from cagelink.analysis.summary.signals import Signals, measure_signals, signal_tables
from cagelink.analysis.summary.spectra_drawing import draw_bands, draw_spectra, draw_spectrogram
from cagelink.analysis.summary.stimuli import draw_rule, judge_rules, stimulus_tables
from cagelink.store.reader import events_between
from cagelink.store.snapshot import Snapshot

Parts = dict[str, list[Plot | Table]]
_MOST_LISTED = 8


def _lasting(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _about_link(link: Link) -> str:
    even = link.even
    text = f"{_lasting(even.length / even.rate_hz)} at {even.rate_hz:.5g} Hz, with "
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
    more = f", and {len(bad) - _MOST_LISTED} more" if len(bad) > _MOST_LISTED else ""
    return f"Of {len(signals.names)} channels, {', '.join(bad[:_MOST_LISTED])}{more}."


def _summarise(
    recording: Snapshot, label: str, given: SummaryParameters, found: Findings, progress: Progress
) -> Parts:
    even, manifest = even_stream(recording, given, given.channels), recording.manifest
    was_live = bool(manifest.merged_from) or not (manifest.end_reason or "").startswith("Imported.")
    link = measure_link(even, given.stable_lost, was_live)
    changes = events_between(recording, given.start_s, given.stop_s, "link")
    drops = sum(event.details.get("state") == "lost" for event in changes)
    parts: Parts = {"Link and clock": [draw_link(link), *link_tables(link, drops)]}
    found.headlines.append(_about_link(link))
    found.epochs.append(count := Epochs(label, f"{given.epoch_s:g} s epochs"))
    if signals := measure_signals(even, given, count, progress):
        found.headlines.append(_about_channels(signals))
        parts["Channels and spectra"] = [
            draw_spectra(signals, count.used),
            draw_bands(signals, given.bands),
            draw_spectrogram(signals),
            *signal_tables(signals, given.bands),
        ]
    else:
        found.warnings.append(
            f"{label} has no whole epoch, so no spectrum. Shorten epoch_s, or raise max_gap_ms."
        )
    if rules := judge_rules(recording, given, label, found.epochs):
        found.headlines += [rule.headline for rule in rules]
        drawn = [draw_rule(rule, n) for n, rule in enumerate(rules, 1) if rule.decisions.onsets_s]
        parts["Stimulation"] = [*drawn, *stimulus_tables(rules)]
    return parts


def run(study: Study, given: SummaryParameters) -> Findings:
    findings, several = Findings(), len(study.recordings) > 1
    plots: dict[str, list[Plot]] = defaultdict(list)
    tables: dict[str, dict[str, dict[str, Table]]] = defaultdict(lambda: defaultdict(dict))
    for number, (recording, progress) in enumerate(study.each(), 1):
        label, said = study.label(recording), len(findings.headlines)
        for title, parts in _summarise(recording, label, given, findings, progress).items():
            for part in parts:
                if isinstance(part, Table):
                    tables[title][part.name][label] = part
                else:
                    own = replace(
                        part, name=f"{part.name}-of-{number}", title=f"{label}: {part.title}"
                    )
                    plots[title].append(own if several else part)
        if several:
            findings.headlines[said:] = [" ".join([f"{label}:", *findings.headlines[said:]])]
    findings.sections = [
        Section(title, [*plots[title], *map(Table.by_recording, named.values())])
        for title, named in tables.items()
    ]
    through = f", times the power gain of the {given.preset} filter" if given.preset else ""
    findings.method = (
        f"Loss is counted from the listed gaps. A {WINDOW_S} s window is stable if it lost at "
        f"most {given.stable_lost} samples. Drift is the slope of device time against host time. "
        f"Spectra are mean periodograms of {given.epoch_s:g} s epochs under a Hann "
        f"window{through}. Averages around stimuli are unfiltered, less each epoch's mean."
    )
    return findings
