"""List what happened in a signal: its epochs, stimuli, spindles and slow waves.

Every table has the column `at_s`, in seconds since 1970, by which it is shared out among nights.
"""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cagelink.analysis.cache import Cache
from cagelink.analysis.findings import Epochs, Table
from cagelink.analysis.inputs import Progress, one_of
from cagelink.analysis.night.measuring import POWER_HZ, Rhythms, measure
from cagelink.analysis.night.parameters import NightParameters
from cagelink.analysis.night.rhythms import Mask, SlowWaves, Spindles
from cagelink.analysis.sleep.architecture import UNSCORED, States
from cagelink.analysis.sleep.corrected import corrected_states
from cagelink.analysis.sleep.staging import Place, ScoredSignal, Scorer
from cagelink.analysis.stimulation import by_rule, phase_trigger, phases_met
from cagelink.store.read.reader import events_between
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

AT = "at_s"
ASLEEP = ("nrem", "rem")
_NOT_MEASURED_BY = {"rules", "arousal_s", "after_s", "lights_on", "lights_off", "time_zone"}


class Observed(NamedTuple):
    epochs: Table
    stimuli: Table
    spindles: Table
    slow_waves: Table

    @classmethod
    def joined(cls, parts: list["Observed"]) -> "Observed":
        tables = (Table.stacked(each) for each in zip(*parts, strict=True))
        return cls(*(each.where(each[AT].argsort(kind="stable")) for each in tables))

    def between(self, start_s: float, stop_s: float) -> "Observed":
        return Observed(*(each.where((each[AT] >= start_s) & (each[AT] < stop_s)) for each in self))


class ConditionSpan(NamedTuple):
    start_s: float
    stop_s: float
    details: dict[str, Any]


@dataclass(frozen=True)
class ObservedSignal:
    scored: ScoredSignal
    observed: Observed
    conditions: list[ConditionSpan]
    counts: list[Epochs]
    warnings: list[str]


def _table(place: Place, name: str, time_s: Floats, columns: dict[str, Any]) -> Table:
    recording = place.piece.recording
    whose = np.full(len(time_s), recording.manifest.id, object)
    return Table(name, "", {AT: recording.origin_s + time_s, "recording": whose, **columns})


def _rhythm_table(place: Place, name: str, found: Spindles | SlowWaves) -> Table:
    columns = found._asdict()
    for each in {"start_s", "peak_s", "trough_s"} & columns.keys():
        columns[each] = columns[each] + place.start_s[0]
    return _table(place, name, columns["start_s"], columns)


def _conditions(recording: Snapshot, place: Place) -> list[ConditionSpan]:
    """Return the spans of a protocol's nights. Each recording in a night repeats its condition."""
    found = events_between(recording, None, None, "condition")
    events = [each for each in found if {"protocol", "condition"} <= each.details.keys()]
    stops_s = [*(each.time_s for each in events), place.piece.last_s][1:]
    origin_s = place.piece.recording.origin_s
    return [
        ConditionSpan(origin_s + each.time_s, origin_s + stop_s, each.details)
        for each, stop_s in zip(events, stops_s, strict=True)
        if each.details.get("condition")
    ]


def _decisions(recording: Snapshot, given: NightParameters, place: Place) -> Table:
    """Return the rules' decisions that were not suppressed, with the phase that each met."""
    piece, rows = place.piece, list[tuple[Any, ...]]()
    for seen in by_rule(events_between(recording, None, None)):
        if not seen.name or (given.rules and seen.name not in given.rules):
            continue
        for outcome, onsets in seen.onsets_s.items():
            time_s = np.sort(onsets)
            time_s = time_s[
                (time_s >= piece.first_s) & (time_s <= piece.last_s) & piece.is_free(time_s)
            ]
            phases, target = np.full(len(time_s), np.nan), np.nan
            if len(time_s) and (aimed := phase_trigger(seen.rule)):
                phases = np.degrees(phases_met(recording, aimed, time_s)) % 360
                target = aimed["trigger"]["target_deg"] % 360
            rows += [
                (s, seen.name, outcome, target, p) for s, p in zip(time_s, phases, strict=True)
            ]
    return Table.of_rows("", "", ("time_s", "rule", "outcome", "target_deg", "phase_deg"), rows)


def _any_between(chosen: Mask, firsts: Any, stops: Any) -> Mask:
    where = np.flatnonzero(chosen)
    return np.asarray(where.searchsorted(stops) > where.searchsorted(firsts))


