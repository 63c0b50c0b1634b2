"""Find the moments to average around, in a recording's events or the user's file."""

from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np

from cagelink.analysis.evoked.onset_file import read_onsets
from cagelink.analysis.evoked.parameters import EvokedParameters
from cagelink.analysis.inputs import Inputs
from cagelink.analysis.stimulation import by_rule
from cagelink.errors import Invalid
from cagelink.store.read.reader import events_between
from cagelink.store.read.series import Floats
from cagelink.store.read.snapshot import Snapshot

_NOUNS = {"stimulus": "stimuli", "marker": "markers", "digital_input": "digital inputs"}
_STIMULI = {"delivered": "stimulus", "sham": "sham"}
_TEST = "test"
_MAX_LISTED = 6


@dataclass
class Onsets:
    of: str
    """What the onsets are of, such as "stimuli (flash-series)"."""
    delivered_s: Floats
    sham_s: Floats = field(default_factory=lambda: np.empty(0))
    warnings: list[str] = field(default_factory=list)
    locked: bool = False
    """Whether a rule took their times from the signal itself."""

    @property
    def apart_ms(self) -> float:
        """The usual time from one onset to the next."""
        steps_s = np.diff(self.delivered_s)
        return 1e3 * float(np.median(steps_s)) if len(steps_s) else np.inf


def find_onsets(inputs: Inputs, given: EvokedParameters) -> list[Onsets]:
    """Return each recording's onsets, in rising order."""
    if not inputs.file:
        return [_from_events(recording, given) for recording in inputs.recordings]
    if given.onsets or given.labels:
        name = "onsets" if given.onsets else "labels"
        raise Invalid(f"{name} chooses events, but a file is given.", "Leave one out.", name)
    listed, found = read_onsets(inputs.file, given.file_unit), []
    if None in listed and len(inputs.recordings) > 1:
        remedy = "Give a table with a column `recording` that holds each one's id."
        raise Invalid(f"{inputs.file.name} does not say whose times it holds.", remedy, "file")
    for recording in inputs.recordings:
        names = {None, recording.manifest.id.casefold(), inputs.label(recording).casefold()}
        own = [times for name, times in listed.items() if (name and name.casefold()) in names]
        if not own:
            cause = f"{inputs.file.name} has no times for {recording.manifest.id}."
            raise Invalid(cause, "Put that id in its column `recording`.", "file")
        times_s = np.unique(every := np.concatenate(own))
        repeats = len(every) - len(times_s)
        warnings = [f"{repeats:,} repeated times were used once."] if repeats else []
        if given.start_s is not None:
            times_s = times_s[times_s >= given.start_s]
        if given.stop_s is not None:
            times_s = times_s[times_s < given.stop_s]
        found.append(Onsets(f"times in {inputs.file.name}", times_s, warnings=warnings))
    return found


def _listed(labels: list[str]) -> str:
    return ", ".join(labels[:_MAX_LISTED]) + (", …" if len(labels) > _MAX_LISTED else "")


def _matches(label: str, patterns: list[str]) -> bool:
    text = label.casefold()
    return any(fnmatchcase(text, each.casefold().replace("[", "[[]")) for each in patterns)


def _locks(trigger: dict[str, Any], rules: set[str]) -> bool:
    """Say whether a trigger may take its times from this animal, whose `rules` these are."""
    if "parts" in trigger:
        return any(_locks(part["trigger"], rules) for part in trigger["parts"])
    if trigger["type"] == "yoked":
        return trigger.get("rule") in rules
    if trigger["type"] == "event":
        return trigger["kind"] in ("spike", "call")
    return bool(trigger["type"] != "sequence")


def _any_locked(recording: Snapshot, given: EvokedParameters, chosen: list[str]) -> bool:
    # A rule is described when it is armed, which may be before the window.
    rules = [each.details["rule"] for each in events_between(recording, None, given.stop_s, "rule")]
    names = {rule["id"] for rule in rules}
    return any(_locks(rule["trigger"], names) for rule in rules if rule["id"] in chosen)


def _from_events(recording: Snapshot, given: EvokedParameters) -> Onsets:
    seen: dict[str, dict[str, array[float]]] = defaultdict(lambda: defaultdict(lambda: array("d")))
    events = partial(events_between, recording, given.start_s, given.stop_s)
    versions: Counter[str] = Counter()
    for rule in by_rule(events()):
        outcomes = rule.onsets_s.keys() & _STIMULI
        versions[rule.name or _TEST] += bool(outcomes)
        for outcome in outcomes:
            seen[_STIMULI[outcome]][rule.name or _TEST] += rule.onsets_s[outcome]
    for event in events("marker"):
        seen["marker"][str(event.details.get("text"))].append(event.time_s)
    for event in events("digital_input"):
        if event.details.get("high", True):
            seen["digital_input"][str(event.details.get("channel"))].append(event.time_s)

    kinds: list[str] = [given.onsets] if given.onsets else list(_NOUNS)
    for kind in kinds:
        by_label = seen[kind]
        labels = sorted(by_label, key=lambda each: (each == _TEST, -len(by_label[each])))
        chosen = [each for each in labels if _matches(each, given.labels or ["*"])]
        if not (chosen := chosen if given.labels else chosen[:1]):
            continue
        onsets = Onsets(f"{_NOUNS[kind]} ({_listed(chosen)})", _joined(by_label, chosen))
        if not given.labels and labels[1:]:
            left = _listed(labels[1:])
            onsets.warnings.append(f"Other {_NOUNS[kind]} were left out: {left}. Set labels.")
        if kind == "stimulus":
            onsets.sham_s = _joined(seen["sham"], chosen)
            onsets.locked = _any_locked(recording, given, chosen)
            if changed := [rule for rule in chosen if versions[rule] > 1]:
                text = f"{_listed(changed)} was changed on the way, and its versions are pooled."
                onsets.warnings.append(f"{text} start_s and stop_s can part them.")
        return onsets
    if given.labels and (known := [label for kind in kinds for label in seen[kind]]):
        cause = f"{recording.manifest.id} has no events labelled {_listed(given.labels)}."
        raise Invalid(cause, f"Use some of: {_listed(known)}.", "labels")
    return Onsets(_NOUNS.get(given.onsets or "", "onsets"), np.empty(0))


def _joined(by_label: dict[str, "array[float]"], labels: list[str]) -> Floats:
    return np.unique(np.concatenate([by_label.get(label, ()) for label in labels]))
