"""Report what each rule did in a recording: its decisions, timing and the phase it hit."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from cagelink.dsp.phase import circular_mean_and_sd, judge_phase, judging_margin_s
from cagelink.store.format.journal import Samples
from cagelink.store.read.reader import Event
from cagelink.store.read.snapshot import Snapshot

PHASE_BINS = 24
_TIMING_BINS = 30
_VALUES_AT_ONCE = 2**22


class PhaseHits(BaseModel):
    count: int
    unjudged: int = Field(
        description="The stimuli too near a gap or an end of the recording to be judged."
    )
    mean_deg: float | None
    bias_deg: float | None = Field(description="The mean minus the target.")
    sd_deg: float | None = Field(description="The circular standard deviation.")
    histogram: list[int] = Field(description="24 bins of 15 degrees, from 0.")


class Timing(BaseModel):
    median_ms: float
    p95_ms: float
    max_ms: float
    edges_ms: list[float]
    histogram: list[int]


class RuleReport(BaseModel):
    rule: str | None = Field(description="The rule's id, or null for test stimuli.")
    version: int | None
    counts: dict[str, int] = Field(description="The number of decisions with each outcome.")
    suppressed_because: dict[str, int]
    target_deg: float | None
    phase: dict[str, PhaseHits] = Field(description="The phases that a phase rule hit, by outcome.")
    latency: Timing | None = Field(
        description="The time from the causing sample, for stimuli given at once."
    )
    lateness: Timing | None = Field(
        description="The time from the planned moment, for timed stimuli."
    )


class StimulationReport(BaseModel):
    recording: str
    rules: list[RuleReport]


class Decisions:
    """This collects the decisions of one version of a rule, or the test stimuli."""

    def __init__(self, name: str | None, version: int | None) -> None:
        self.name, self.version = name, version
        self.rule: dict[str, Any] | None = None
        self.counts: Counter[str] = Counter()
        self.reasons: Counter[str] = Counter()
        self.onsets_s: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.latencies_s, self.lateness_s = array("d"), array("d")

    def add(self, event: Event) -> None:
        details = event.details
        unlisted = Counter(details.get("unlisted", {}))
        self.counts += Counter({details["outcome"]: 1}) + Counter(suppressed=unlisted.total())
        self.reasons += unlisted
        if details["outcome"] == "suppressed":
            self.reasons[details["reason"]] += 1
            return
        self.onsets_s[details["outcome"]].append(event.time_s)
        if "planned_time_s" in details:
            self.lateness_s.append(event.time_s - details["planned_time_s"])
        elif details.get("cause") == "call" and "call_time_s" not in details:
            pass  # release 0.2.0 stored a call's arrival as the time of its sample
        elif details.get("sample_time_s") is not None:
            self.latencies_s.append(event.time_s - details["sample_time_s"])


def by_rule(events: Iterable[Event]) -> list[Decisions]:
    every: list[Decisions] = []
    latest: dict[tuple[str | None, int | None], Decisions] = {}
    for event in events:
        details, rule = event.details, None
        if event.kind == "rule":
            rule = details["rule"]
            key = rule["id"], rule["version"]
        elif event.kind == "stimulus":
            key = details["rule"], details.get("rule_version")
        else:
            continue
        # A rule that is deleted and added again counts its versions anew.
        if key not in latest or (rule and latest[key].rule not in (None, rule)):
            latest[key] = Decisions(*key)
            every.append(latest[key])
        if rule:
            latest[key].rule = rule
        else:
            latest[key].add(event)
    return every


def watched_channels(snapshot: Snapshot, rule: dict[str, Any] | None) -> list[str]:
    """Return a rule's channel and reference, or nothing if the recording lacks either."""
    names = [*filter(None, (rule["channel"], rule["reference"]))] if rule else []
    return names if set(names) <= set(snapshot.stream("neural").info.names) else []


