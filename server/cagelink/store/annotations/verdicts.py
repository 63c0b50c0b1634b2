"""Store people's verdicts on annotations, and the events that a detector missed."""

import secrets
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from cagelink.errors import Conflict, Invalid, NotFound
from cagelink.store.annotations.spans import StoredAnnotations, changing_annotations
from cagelink.store.format.annotation import SEIZURE, Annotation, Decision, Verdict
from cagelink.store.read.snapshot import Snapshot
from cagelink_drivers import Options

KEY_PATTERN = r"^[A-Za-z0-9_-]{1,64}$"
MAX_SPAN_S = 86_400  # status epilepticus can last for hours
_MAX_VERDICTS = 200

Label = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]
Seconds = Annotated[float, Field(ge=-1e11, le=1e11)]


class Judgement(Options):
    id: str = Field(
        default_factory=lambda: secrets.token_hex(6),
        pattern=KEY_PATTERN,
        description="Choose the verdict's id yourself, and a repeated request changes nothing.",
    )
    racine: int | None = Field(default=None, ge=0, le=5, description="The grade on Racine's scale.")
    start_s: Seconds | None = Field(default=None, description="Give both edges to move them.")
    stop_s: Seconds | None = None

    @model_validator(mode="after")
    def _a_span(self) -> Self:
        if (self.start_s is None) != (self.stop_s is None):
            raise ValueError("Give both start_s and stop_s, or neither")
        if self.start_s is not None and self.stop_s is not None:
            if self.stop_s <= self.start_s:
                raise ValueError("The stop must be after the start")
            if self.stop_s - self.start_s > MAX_SPAN_S:
                raise ValueError("An event lasts at most a day")
        return self

    def shifted(self, by_s: float) -> Self:
        if self.start_s is None or self.stop_s is None:
            return self
        edges = {"start_s": round(self.start_s + by_s, 6), "stop_s": round(self.stop_s + by_s, 6)}
        return self.model_copy(update=edges)


class NewVerdict(Judgement):
    """A verdict accepts or rejects an event. A person's later verdict replaces their earlier."""

    decision: Decision

    @model_validator(mode="after")
    def _graded_only_if_accepted(self) -> Self:
        if self.decision == "rejected" and self.racine is not None:
            raise ValueError("A rejected event has no grade")
        return self


class NewAnnotation(Judgement):
    """An event that the detector missed. Whoever adds it has also accepted it."""

    label: Label = SEIZURE
    start_s: Seconds
    stop_s: Seconds

    def as_verdict(self) -> NewVerdict:
        return NewVerdict(decision="accepted", **self.model_dump(exclude={"label"}))


def overlaps(annotation: Annotation, start_s: float, stop_s: float) -> bool:
    """Say whether a span overlaps an annotation, by its own edges or its reviewed ones."""
    now = annotation.standing()
    first_s, last_s = min(annotation.start_s, now.start_s), max(annotation.stop_s, now.stop_s)
    return start_s < last_s and stop_s > first_s


def require_overlap(annotation: Annotation, given: NewVerdict) -> None:
    start_s, stop_s = given.start_s, given.stop_s
    if start_s is not None and stop_s is not None and not overlaps(annotation, start_s, stop_s):
        cause = "These edges lie wholly beside the event."
        raise Invalid(cause, "Reject it, and add the other event.", "start_s")


def _find(stored: StoredAnnotations, key: str) -> Annotation:
    for annotation in stored.spans:
        if annotation.id == key:
            return annotation
    raise NotFound(f"There is no annotation {key!r}.", "A new detection may have replaced it.")


def _append(annotation: Annotation, given: NewVerdict, by: str) -> None:
    if any(each.id == given.id and each.by == by for each in annotation.verdicts):
        return
    if len(annotation.verdicts) >= _MAX_VERDICTS:
        raise Conflict(f"An event holds at most {_MAX_VERDICTS} verdicts.", "Undo some.")
    annotation.verdicts.append(Verdict(by=by, time=datetime.now(UTC), **given.model_dump()))


def add_verdict(path: Path, key: str, given: NewVerdict, by: str) -> Annotation:
    with changing_annotations(path) as stored:
        annotation = _find(stored, key)
        require_overlap(annotation, given)
        _append(annotation, given, by)
    return annotation


def add_annotation(path: Path, given: NewAnnotation, by: str) -> Annotation:
    """Add a missed event. If it overlaps one that is known, accept that one with these edges.

    So two people who find the same seizure agree, and it is counted once.
    """
    tally = Snapshot(path).stream("neural").tally
    if given.stop_s <= tally.first_us / 1e6 or given.start_s > tally.last_us / 1e6:
        raise Invalid("The event lies outside the recording.", "Move its edges.", "start_s")
    with changing_annotations(path) as stored:
        alike = (each for each in stored.spans if each.label == given.label)
        annotation = next((e for e in alike if overlaps(e, given.start_s, given.stop_s)), None)
        if not annotation:
            fields = given.model_dump(include={"label", "start_s", "stop_s"})
            annotation = Annotation(id=secrets.token_hex(6), source="person", author=by, **fields)
            stored.spans.append(annotation)
        _append(annotation, given.as_verdict(), by)
    return annotation


def remove_verdict(path: Path, key: str, verdict: str, by: str) -> None:
    """Undo one of a person's own verdicts. An event that a person added goes with its last."""
    with changing_annotations(path) as stored:
        annotation = _find(stored, key)
        rest = [each for each in annotation.verdicts if (each.id, each.by) != (verdict, by)]
        if len(rest) == len(annotation.verdicts):
            raise NotFound(f"{by} has given no verdict {verdict!r}.", "Undo only your own.")
        annotation.verdicts = rest
        if annotation.source == "person" and not rest:
            stored.spans.remove(annotation)
