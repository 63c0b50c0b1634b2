"""Say which subjects or study an analysis is of, in a form that can go to another room."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from cagelink.store.colony import Colony
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject
from cagelink_drivers import Options

MAX_SUBJECTS = 10_000


class Selection(Options):
    """A selection is subjects or a study, with their records as the one who asks knows them."""

    subjects: list[str] = Field(default=[], max_length=MAX_SUBJECTS)
    study: str | None = None
    known_subjects: list[Subject] = Field(default=[], max_length=MAX_SUBJECTS)
    known_studies: list[Study] = Field(default=[], max_length=MAX_SUBJECTS)

    def knowing(self, subjects: Iterable[Subject], studies: Iterable[Study]) -> "Selection":
        """Add the records that bear on the selection. Those that it has already stay."""
        own = [s for s in subjects if s.id in self.subjects or (s.study and s.study == self.study)]
        by_id = {each.id: each for each in (*own, *self.known_subjects)}
        named = {self.study, *(each.study for each in by_id.values())}
        found = {each.id: each for each in (*studies, *self.known_studies) if each.id in named}
        known = {"known_subjects": list(by_id.values()), "known_studies": list(found.values())}
        return self.model_copy(update=known)

    def parameters(self, kind: str) -> dict[str, Any]:
        """Return those with which the study detects, so that a report counts what was reviewed."""
        if len(self.known_studies) != 1:
            return {}
        return next((own for k, own in self.known_studies[0].parameters.items() if k == kind), {})


def selected(folders: Sequence[Path], subjects: Sequence[str], study: str | None) -> Selection:
    """Select from data folders. Where their records differ, the first that has the study counts."""
    selection = Selection(subjects=list(subjects), study=study)
    colonies = sorted(map(Colony.of, folders), key=lambda colony: study not in colony.studies)
    studies = [each for colony in reversed(colonies) for each in colony.studies.values()]
    for colony in colonies:
        selection = selection.knowing(colony.subjects.values(), studies)
    return selection