def phase_trigger(rule: dict[str, Any] | None) -> dict[str, Any] | None:
    """Return a rule whose every stimulus aims at one phase as a plain phase rule, or else None."""
    if rule and rule["trigger"]["type"] == "and":
        for part in rule["trigger"]["parts"]:
            if part["trigger"]["type"] == "phase":
                return rule | (part if part["channel"] else {"trigger": part["trigger"]})
    return rule if rule and rule["trigger"]["type"] == "phase" else None


def report_stimulation(snapshot: Snapshot, events: Iterable[Event]) -> StimulationReport:
    reports = [report_rule(snapshot, seen) for seen in by_rule(events)]
    return StimulationReport(recording=snapshot.manifest.id, rules=reports)


def report_rule(snapshot: Snapshot, seen: Decisions) -> RuleReport:
    target_deg, phase = None, {}
    if aimed := phase_trigger(seen.rule):
        target_deg = aimed["trigger"]["target_deg"] % 360
        for outcome, onsets_s in seen.onsets_s.items():
            phase[outcome] = _hits(phases_met(snapshot, aimed, np.sort(onsets_s)), target_deg)
    return RuleReport(
        rule=seen.name,
        version=seen.version,
        counts=seen.counts,
        suppressed_because=seen.reasons,
        target_deg=target_deg,
        phase=phase,
        latency=_timing(seen.latencies_s),
        lateness=_timing(seen.lateness_s),
    )


def phases_met(
    snapshot: Snapshot, rule: dict[str, Any], onsets_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the phase of a phase rule's rhythm at each of its rising onsets, in radians."""
    if not (watched := watched_channels(snapshot, rule)):
        return np.full(len(onsets_s), np.nan)
    stream, (low_hz, high_hz) = snapshot.stream("neural"), rule["trigger"]["band_hz"]
    chosen, selection = stream.info.select(watched)
    margin_s = judging_margin_s((low_hz, high_hz))
    span_s = _VALUES_AT_ONCE / len(stream.info.channels) / (stream.rate_hz or 1)
    phases = []
    for group in np.split(onsets_s, np.flatnonzero(np.diff(onsets_s // span_s)) + 1):
        blocks = list(
            stream.blocks(int((group[0] - margin_s) * 1e6), int((group[-1] + margin_s) * 1e6))
        )
        if not blocks:
            phases.append(np.full(len(group), np.nan))
            continue
        samples = Samples.join(blocks)
        values = selection.values(samples.data) @ [1, -1][: len(chosen)]
        phases.append(judge_phase(samples.time / 1e6, values, group, (low_hz, high_hz)))
    return np.concatenate(phases)


def _hits(phases: NDArray[np.float64], target_deg: float) -> PhaseHits:
    judged = phases[np.isfinite(phases)]
    mean, sd = np.degrees(circular_mean_and_sd(judged)).tolist() if len(judged) else (None, None)
    return PhaseHits(
        count=len(judged),
        unjudged=len(phases) - len(judged),
        mean_deg=None if mean is None else round(mean % 360, 1),
        bias_deg=None if mean is None else round((mean - target_deg + 180) % 360 - 180, 1),
        sd_deg=None if sd is None else round(sd, 1),
        histogram=np.histogram(np.degrees(judged) % 360, PHASE_BINS, (0, 360))[0].tolist(),
    )


def _timing(delays_s: "array[float]") -> Timing | None:
    if not delays_s:
        return None
    delays_ms = np.array(delays_s) * 1e3
    median, p95, longest = np.percentile(delays_ms, [50, 95, 100]).round(3).tolist()
    histogram, edges = np.histogram(
        delays_ms, _TIMING_BINS, (min(0, delays_ms.min()), max(1, delays_ms.max()))
    )
    return Timing(
        median_ms=median,
        p95_ms=p95,
        max_ms=longest,
        edges_ms=edges.round(3).tolist(),
        histogram=histogram.tolist(),
    )
