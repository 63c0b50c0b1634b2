"""Find the recordings of a study or of subjects, and what must be filled in before their export."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path

from cagelink.errors import CagelinkError, Invalid
from cagelink.exchange.exports import dandi
from cagelink.exchange.exports.records import subject_of
from cagelink.store.colony import Colony
from cagelink.store.format.manifest import read_manifest
from cagelink.store.index.recordings import index_of
from cagelink.store.index.rows import IndexedRecording
from cagelink.wording import counted, some_of


@dataclass
class Selection:
    """A selection is the recordings to export, each by its file's path without an ending."""

    name: str
    colony: Colony
    recordings: dict[str, Path] = field(default_factory=dict)
    subjects: list[str] = field(default_factory=list)
    """The subjects that have any of them."""
    unrecorded: list[str] = field(default_factory=list)
    required: list[str] = field(default_factory=list)
    """What to fill in before DANDI takes the files."""
    advised: list[str] = field(default_factory=list)

    def require_exportable(self, for_dandi: bool) -> None:
        if not self.recordings:
            cause = f"{self.name} has no recording here."
            raise Invalid(cause, "Check the id, or export in the room where it was recorded.")
        if for_dandi and self.required:
            cause = f"DANDI would refuse these files. {' '.join(self.required)}"
            raise Invalid(cause, "Fill that in, or export without asking for DANDI.", "dandi")


def select(data: Path, colony: Colony, study: str | None, subjects: Collection[str]) -> Selection:
    """Select a study's recordings, or those of these subjects, or these subjects' in that study."""
    index, wanted = index_of(data), set(subjects)
    if study and not wanted:
        wanted = {each.id for each in colony.members(study)} | set(index.subjects_of_study(study))
    found = [each for each in index.of_subjects(wanted) if _belongs(each, colony, study)]
    name = f"The study {study}" if study else some_of(sorted(wanted))
    selection = Selection(name, colony, _named(found))
    selection.subjects = sorted({each.subject or "" for each in found})
    selection.unrecorded = sorted(wanted.difference(selection.subjects))
    _check_for_dandi(selection, found)
    return selection


def _belongs(recording: IndexedRecording, colony: Colony, study: str | None) -> bool:
    present = colony.subjects.get(recording.subject or "")
    return study in (None, recording.study or (present and present.study))


def _named(recordings: Iterable[IndexedRecording]) -> dict[str, Path]:
    """Name the files as DANDI lays them out. Some disks take names that differ in case for one."""
    labels: dict[str | None, str] = {}
    named: dict[str, Path] = {}
    for each in sorted(recordings, key=lambda each: (each.subject, each.start_us, each.id)):
        if each.subject not in labels:
            taken = {label.lower() for label in labels.values()}
            labels[each.subject] = _unused(f"sub-{dandi.label_of(each.subject or '')}", taken)
            sessions: set[str] = set()
        session = _unused(f"ses-{each.start_time.astimezone(UTC):%Y%m%dT%H%M%S}", sessions)
        sessions.add(session.lower())
        named[f"{labels[each.subject]}/{labels[each.subject]}_{session}"] = each.path
    return named


def _unused(name: str, taken: set[str]) -> str:
    names = (f"{name}-{number}" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(each for each in names if each.lower() not in taken)


def _check_for_dandi(selection: Selection, recordings: list[IndexedRecording]) -> None:
    lacking: dict[str, set[str]] = {}
    advice: dict[str, list[str]] = {}
    for each in recordings:
        try:
            manifest = read_manifest(each.path)
        except CagelinkError:  # the export names it among those that it leaves out
            continue
        if subject := subject_of(manifest, selection.colony):
            for what in dandi.lacks_of_subject(subject):
                lacking.setdefault(what, set()).add(subject.id)
        if study := selection.colony.membership(manifest).study:
            advice[study.id] = dandi.lacks_of_study(study)
    for what, subjects in lacking.items():
        selection.required.append(f"Give {what} to {some_of(sorted(subjects), 40)}.")
    if undated := [each.id for each in recordings if not each.start_time_known]:
        selection.required.append(
            f"The start of {counted(len(undated), 'recording')} is unknown: {some_of(undated)}. "
            "Import each again with its start, and delete the one without."
        )
    selection.advised = [
        f"DANDI advises that the study {key} have {', '.join(lacks)}."
        for key, lacks in advice.items()
        if lacks
    ]
