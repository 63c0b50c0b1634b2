"""Run the `seizures` analysis."""

from functools import partial

from cagelink.analysis.findings import LINK, Findings, Table
from cagelink.analysis.gathering import MAX_DRAWN, Account, gather
from cagelink.analysis.inputs import Inputs
from cagelink.analysis.sleep.parameters import SeizureParameters
from cagelink.analysis.sleep.room_time import HOUR_S, RoomTime
from cagelink.analysis.sleep.seizures.detection import BASELINE_S, SUSTAINED_S
from cagelink.analysis.sleep.seizures.drawing import around, draw_timeline, draw_traces
from cagelink.analysis.sleep.seizures.search import Search, search
from cagelink.dsp.features import LINE_HOP_S, LINE_RATE_HZ, LINE_WINDOW_S
from cagelink.store.read.snapshot import Snapshot
from cagelink.wording import counted, lasting

_MAX_TRACES = 60


def _headline(found: Search) -> str:
    if not found.examined_s:
        return "Nothing could be examined."
    within = f"in the {lasting(found.examined_s)} examined"
    if not (durations_s := [each.duration_s for each in found.seizures]):
        return f"No seizure was found {within}."
    first_s, total = found.seizures[0].onset_s, lasting(sum(durations_s))
    if len(durations_s) == 1:
        return f"1 seizure {within}: it began at {lasting(first_s)} and lasted {total}."
    return (
        f"{counted(len(durations_s), 'seizure')} {within}, {total} in all. The first began at "
        f"{lasting(first_s)}, and the longest lasted {lasting(max(durations_s))}."
    )


def _tables(
    inputs: Inputs, recording: Snapshot, found: Search, room: RoomTime | None
) -> list[Table]:
    rows = [
        (
            number,
            round(each.onset_s, 2),
            room.text(each.onset_s) if room else "",
            round(each.duration_s, 2),
            each.channel,
            ", ".join(each.channels),
            each.peak_ratio,
            each.whole,
            inputs.link(recording, *around(each)),
        )
        for number, each in enumerate(found.seizures, 1)
    ]
    header = ("seizure", "onset_s", "clock", "duration_s", "channel", "seen_on", "peak_ratio")
    caption = (
        "The channel is the one that stood highest above its baseline. A seizure that is not whole "
        "touches a gap or an end of the recording, and may have been longer. Chewing, scratching "
        "and a loose lead can look alike to this measure, so look at each."
    )
    hours, count = found.examined_s / HOUR_S, len(found.seizures)
    burden: dict[str, list[float]] = {
        "examined_h": [hours],
        "seizures": [count],
        "seizures_per_h": [count / hours if hours else float("nan")],
        "seizing_s": [float(sum(each.duration_s for each in found.seizures))],
    }
    return [
        Table.of_rows("seizures", "Each seizure", (*header, "whole", LINK), rows, caption=caption),
        Table("burden", "In all", burden),
    ]


def _analyse(inputs: Inputs, given: SeizureParameters, account: Account) -> None:
    recording, title = account.recording, "When and for how long"
    room = RoomTime.of(recording, given, inputs)
    found = search(recording, account.label, given, account.progress)
    account.tabulate(title, *_tables(inputs, recording, found, room))
    if found.examined_s and account.drawn:
        max_traces = _MAX_TRACES // min(len(inputs.recordings), MAX_DRAWN)
        longest = sorted(enumerate(found.seizures, 1), key=lambda each: -each[1].duration_s)
        account.parts[title].append(draw_timeline(found, given.level_ratio, room))
        account.parts["Traces"] += draw_traces(recording, sorted(longest[:max_traces]))
        if len(longest) > max_traces:
            account.warnings.append(f"Only the {max_traces} longest seizures are drawn.")
    account.headlines.append(_headline(found))
    account.warnings += [*found.warnings, *(room.warnings if room else ())]
    account.epochs.append(found.count)
    account.method.append(f"Examined in {account.label}: {', '.join(found.names)}.")


def run(inputs: Inputs, given: SeizureParameters) -> Findings:
    findings = gather(inputs, partial(_analyse, inputs, given))
    baseline = (
        f"its median from {given.baseline_s[0]:g} to {given.baseline_s[1]:g} s"
        if given.baseline_s
        else f"the median of its calm windows in the {BASELINE_S / 60:g} min before or after, "
        "whichever is greater"
    )
    findings.method = (
        f"Line length is the mean step of the signal, after a median of five samples and averaging "
        f"to about {LINE_RATE_HZ} Hz, in {LINE_WINDOW_S:g} s windows {LINE_HOP_S:g} s apart. A "
        f"channel's baseline is {baseline}. Runs of at least {SUSTAINED_S:g} s at "
        f"{given.level_ratio:g} times the baseline, on any channel, are joined across pauses of up "
        f"to {given.max_pause_s:g} s, and are a seizure if they add up to "
        f"{given.min_duration_s:g} s. {findings.method}"
    )
    return findings
