"""Share an animal's time out among nights, each with its condition."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cagelink.analysis.night.observing import AT, Observed, ObservedSignal
from cagelink.analysis.night.parameters import NightParameters
from cagelink.analysis.sleep.room_time import DAY_S, HOUR_S, RoomTime
from cagelink.wording import counted

BASELINE, STIMULATION, SHAM = CONDITIONS = ("baseline", "stimulation", "sham")
_LONGEST_S = DAY_S + 2 * HOUR_S


@dataclass(frozen=True)
class Night:
    """A night is one animal's time under one condition, by day or by night."""

    subject: str
    number: int
    date: str
    condition: str
    protocol: str
    observed: Observed
    start_s: float
    """When its first epoch began, in seconds since 1970."""

    @property
    def names(self) -> dict[str, Any]:
        """The columns that name the night in every table."""
        return {"subject": self.subject, "night": self.number, "condition": self.condition}

    def count(self, outcome: str) -> int:
        return int(np.sum(self.observed.stimuli["outcome"] == outcome))


def _start_s(observed: Observed, given: NightParameters) -> float:
    return float(observed.epochs[AT][0]) - given.epoch_s / 2


def _of_protocols(
    subject: str, signals: list[ObservedSignal], given: NightParameters
) -> Iterator[Night]:
    parts = defaultdict(list)
    for signal in signals:
        for start_s, stop_s, details in signal.conditions:
            key = (int(details.get("night") or 0), str(details.get("date") or ""))
            key_more = (str(details["condition"]), str(details.get("protocol") or ""))
            parts[key + key_more].append(signal.observed.between(start_s, stop_s))
    for names, own in parts.items():
        if len((observed := Observed.joined(own)).epochs):
            yield Night(subject, *names, observed, _start_s(observed, given))


def _days(observed: Observed) -> list[Observed]:
    """Cut a long signal every 24 h, at the time of day that lies furthest from any stimulus."""
    first_s, last_s = observed.epochs[AT][[0, -1]]
    if last_s - first_s <= _LONGEST_S:
        return [observed]
    cut_s = float(DAY_S)
    if len(of_day_s := np.sort((observed.stimuli[AT] - first_s) % DAY_S)):
        pauses_s = np.diff(of_day_s, append=of_day_s[0] + DAY_S)
        cut_s = (of_day_s[pauses_s.argmax()] + pauses_s.max() / 2) % DAY_S
    edges_s = [-np.inf, *np.arange(first_s + cut_s, last_s, DAY_S), np.inf]
    return [observed.between(*span) for span in pairwise(edges_s)]


def _by_outcomes(
    subject: str, signals: list[ObservedSignal], given: NightParameters
) -> Iterator[Night]:
    days = [(s, day) for s in signals if len(s.observed.epochs) for day in _days(s.observed)]
    for number, (signal, day) in enumerate((each for each in days if len(each[1].epochs)), 1):
        recording, outcomes = signal.scored.places[0].piece.recording, day.stimuli["outcome"]
        start_s, room = _start_s(day, given), RoomTime.of(recording, given)
        date = room.moment(start_s - recording.origin_s).date().isoformat() if room else ""
        condition = (
            STIMULATION if "delivered" in outcomes else SHAM if SHAM in outcomes else BASELINE
        )
        yield Night(subject, number, date, condition, "", day, start_s)


def nights_of(subject: str, signals: list[ObservedSignal], given: NightParameters) -> list[Night]:
    """Return a protocol's nights if the animal was in one, and else go by the stimuli given."""
    find = _of_protocols if any(each.conditions for each in signals) else _by_outcomes
    return sorted(find(subject, signals, given), key=lambda night: night.start_s)


def doubts(signals: list[ObservedSignal], nights: list[Night]) -> Iterator[str]:
    """Say where an animal's nights are not what a comparison takes them for."""
    every = sum(len(each.observed.stimuli) for each in signals)
    if outside := every - sum(len(each.observed.stimuli) for each in nights):
        yield f"Left out as outside its protocol's nights: {counted(outside, 'decision')}."
    for night in nights:
        delivered = night.count("delivered")
        if bool(delivered) != (night.condition == STIMULATION):
            yield (
                f"Night {night.number} counts as {night.condition}, as planned, though the "
                f"stimuli delivered were {delivered:,}."
            )
        if len(rules := sorted(set(night.observed.stimuli["rule"]))) > 1:
            yield f"Night {night.number} pools the rules {', '.join(rules)}. Choose one in rules."
    if len(protocols := sorted({each.protocol for each in nights})) > 1:
        yield f"The protocols {', '.join(protocols)} are pooled. Choose one's recordings."
    places = [each.scored.places[0] for each in signals]
    if len({(p.leads.eeg.name, p.piece.recording.manifest.device.id) for p in places}) > 1:
        yield "Its EEG channel or its device changes, which alone may change its delta."
