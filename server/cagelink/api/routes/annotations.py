"""A recording's annotations, and people's verdicts on them."""

from typing import Self

from fastapi import APIRouter
from pydantic import Field

from cagelink.api.access.policy import needs
from cagelink.api.context import Folder, Who
from cagelink.models.views import View
from cagelink.store.annotations import verdicts
from cagelink.store.annotations.spans import annotations_of
from cagelink.store.annotations.verdicts import NewAnnotation, NewVerdict
from cagelink.store.format.annotation import Annotation, Status

router = APIRouter(prefix="/recordings/{id}/annotations", tags=["review"])


class AnnotationView(View):
    """An annotation as it stands after its review. Times are seconds since the start."""

    id: str
    label: str
    start_s: float
    stop_s: float = Field(description="This may lie in the recording that follows.")
    status: Status
    racine: int | None
    stored: Annotation = Field(description="The first edges, the author and every verdict.")

    @classmethod
    def of(cls, annotation: Annotation) -> Self:
        now = annotation.standing()
        return cls(
            id=annotation.id,
            label=annotation.label,
            start_s=now.start_s,
            stop_s=now.stop_s,
            status=now.status,
            racine=now.racine,
            stored=annotation,
        )


@router.get("")
def list_annotations(id: str, folder: Folder, label: str | None = None) -> list[AnnotationView]:
    """List what detectors and people have marked in a recording, in order of time."""
    return list(map(AnnotationView.of, annotations_of(folder.find(id), label)))


@router.post("", status_code=201)
@needs("operator")
def add_annotation(id: str, body: NewAnnotation, folder: Folder, person: Who) -> AnnotationView:
    """Add an event that was missed. If it overlaps a known one, that one is accepted instead."""
    return AnnotationView.of(verdicts.add_annotation(folder.find(id), body, person.author))


@router.post("/{annotation}/verdicts", status_code=201)
@needs("operator")
def add_verdict(
    id: str, annotation: str, body: NewVerdict, folder: Folder, person: Who
) -> AnnotationView:
    """Accept, reject, grade or move an annotation."""
    return AnnotationView.of(verdicts.add_verdict(folder.find(id), annotation, body, person.author))


@router.delete("/{annotation}/verdicts/{verdict}", status_code=204)
@needs("operator")
def delete_verdict(id: str, annotation: str, verdict: str, folder: Folder, person: Who) -> None:
    """Undo one of your own verdicts. Your verdict before it then counts again."""
    verdicts.remove_verdict(folder.find(id), annotation, verdict, person.author)
