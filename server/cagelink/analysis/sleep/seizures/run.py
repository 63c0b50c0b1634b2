"""Run the `seizures` analysis, whose report also serves `spike_wave`."""

from dataclasses import replace
from functools import partial

from cagelink.analysis.animals import daily
from cagelink.analysis.animals.entries import Entries
from cagelink.analysis.animals.groups import add_animals
from cagelink.analysis.animals.joining import Animal, each_animal
from cagelink.analysis.findings import Findings
from cagelink.analysis.gathering import MAX_DRAWN, Entry
from cagelink.analysis.inputs import Inputs
from cagelink.analysis.listing import ADJOIN_S
from cagelink.analysis.sleep.parameters import SearchParameters, SeizureParameters
from cagelink.analysis.sleep.room_time import RoomTime
from cagelink.analysis.sleep.seizures import tables
from cagelink.analysis.sleep.seizures.detection import BASELINE_S, SUSTAINED_S
from cagelink.analysis.sleep.seizures.drawing import draw_timeline, draw_traces
from cagelink.analysis.sleep.seizures.search import SEIZURES, Search, Searcher, Searching, Sought
from cagelink.analysis.sleep.seizures.verdicts import Seizure, Verdicts
from cagelink.dsp.features import LINE_HOP_S, LINE_RATE_HZ, LINE_WINDOW_S
from cagelink.wording import counted, lasting

_MAX_TRACES = 60
_TITLE = "When and for how long"


def _headline(listed: list[tuple[Search, list[Seizure]]]) -> list[str]:
    """Say what was found in one signal, timed from its first recording's start."""
    examined_s, first = sum(found.examined_s for found, _ in listed), listed[0][0].piece
    spans_s = [
        (each.onset_s + found.piece.after_s(first), each.duration_s)
        for found, seizures in listed
        for each in seizures
        if each.standing.counts
    ]
    noun, within = listed[0][0].sought.noun, f"in the {lasting(examined_s)} examined"
    if not spans_s:
        return [f"No {noun} was found {within}." if examined_s else "Nothing could be examined."]
    began, durations_s = lasting(spans_s[0][0]), [duration_s for _, duration_s in spans_s]
    total = lasting(sum(durations_s))
    if len(durations_s) == 1:
        return [f"1 {noun} {within}: it began at {began} and lasted {total}."]
    return [
        f"{counted(len(durations_s), noun)} {within}, {total} in all. The first began at "
        f"{began}, and the longest lasted {lasting(max(durations_s))}."
    ]


def _draw(entry: Entry, found: Search, seizures: list[Seizure], max_traces: int) -> None:
    longest = sorted(enumerate(seizures, 1), key=lambda each: -each[1].duration_s)
    entry.parts["Traces"] += draw_traces(found, sorted(longest[:max_traces]))
    if len(longest) > max_traces:
        entry.warnings.append(f"Only the {max_traces} longest {found.sought.noun}s are drawn.")


def _enter(
    entries: Entries,
    inputs: Inputs,
    given: SearchParameters,
    sought: Sought,
    animal: Animal,
    searches: list[Search],
) -> None:
    verdicts, listed = Verdicts(animal, sought.label), {}
    by_piece = verdicts.seizures(searches, given)
    for found in searches:
        entry, seizures = entries.new(animal, found.piece), by_piece[found.piece]
        listed[found.piece] = found, seizures
        room = RoomTime.of(found.piece.recording, given)
        entry.tabulate(_TITLE, *tables.of_recording(inputs, found, seizures, room))
        entries.days += tables.days(animal.subject, found, seizures, room)
        if found.examined_s and entry.drawn:
            counting = [each for each in seizures if each.standing.counts]
            entry.parts[_TITLE].append(draw_timeline(found, counting, given.level_ratio, room))
            _draw(entry, found, counting, _MAX_TRACES // min(len(inputs.listed), MAX_DRAWN))
        entry.warnings += [*found.warnings, *(room.warnings if room else ())]
        if error := verdicts.unreadable.get(found.piece):
            entry.warnings.append(f"Its verdicts are left out. {error.cause} {error.remedy}")
        entry.epochs.append(replace(found.count, recording=entry.label))
        entry.method.append(f"Examined in {animal.subject}: {', '.join(found.names)}.")
    for signal in animal.signals:
        entries.headline(signal, partial(_headline, [listed[piece] for piece in signal]))


def run(inputs: Inputs, given: SeizureParameters) -> Findings:
    return report(inputs, given, Searcher(given))


def report(inputs: Inputs, given: SearchParameters, searcher: Searching) -> Findings:
    entries = Entries(inputs)
    for found in each_animal(inputs, given, searcher.layout, searcher.animal, entries.warnings):
        _enter(entries, inputs, given, searcher.sought, *found)
    return entries.findings()


def _review(sums: daily.Sums, noun: str) -> str:
    """Say how far the review has come."""
    count, unreviewed = int(sums["seizures"]), int(sums["unreviewed"])
    text = f"{unreviewed:,} of the {counted(count, noun)} counted "
    text += "is still unreviewed." if unreviewed == 1 else "are still unreviewed."
    text = text if unreviewed else "Every detection has been reviewed."
    if disputed := int(sums["disputed"]):
        text += f" Disputed, and counted: {disputed:,}."
    if rejected := int(sums["rejected"]):
        text += f" Rejected, and not counted: {rejected:,}."
    return text


def sum_up(findings: Findings, given: SearchParameters, sought: Sought, method: str) -> None:
    sums = daily.total(findings.days)
    if not findings.headlines:
        animals = counted(len({each.subject for each in findings.days}), "animal")
        findings.headlines.append(
            f"{counted(int(sums['seizures']), sought.noun)} in the {lasting(sums[daily.EXAMINED])} "
            f"examined of {animals}, {lasting(sums['seizing_s'])} in all."
        )
    add_animals(findings, tables.outcomes(sought.noun), given)
    if sums["seizures"] or sums["rejected"]:
        findings.headlines.append(_review(sums, sought.noun))
    findings.method = (
        f"{method} An animal's recordings that lie up to {ADJOIN_S:g} s apart are one signal. "
        f"Rejected detections do not count, and reviewers' edges and additions do. "
        f"{findings.method}"
    )


def conclude(findings: Findings, given: SeizureParameters) -> None:
    baseline = (
        f"its median from {given.baseline_s[0]:g} to {given.baseline_s[1]:g} s"
        if given.baseline_s
        else f"the median of its calm windows in the {BASELINE_S / 60:g} min before or after, "
        "whichever is greater"
    )
    method = (
        f"Line length is the mean step of the signal, after a median of five samples and averaging "
        f"to about {LINE_RATE_HZ} Hz, in {LINE_WINDOW_S:g} s windows {LINE_HOP_S:g} s apart. A "
        f"channel's baseline is {baseline}. Runs of at least {SUSTAINED_S:g} s at "
        f"{given.level_ratio:g} times the baseline, on any channel, are joined across pauses of up "
        f"to {given.max_pause_s:g} s, and are a seizure if they add up to "
        f"{given.min_duration_s:g} s."
    )
    sum_up(findings, given, SEIZURES, method)
