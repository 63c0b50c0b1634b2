"""A recording's annotations, and people's verdicts on them."""

from typing import Annotated

from fastapi import APIRouter, Query

from cagelink.api.access.policy import needs
from cagelink.api.context import Folder, Who
from cagelink.api.review.recordings import AnnotatedRecordings, Search, find_here
from cagelink.api.review.views import AnnotationView
from cagelink.store.annotations import verdicts
from cagelink.store.annotations.spans import annotations_of
from cagelink.store.annotations.verdicts import NewAnnotation, NewVerdict

router = APIRouter(tags=["review"])

OF_A_RECORDING = "/recordings/{id}/annotations"


@router.get("/annotations")
def list_annotated_recordings(
    search: Annotated[Search, Query()], folder: Folder
) -> AnnotatedRecordings:
    """List some subjects' recordings in this room, with their annotations of one label."""
    return find_here(folder.data, search)


@router.get(OF_A_RECORDING)
def list_annotations(id: str, folder: Folder, label: str | None = None) -> list[AnnotationView]:
    """List what detectors and people have marked in a recording, in order of time."""
    return list(map(AnnotationView.of, annotations_of(folder.find(id), label)))


@router.post(OF_A_RECORDING, status_code=201)
@needs("operator")
def add_annotation(id: str, body: NewAnnotation, folder: Folder, person: Who) -> AnnotationView:
    """Add an event that was missed. If it overlaps a known one, that one is accepted instead."""
    return AnnotationView.of(verdicts.add_annotation(folder.find(id), body, person.author))


@router.post(OF_A_RECORDING + "/{annotation}/verdicts", status_code=201)
@needs("operator")
def add_verdict(
    id: str, annotation: str, body: NewVerdict, folder: Folder, person: Who
) -> AnnotationView:
    """Accept, reject, grade or move an annotation."""
    return AnnotationView.of(verdicts.add_verdict(folder.find(id), annotation, body, person.author))


@router.delete(OF_A_RECORDING + "/{annotation}/verdicts/{verdict}", status_code=204)
@needs("operator")
def delete_verdict(id: str, annotation: str, verdict: str, folder: Folder, person: Who) -> None:
    """Undo one of your own verdicts. Your verdict before it then counts again."""
    verdicts.remove_verdict(folder.find(id), annotation, verdict, person.author)
