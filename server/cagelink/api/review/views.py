"""An annotation as the API shows it."""

from typing import Self

from pydantic import Field

from cagelink.models.views import View
from cagelink.store.format.annotation import Annotation, Status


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