def _stimuli(
    decisions: Table, place: Place, states: States, found: Rhythms, given: NightParameters
) -> Table:
    """Add what each stimulus met, and what followed it.

    What followed is judged for those whose last whole epoch was sleep. The epoch of the stimulus
    itself would not do, since a stimulus that wakes the animal turns it to wake.
    """
    time_s = decisions["time_s"].astype(float)
    since_s, padded = time_s - place.start_s[0], np.r_[[UNSCORED], states, [UNSCORED]]

    def epoch(later_s: float) -> Any:
        number = place.epochs.start + (since_s + later_s) // given.epoch_s
        return np.clip(number + 1, 0, len(padded) - 1).astype(int)

    own, last, before = epoch(0), epoch(given.arousal_s), padded[epoch(-given.epoch_s)]
    is_seen = np.isin(before, ASLEEP) & ~_any_between(padded == UNSCORED, own, last + 1)
    searched = np.zeros(len(padded), bool)
    searched[1:][place.epochs] = found.searched
    firsts, length = np.ceil(since_s * POWER_HZ).astype(int), round(given.after_s * POWER_HZ)
    in_nrem = (before == "nrem") & (firsts > length) & (firsts + length <= len(found.slow_power))
    in_nrem &= ~_any_between(padded == UNSCORED, own, epoch(given.after_s) + 1)
    power = np.full((2, len(time_s)), np.nan)
    for row, offset in zip(power, (-length - 1, 0), strict=True):
        bins = firsts[in_nrem, None] + offset + np.arange(length)
        row[in_nrem] = found.slow_power[bins].mean(axis=1)
    before_db, after_db = 10 * np.log10(np.where(power > 0, power, np.nan))
    starts_s = Spindles(*found.spindles).start_s
    spindle = starts_s.searchsorted(since_s + given.after_s) > starts_s.searchsorted(since_s)
    columns = {name: decisions[name].astype(object) for name in ("rule", "outcome")} | {
        "state": padded[own],
        "state_before": before,
        "target_deg": decisions["target_deg"],
        "phase_deg": decisions["phase_deg"],
        "arousal": np.where(is_seen, _any_between(padded == "wake", own, last + 1), np.nan),
        "delta_after_db": after_db,
        "delta_change_db": after_db - before_db,
        "spindle_after": np.where(in_nrem & searched[epoch(-given.epoch_s)], spindle, np.nan),
    }
    return _table(place, "stimuli", time_s, {"time_s": time_s, **columns})


class Observer:
    """An observer scores an animal's sleep, and then looks for its rhythms and its stimuli."""

    def __init__(self, given: NightParameters) -> None:
        self._given, self._cache, self.scorer = given, Cache(), Scorer(given)

    def _rhythms(self, place: Place, nrem: Mask, progress: Progress) -> Rhythms:
        def compute() -> Rhythms:
            return place.piece.read(self._given, lambda r, p: measure(r, p, place, nrem, progress))

        used = self._given.model_dump(mode="json", exclude=_NOT_MEASURED_BY)
        key = (
            place.leads.eeg.name,
            used,
            float(place.start_s[0]),
            hashlib.sha256(nrem.tobytes()).hexdigest(),
        )
        return self._cache.get(place.piece.recording, Rhythms, key, compute)

    def _place(
        self, scored: ScoredSignal, states: States, place: Place, progress: Progress
    ) -> Observed:
        given, own, delta = self._given, states[place.epochs], scored.features.delta[place.epochs]
        nrem = (own == "nrem") & np.isfinite(delta)
        found, middles_s = self._rhythms(place, nrem, progress), place.start_s + given.epoch_s / 2
        before = np.r_[[UNSCORED], states][place.epochs]
        columns = {
            "state": own,
            "delta": np.where(nrem, delta, np.nan),
            "searched": found.searched,
            "awakening": (own == "wake") & np.isin(before, ASLEEP),
        }
        decisions = place.piece.read(given, lambda opened, p: _decisions(opened, p, place))
        return Observed(
            _table(place, "epochs", middles_s, columns).where(place.piece.is_free(middles_s)),
            _stimuli(decisions, place, states, found, given),
            _rhythm_table(place, "spindles", Spindles(*found.spindles)),
            _rhythm_table(place, "slow_waves", SlowWaves(*found.slow_waves)),
        )

    def signal(self, scored: ScoredSignal, progress: Progress) -> ObservedSignal:
        states, places = corrected_states(scored, self._given.epoch_s)[0], scored.places
        parts, counts, warnings, conditions = [], [], list[str](), list[ConditionSpan]()
        for number, place in enumerate(places):
            parts.append(self._place(scored, states, place, one_of(len(places), number, progress)))
            part = self.scorer.part(scored, place)
            counts.append(replace(part.count, recording=place.piece.recording.manifest.id))
            warnings += part.warnings
            conditions += _conditions(place.piece.recording.open(), place)
        return ObservedSignal(scored, Observed.joined(parts), conditions, counts, warnings)
