"""Store a recording's annotations, and lay a new detection under the verdicts already given."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cagelink.errors import Conflict
from cagelink.revisions import digest
from cagelink.store.annotations.group import read_group, write_group
from cagelink.store.format.annotation import Annotation
from cagelink.store.format.manifest import exclusively
from cagelink.store.format.streams import Stored

GROUP = "annotations"
MAX_ANNOTATIONS = 50_000  # an absence rat has some 2,000 discharges a day


class DetectionRun(Stored):
    """A detection run says how a recording was searched for one label."""

    detector: str
    parameters: dict[str, Any] = {}
    examined_s: float


class StoredAnnotations(Stored):
    spans: list[Annotation] = []
    runs: dict[str, DetectionRun] = {}
    """The latest run for each label. Without one, an empty list of spans says nothing."""


def read_annotations(path: Path) -> StoredAnnotations:
    return read_group(path, GROUP, StoredAnnotations) or StoredAnnotations()


def annotations_of(path: Path, label: str | None = None) -> list[Annotation]:
    """Return a recording's annotations in order of time, of one label or all."""
    return [each for each in read_annotations(path).spans if label in (None, each.label)]


@contextmanager
def changing_annotations(path: Path) -> Iterator[StoredAnnotations]:
    """Yield the annotations to be changed in place, and then store them if they differ."""
    with exclusively(path) as manifest:
        stored = read_annotations(path)
        before = stored.model_dump_json()
        yield stored
        if len(stored.spans) > MAX_ANNOTATIONS:
            cause = f"A recording holds at most {MAX_ANNOTATIONS:,} annotations."
            raise Conflict(cause, "Make the detection stricter.")
        stored.spans.sort(key=lambda each: (each.start_s, each.id))
        if stored.model_dump_json() != before:
            write_group(path, manifest, GROUP, stored)


def detection(label: str, start_s: float, stop_s: float, author: str, **more: Any) -> Annotation:
    """Make a detector's annotation. `more` may give `whole` and `details`."""
    start_s, stop_s = round(start_s, 3), round(stop_s, 3)
    key = digest([label, start_s, stop_s])[:12]
    return Annotation(id=key, label=label, start_s=start_s, stop_s=stop_s, author=author, **more)


class _Overlaps:
    """Finds the annotations that a span overlaps, by their own edges or their reviewed ones."""

    def __init__(self, annotations: list[Annotation]) -> None:
        self._annotations = annotations
        pairs = [(each, each.standing()) for each in annotations]
        self._starts_s = np.array([min(each.start_s, now.start_s) for each, now in pairs])
        self._stops_s = np.array([max(each.stop_s, now.stop_s) for each, now in pairs])

    def shares(self, span: Annotation) -> list[tuple[Annotation, float]]:
        """Return each of them, with the share of `span` that it covers."""
        both_s = np.minimum(self._stops_s, span.stop_s) - np.maximum(self._starts_s, span.start_s)
        length_s = span.stop_s - span.start_s
        return [(self._annotations[n], both_s[n] / length_s) for n in np.flatnonzero(both_s > 0)]


def merged(
    stored: Sequence[Annotation], found: Sequence[Annotation], elsewhere: Sequence[Annotation] = ()
) -> list[Annotation]:
    """Return what one label's annotations become when a detector has `found` these.

    Whatever has a verdict stays, and takes the place of the detections that it overlaps. The rest
    is replaced. `elsewhere` are the annotations of adjoining recordings, on the same time axis.
    """
    kept = {each.id: each for each in stored if each.verdicts}
    reviewed = _Overlaps([*kept.values(), *(each for each in elsewhere if each.verdicts)])
    unreviewed = _Overlaps([each for each in stored if not each.verdicts])
    new: dict[str, Annotation] = {}
    for each in found:
        # A rejected blip must not hide a long seizure that a new detection finds around it.
        shares = reviewed.shares(each)
        same = [old for old, share in shares if old.standing().counts or share >= 0.5]
        if len(same) == 1 and not same[0].whole and kept.get(same[0].id) is same[0]:
            # It was judged while its end was still being recorded.
            update = each.model_dump(include={"start_s", "stop_s", "whole", "details"})
            kept[same[0].id] = same[0].model_copy(update=update)
        if not same:
            # Keeping the id lets a verdict arrive from a page that was opened before this run.
            ids = [old.id for old, _ in unreviewed.shares(each)] + [each.id, f"{each.id}-2"]
            key = next(key for key in ids if key not in new and key not in kept)
            new[key] = each.model_copy(update={"id": key})
    return sorted([*kept.values(), *new.values()], key=lambda each: (each.start_s, each.id))


def store_detections(
    path: Path,
    label: str,
    found: Sequence[Annotation],
    run: DetectionRun,
    elsewhere: Sequence[Annotation] = (),
) -> None:
    """Replace a recording's detections of one label, as `merged` does."""
    with changing_annotations(path) as stored:
        earlier = [each for each in stored.spans if each.label == label]
        others = [each for each in stored.spans if each.label != label]
        stored.spans = others + merged(earlier, found, elsewhere)
        stored.runs[label] = run
