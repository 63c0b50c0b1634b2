"""Run the `night` analysis."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from cagelink.analysis.animals.joining import Animal, each_animal
from cagelink.analysis.findings import Findings, Plot, Section, Table
from cagelink.analysis.gathering import require_few_rows
from cagelink.analysis.inputs import Inputs, Progress, animal_of, one_of, stage
from cagelink.analysis.night import contrasts, drawing, tables, wording
from cagelink.analysis.night.nights import BASELINE, Night, doubts, nights_of
from cagelink.analysis.night.observing import ObservedSignal, Observer
from cagelink.analysis.night.parameters import NightParameters
from cagelink.analysis.night.tables import Row, tabulated
from cagelink.analysis.sleep.run import CAVEAT

_MAX_DRAWN = 16
_SHAM = "Stimulation against sham"
_ANIMALS = "animal_contrasts", "Each animal against its own sham"
_SECTIONS = {
    _SHAM: [(*_ANIMALS, wording.ANIMALS)],
    "Nights": [
        ("nights", "Each night", wording.NIGHTS),
        ("met", "What the stimuli met", wording.MET),
    ],
    "Delta, spindles and slow waves": [
        ("rhythms", "Spindles, slow waves and their coupling", wording.RHYTHMS),
        ("hourly", "Each hour", wording.HOURLY),
    ],
}


def _observe(observer: Observer, animal: Animal, progress: Progress) -> list[ObservedSignal]:
    scored, rest = observer.scorer.animal(animal, stage(progress, 0, 0.5)), stage(progress, 0.5, 1)
    return [observer.signal(each, one_of(len(scored), n, rest)) for n, each in enumerate(scored)]


def _usual_delta(nights: list[Night]) -> float:
    baseline = [each for each in nights if each.condition == BASELINE]
    means = (
        tables.mean(np.concatenate([[], *map(tables.clean_delta, some)]))
        for some in (baseline, nights)
    )
    return next(filter(np.isfinite, means), np.nan)


def run(inputs: Inputs, given: NightParameters) -> Findings:
    findings, observer = Findings(), Observer(given)
    rows: dict[str, list[Row]] = defaultdict(list)
    plots, events = list[Plot](), list[list[Table]]()
    latest = max(1, _MAX_DRAWN // len(set(map(animal_of, inputs.listed))))
    work = partial(_observe, observer)
    for animal, signals in each_animal(
        inputs, given, observer.scorer.layout, work, findings.warnings
    ):
        subject = animal.subject
        nights = nights_of(subject, signals, given)
        usual = _usual_delta(nights)
        warnings = [*(text for each in signals for text in each.warnings), *doubts(signals, nights)]
        findings.warnings += [f"{subject}: {text}" for text in dict.fromkeys(warnings)]
        findings.epochs += [replace(c, subject=subject) for each in signals for c in each.counts]
        rows["animal_contrasts"] += contrasts.within_nights(subject, nights)
        for night in nights:
            rows["nights"].append(tables.night_row(night, given.epoch_s))
            rows["met"] += tables.met_rows(night)
            rows["rhythms"].append(tables.rhythm_row(night))
            rows["hourly"] += tables.hourly_rows(night, usual, given.epoch_s)
            if not inputs.selected:  # a study's would take gigabytes
                titles = ("Each stimulus", "Each spindle", "Each slow wave")
                events.append([*map(partial(tables.listed, night), night.observed[1:], titles)])
                require_few_rows(sum(len(t) for each in events for t in each), "recordings")
        for night in nights[-latest:][: _MAX_DRAWN - len(plots)]:
            plots.append(drawing.draw_night(night, len(plots) + 1, usual, given.epoch_s))
    if len(plots) < len(rows["nights"]):
        findings.warnings.append(f"The latest {len(plots)} nights are drawn; tables have all.")
    for title, named in _SECTIONS.items():
        found = [
            t for name, own, caption in named for t in tabulated(name, own, rows[name], caption)
        ]
        findings.sections.append(Section(title, [*found]))
    findings.sections[1].parts[:0] = plots
    findings.sections[2].parts += [Table.stacked(each) for each in zip(*events, strict=True)]
    return findings


def _compare(findings: Findings, nights: Table, within: Table | None) -> None:
    rows = list(contrasts.between_nights(nights))
    if within:
        rows += [dict(zip(within.columns, row, strict=True)) for row in within.rows()]
    findings.sections = [each for each in findings.sections if each.title != _SHAM]
    if not rows:
        if nights["delivered"].any():
            findings.headlines.append(
                "No animal has both stimuli and sham in its sleep, so no effect can be claimed."
            )
        return
    (animals,) = tabulated(*_ANIMALS, rows, wording.ANIMALS)
    tested, section = contrasts.across_animals(animals), Section(_SHAM, [])
    for comparison in contrasts.MEASURES:
        if own := [row for row in tested if row["comparison"] == comparison]:
            findings.headlines.append(wording.verdict(comparison, own, animals))
            section.parts.append(drawing.draw_contrasts(animals, comparison, own))
    section.parts += [*tabulated("contrasts", "Across animals", tested, wording.CONTRASTS), animals]
    findings.sections.insert(0 if len(set(animals["subject"])) > 1 else 1, section)


def conclude(findings: Findings, given: NightParameters) -> None:
    """Compare from the tables alone, which by now hold every room's rows."""
    found = {p.name: p for s in findings.sections for p in s.parts if isinstance(p, Table)}
    findings.method = wording.method(given)
    findings.sections = [each for each in findings.sections if each.parts]
    if "nights" not in found:
        findings.headlines.append("No whole epoch lies within a night.")
        return
    findings.headlines += wording.overview(found["nights"], found.get("met"))
    if unseen := sorted(
        {*(given.rules or ())} - {*(found["met"]["rule"] if "met" in found else ())}
    ):
        findings.warnings.append(f"No stimulus is of {', '.join(unseen)}. Check rules.")
    if found["hourly"]["hour"].any():
        section = next(s for s in findings.sections if any(p is found["hourly"] for p in s.parts))
        section.parts.insert(0, drawing.draw_hours(found["hourly"]))
    _compare(findings, found["nights"], found.get("animal_contrasts"))
    findings.warnings.insert(0, CAVEAT)
