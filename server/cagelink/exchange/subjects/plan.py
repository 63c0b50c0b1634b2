"""Work out which subjects and studies a spreadsheet would add or change."""

from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import Field

from cagelink.errors import Invalid
from cagelink.exchange.subjects.columns import Meaning
from cagelink.exchange.subjects.sheet import Entry, Sheet
from cagelink.models.specs import changed, validated
from cagelink.models.views import View
from cagelink.revisions import digest
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject
from cagelink.tables.workbook import Worksheet
from cagelink.wording import some_of

_MAX_PROBLEMS = 20


class SheetColumn(View):
    heading: str
    meaning: Meaning


class FieldChange(View):
    field: str = Field(description="The name of a subject's field, or the heading of an own one.")
    is_own: bool
    before: str | None
    after: str | None


class SubjectOutcome(View):
    id: str
    action: Literal["add", "change", "keep"]
    changes: list[FieldChange]


class StudyOutcome(View):
    id: str
    is_new: bool
    new_groups: list[str]


class SheetProblem(View):
    problem: str
    field: str | None = Field(description="The option that would settle it.")


class SubjectImport(View):
    """This says what a spreadsheet of animals adds and changes, or would."""

    columns: list[SheetColumn]
    sheets: list[str] = Field(description="A workbook's sheets that hold anything.")
    subjects: list[SubjectOutcome]
    studies: list[StudyOutcome] = Field(description="The studies that are new or gain groups.")
    problems: list[SheetProblem] = Field(description="Nothing is saved while there is one.")
    warnings: list[str]
    revision: str = Field(description="Send this back, to save only what this preview shows.")
    saved: bool = False


def _texts(subject: Subject | None) -> dict[tuple[str, bool], str]:
    if not subject:
        return {}
    values = subject.model_dump(mode="json", exclude={"id", "fields"}, exclude_none=True)
    own = {(name, True): text for name, text in subject.fields.items()}
    return {(name, False): str(value) for name, value in values.items()} | own


def _outcome(before: Subject | None, after: Subject) -> SubjectOutcome:
    old, new = _texts(before), _texts(after)
    changes = [
        FieldChange(field=key[0], is_own=key[1], before=old.get(key), after=new.get(key))
        for key in new | old
        if old.get(key) != new.get(key)
    ]
    action = "add" if not before else "change" if changes else "keep"
    return SubjectOutcome.model_validate({"id": after.id, "action": action, "changes": changes})


def _as_spelt(name: str, known: list[str]) -> str:
    """Return the known name that differs at most in case, since "Vehicle" is no new group."""
    if name in known:
        return name
    return next((each for each in known if each.casefold() == name.casefold()), name)


@dataclass
class Plan:
    """A plan holds the subjects and studies as a sheet would leave them."""

    sheet: Sheet
    stored_subjects: dict[str, Subject]
    stored_studies: dict[str, Study]
    chosen_study: str | None
    subjects: dict[str, Subject] = field(default_factory=dict)
    studies: dict[str, Study] = field(default_factory=dict)
    problems: list[Invalid] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.problems += self.sheet.problems
        for entry in self.sheet.entries.values():
            try:
                self._take(entry)
            except Invalid as error:
                is_option = error.field == "study" and not entry.values.get("study")
                where = "" if is_option else f"its {error.field} cannot be used. "
                option = "study" if is_option else None
                refusal = self.sheet.table.refusal
                self.problems.append(refusal(entry.line, where + error.cause, error.remedy, option))

    def changed_subjects(self) -> list[Subject]:
        return [s for key, s in self.subjects.items() if s != self.stored_subjects.get(key)]

    def changed_studies(self) -> list[Study]:
        return [s for key, s in self.studies.items() if s != self.stored_studies.get(key)]

    def view(self) -> SubjectImport:
        sheet, stored = self.sheet, self.stored_studies
        subjects = [_outcome(self.stored_subjects.get(key), s) for key, s in self.subjects.items()]
        studies = [
            StudyOutcome(
                id=each.id,
                is_new=each.id not in stored,
                new_groups=each.groups[len(stored[each.id].groups) if each.id in stored else 0 :],
            )
            for each in self.changed_studies()
        ]
        # One option settles every problem that names it, so the first of those is enough.
        problems: dict[object, SheetProblem] = {}
        for each in self.problems:
            text = f"{each.cause} {each.remedy}".strip()
            problems.setdefault(each.field or text, SheetProblem(problem=text, field=each.field))
        return SubjectImport(
            columns=[
                SheetColumn(heading=key, meaning=value) for key, value in sheet.columns.items()
            ],
            sheets=sheet.table.sheets if isinstance(sheet.table, Worksheet) else [],
            subjects=subjects,
            studies=studies,
            problems=list(problems.values())[:_MAX_PROBLEMS],
            warnings=sheet.warnings + self._warnings(),
            revision=digest([each.model_dump() for each in (*subjects, *studies)]),
        )

    def _take(self, entry: Entry) -> None:
        before = self.stored_subjects.get(entry.values["id"])
        values: dict[str, Any] = (before.model_dump() if before else {}) | entry.values
        own = before.fields if before else {}
        respelt = [name for name in own if name not in entry.fields]
        values["fields"] = own | {_as_spelt(k, respelt): text for k, text in entry.fields.items()}
        study = None
        if name := self.chosen_study or values.get("study"):
            values["study"] = name = _as_spelt(name, [*self.stored_studies, *self.studies])
            study = self.studies.get(name) or self.stored_studies.get(name)
        if "group" not in entry.values and before and before.study != name:
            values["group"] = None
        if (group := values.get("group")) and study:
            values["group"] = _as_spelt(group, study.groups)
        subject = validated(Subject, values)
        if subject.study:
            study = study or Study(id=subject.study)
            if subject.group and subject.group not in study.groups:
                study = changed(study, {"groups": [*study.groups, subject.group]})
            self.studies[study.id] = study
        elif subject.group:
            remedy = "Name the study, or keep the column of groups as an own field."
            raise Invalid(f"{subject.id} has a group, but no study.", remedy, "study")
        self.subjects[subject.id] = subject

    def _warnings(self) -> list[str]:
        warnings, subjects = [], self.subjects.values()
        if ungrouped := [
            s.id for s in subjects if s.study and self.studies[s.study].groups and not s.group
        ]:
            warnings.append(
                f"These have no group: {some_of(ungrouped)}. A merged cell counts for its first "
                "row alone, so fill in every row."
            )
        first: dict[str, str] = {}
        for key in self.stored_subjects | self.subjects:
            like = first.setdefault(key.casefold(), key)
            if like != key and key not in self.stored_subjects:
                warnings.append(f"{key} is added as another animal than {like}. Check its case.")
        return warnings[:_MAX_PROBLEMS]
