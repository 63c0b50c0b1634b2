"""Find the recordings that an analysis is to take, and what their animals belong to."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from cagelink.analysis.gathering import left_out
from cagelink.analysis.inputs import Span
from cagelink.analysis.listing import Listed
from cagelink.errors import CagelinkError
from cagelink.offline.room import room_of
from cagelink.offline.selection import Selection
from cagelink.store.colony import Colony, Membership
from cagelink.store.format.manifest import local_time_zone
from cagelink.store.format.study import Treatment
from cagelink.store.format.subject import Subject
from cagelink.store.index.recordings import index_of
from cagelink.store.read.room import RoomOptions
from cagelink.store.read.snapshot import Snapshot
from cagelink.store.verify import description_faults


@dataclass
class Listing:
    """A listing collects recordings, and reads each data folder's settings once."""

    selection: Selection = field(default_factory=Selection)
    recordings: list[Listed] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _folders: dict[Path, tuple[Colony, RoomOptions | None]] = field(default_factory=dict)

    def _folder(self, data: Path) -> tuple[Colony, RoomOptions | None]:
        if data not in self._folders:
            try:
                colony, room = Colony.of(data), room_of(data)
            except CagelinkError as error:
                colony, room = Colony(), None
                self.warnings.append(
                    f"Groups and lights are as the recordings hold them. {error.cause}"
                )
            subjects = colony.subjects | {each.id: each for each in self.selection.known_subjects}
            studies = colony.studies | {each.id: each for each in self.selection.known_studies}
            self._folders[data] = replace(colony, subjects=subjects, studies=studies), room
        return self._folders[data]

    def add(self, path: Path) -> None:
        opened = Snapshot(path)
        listed, study = Listed.of(opened, *self._folder(path.parent.parent)), self.selection.study
        if study and _study_of(listed, self._folder(path.parent.parent)[0]) != study:
            return
        self.recordings.append(listed)
        self.warnings += [
            f"{path.name} is damaged, so these results may be wrong. {fault}"
            for fault in description_faults(opened)
        ]

    def add_selected(self, data: Path) -> None:
        """Add a data folder's recordings of the selection, but for those that it has already."""
        data, chosen = data.expanduser().resolve(), self.selection
        index, subjects = index_of(data), set(chosen.subjects)
        if chosen.study:
            members = (each.id for each in self._folder(data)[0].members(chosen.study))
            subjects.update(members, index.subjects_of_study(chosen.study))
        self._folder(data)
        known = {each.manifest.id for each in self.recordings}
        for each in sorted(index.of_subjects(subjects), key=lambda each: each.subject or ""):
            try:
                if each.id not in known:
                    self.add(each.path)
            except CagelinkError as error:
                self.warnings.append(left_out(each.id, error))

    def treatments(self) -> list[tuple[Treatment, Membership]]:
        """Return those of the animals that were recorded or selected, from every data folder."""
        animals = {each.id: self._membership(each) for each in self.selection.known_subjects}
        animals |= {
            e.membership.subject: e.membership for e in self.recordings if e.manifest.subject
        }
        found = {
            each.id: (each, animal)
            for colony, _ in self._folders.values()
            for subject, animal in animals.items()
            for each in colony.treatments.get(subject, ())
        }
        return list(found.values())

    def _membership(self, subject: Subject) -> Membership:
        """Describe an animal that may have no recording here."""
        study = next((s for s in self.selection.known_studies if s.id == subject.study), None)
        zones = [study and study.time_zone, *(r.time_zone for _, r in self._folders.values() if r)]
        zone = next((each for each in zones if isinstance(each, str)), local_time_zone())
        day_zero = subject.day_zero or (study.day_zero if study else None)
        return Membership(subject.id, study, subject.group, day_zero, None, zone)

    def spans(self) -> dict[str, list[Span]]:
        """Return when each subject was recorded, in seconds since 1970."""
        found: dict[str, list[Span]] = {}
        for each in self.recordings:
            try:
                stretches_s = each.stretches_s if each.manifest.start_time_known else []
            except CagelinkError:  # the analysis leaves it out, and says so
                continue
            found.setdefault(each.membership.subject, []).extend(
                (each.origin_s + first_s, each.origin_s + last_s) for first_s, last_s in stretches_s
            )
        return found


def _study_of(recording: Listed, colony: Colony) -> str | None:
    """Return the study that a recording was made in, or else the one that its subject is in."""
    if not (subject := recording.manifest.subject):
        return None
    return subject.study or colony.subjects.get(subject.id, subject).study
