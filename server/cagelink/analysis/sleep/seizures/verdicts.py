"""Lay people's verdicts over an animal's detections, across all its recordings."""

import math
from dataclasses import dataclass

from cagelink.analysis.animals.joining import ROUNDING_S, Animal, Piece
from cagelink.analysis.inputs import Parameters
from cagelink.analysis.sleep.seizures.search import Search
from cagelink.errors import CagelinkError
from cagelink.store.annotations.spans import annotations_of, merged
from cagelink.store.format.annotation import Annotation, Standing


@dataclass
class Seizure:
    """A seizure is an annotation as it stands, on the time axis of the recording that lists it."""

    annotation: Annotation
    standing: Standing

    @property
    def onset_s(self) -> float:
        return self.standing.start_s

    @property
    def end_s(self) -> float:
        return self.standing.stop_s

    @property
    def duration_s(self) -> float:
        return self.end_s - self.onset_s


class Verdicts:
    """These are the judged annotations of one animal's recordings."""

    def __init__(self, animal: Animal, label: str) -> None:
        self._animal, self._judged = animal, dict[Piece, list[Annotation]]()
        self.unreadable: dict[Piece, CagelinkError] = {}
        self._reach_s: dict[Piece, tuple[float, float]] = {}
        for piece in (*animal.pieces, *animal.covered):
            try:
                stored = annotations_of(piece.recording.path, label)
            except CagelinkError as error:
                self.unreadable[piece], stored = error, []
            self._judged[piece] = judged = [each for each in stored if each.verdicts]
            if judged and piece.recording.manifest.start_time_known:
                spans = [span for each in judged for span in (each, each.standing())]
                edges_s = [edge_s for span in spans for edge_s in (span.start_s, span.stop_s)]
                self._reach_s[piece] = min(edges_s), max(edges_s)

    def elsewhere(self, found: Search) -> list[Annotation]:
        """Return those of other recordings that may touch these detections, on their time axis."""
        piece, detections = found.piece, found.detections
        if not (detections and piece.recording.manifest.start_time_known):
            return []
        return [
            each.shifted(by_s)
            for other, (first_s, last_s) in self._reach_s.items()
            for by_s in [other.after_s(piece)]
            if other is not piece
            and first_s + by_s < detections[-1].stop_s
            and last_s + by_s > detections[0].start_s
            for each in self._judged[other]
        ]

    def seizures(self, searches: list[Search], given: Parameters) -> dict[Piece, list[Seizure]]:
        """Return what begins in each piece, in order of time, with what was rejected."""
        listed: dict[Piece, list[Seizure]] = {}
        for found in searches:
            annotations = merged(self._judged[found.piece], found.detections, self.elsewhere(found))
            listed[found.piece] = [Seizure(each, each.standing()) for each in annotations]
        for covered in self._animal.covered:
            for each in self._judged[covered]:
                for piece, seizures in listed.items():
                    moved = each.shifted(covered.after_s(piece))
                    if piece.first_s <= moved.start_s <= piece.last_s:
                        seizures.append(Seizure(moved, moved.standing()))
                        break
        _count_once(listed)
        first_s = -math.inf if given.start_s is None else given.start_s
        stop_s = math.inf if given.stop_s is None else given.stop_s
        return {
            piece: sorted(
                (each for each in seizures if each.end_s > first_s and each.onset_s < stop_s),
                key=lambda each: each.onset_s,
            )
            for piece, seizures in listed.items()
        }


def _count_once(listed: dict[Piece, list[Seizure]]) -> None:
    """Join the halves of a seizure that were judged apart, before their recordings were joined.

    Two that overlap are one as well, as when an edge was moved over the next.
    """
    dated = [
        (piece.recording.origin_s + each.onset_s, piece, each)
        for piece, seizures in listed.items()
        for each in seizures
        if each.standing.counts and piece.recording.manifest.start_time_known
    ]
    last: tuple[Piece, Seizure] | None = None
    for _, piece, each in sorted(dated, key=lambda item: item[0]):
        if last:
            home, first = last
            by_s, cut = piece.after_s(home), not (first.annotation.whole or each.annotation.whole)
            if each.onset_s + by_s < first.end_s + (ROUNDING_S if cut and home is not piece else 0):
                grades = [s.standing.racine for s in (first, each) if s.standing.racine is not None]
                judged = first if first.standing.reviewers else each
                first.standing = judged.standing._replace(
                    start_s=first.onset_s,
                    stop_s=max(first.end_s, each.end_s + by_s),
                    racine=max(grades, default=None),
                    reviewers=tuple(
                        dict.fromkeys(first.standing.reviewers + each.standing.reviewers)
                    ),
                )
                listed[piece] = [other for other in listed[piece] if other is not each]
                continue
        last = piece, each
