"""Detect seizures, discharges and sleep in subjects' recordings, and store what is found."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from cagelink.analysis.inputs import Inputs, one_of
from cagelink.analysis.kinds import find_kind
from cagelink.analysis.sleep.parameters import (
    GroupOptions,
    ScoringParameters,
    SeizureParameters,
    SleepParameters,
    SpikeWaveParameters,
)
from cagelink.errors import CagelinkError, Invalid, needing_extra
from cagelink.models.specs import validated
from cagelink.models.views import View
from cagelink.offline import Progress
from cagelink.offline.selection import Selection
from cagelink.store.annotations.hypnogram import store_hypnogram
from cagelink.store.annotations.spans import DetectionRun, read_annotations, store_detections
from cagelink.store.format.annotation import SEIZURE, SPIKE_WAVE
from cagelink.store.format.study import DetectionKind
from cagelink.store.read.room import RoomOptions

if TYPE_CHECKING:
    from cagelink.analysis.listing import Listed

_MAX_WARNINGS = 100


class Detected(View):
    """This sums up a run of detection."""

    recordings: int = Field(default=0, description="The finished recordings that were examined.")
    seizures: int = Field(default=0, description="The seizures detected in them, judged or not.")
    discharges: int = Field(default=0, description="The spike-wave discharges, likewise.")
    warnings: list[str] = []


class _Run:
    """A run stores what it finds. A recording that cannot be written stops no other."""

    def __init__(self) -> None:
        self.examined: set[Path] = set()
        self.found, self.warnings = Counter[str](), list[str]()

    def _store(self, recording: "Listed", store: Callable[[Path], None]) -> bool:
        try:
            store(recording.path)
        except (CagelinkError, OSError) as error:
            why = error.cause if isinstance(error, CagelinkError) else f"{error.strerror}."
            self.warnings.append(f"Nothing was stored in {recording.manifest.id}. {why}")
            return False
        return True

    def events_in(self, inputs: Inputs, given: SeizureParameters | SpikeWaveParameters) -> None:
        from cagelink.analysis.animals.joining import each_animal  # SciPy is slow to import
        from cagelink.analysis.sleep.seizures.search import Searcher
        from cagelink.analysis.sleep.seizures.spike_wave import SpikeWaveSearcher
        from cagelink.analysis.sleep.seizures.verdicts import Verdicts

        searcher = (
            Searcher(given) if isinstance(given, SeizureParameters) else SpikeWaveSearcher(given)
        )
        label = searcher.sought.label
        used = given.model_dump(
            mode="json", exclude={*RoomOptions.model_fields, *GroupOptions.model_fields}
        )
        nothing = DetectionRun(detector=searcher.sought.detector, parameters=used, examined_s=0)

        def withdraw(path: Path) -> None:
            if label in read_annotations(path).runs:
                store_detections(path, label, [], nothing)

        for animal, searches in each_animal(
            inputs, given, searcher.layout, searcher.animal, self.warnings
        ):
            verdicts = Verdicts(animal, label)
            for each in searches:
                recording = each.piece.recording
                run = nothing.model_copy(update={"examined_s": each.examined_s})
                store = partial(
                    store_detections,
                    label=label,
                    found=each.detections,
                    run=run,
                    elsewhere=verdicts.elsewhere(each),
                )
                if self._store(recording, store):
                    self.examined.add(recording.path)
                    self.found[label] += len(each.detections)
                self.warnings += [f"{recording.manifest.id}: {text}" for text in each.warnings]
            for covered in animal.covered:
                self._store(covered.recording, withdraw)

    def sleep_in(self, inputs: Inputs, given: SleepParameters) -> None:
        from cagelink.analysis.animals.joining import each_animal
        from cagelink.analysis.sleep.staging import Scorer

        scorer, used = (
            Scorer(given),
            given.model_dump(mode="json", include=set(ScoringParameters.model_fields)),
        )
        for animal, signals in each_animal(
            inputs, given, scorer.layout, scorer.animal, self.warnings
        ):
            for signal in signals:
                self.warnings += [f"{animal.subject}: {text}" for text in signal.warnings]
                for place in signal.places:
                    store = partial(
                        store_hypnogram,
                        start_s=float(place.start_s[0]),
                        epoch_s=given.epoch_s,
                        states=signal.automatic[place.epochs],
                        parameters=used,
                    )
                    if self._store(place.piece.recording, store):
                        self.examined.add(place.piece.recording.path)


def detect(
    data: Path,
    subjects: Sequence[str],
    kinds: Sequence[DetectionKind],
    parameters: Mapping[DetectionKind, Mapping[str, Any]],
    progress: Progress,
) -> Detected:
    """Run these kinds over the subjects' finished recordings, and store the results in each.

    `parameters` has each kind's own, as a study keeps them. Verdicts stay, and a recording whose
    results have not changed is not written.
    """
    with needing_extra("analysis", "Detection"):
        from cagelink.offline.listing import Listing

    steps: list[Callable[[Inputs], None]] = []
    run = _Run()
    for kind in dict.fromkeys(kinds):
        given = validated(
            find_kind(kind).parameters, dict(parameters.get(kind, {})), f"parameters.{kind}"
        )
        if isinstance(given, SeizureParameters | SpikeWaveParameters):
            steps.append(partial(run.events_in, given=given))
        elif isinstance(given, SleepParameters):
            steps.append(partial(run.sleep_in, given=given))
        else:
            raise Invalid(
                f"{kind} detects nothing.", "Choose seizures, spike_wave or sleep.", "kinds"
            )
    subjects = list(dict.fromkeys(subjects))
    for number, subject in enumerate(subjects):
        listing = Listing(Selection(subjects=[subject]))
        listing.add_selected(data)
        run.warnings += listing.warnings
        finished = [each for each in listing.recordings if each.is_finished]
        own = one_of(len(subjects), number, lambda share: progress(round(1e3 * share), 1000))
        for place, step in enumerate(steps if finished else ()):
            try:
                step(Inputs(finished, one_of(len(steps), place, own), selected=True))
            except CagelinkError as error:
                run.warnings.append(f"{subject} is left out. {error.cause} {error.remedy}")
    warnings = list(dict.fromkeys(run.warnings))
    if (more := len(warnings) - _MAX_WARNINGS) > 0:
        warnings[_MAX_WARNINGS:] = [f"There are {more:,} more warnings."]
    return Detected(
        recordings=len(run.examined),
        seizures=run.found[SEIZURE],
        discharges=run.found[SPIKE_WAVE],
        warnings=warnings,
    )
