"""Say which study and group a recording belongs to, whether or not a server is running."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Self

from cagelink.store.database.tables import StoredItems
from cagelink.store.format.manifest import LightCycle, Manifest
from cagelink.store.format.study import Study, Treatment
from cagelink.store.format.subject import Subject


@dataclass(frozen=True)
class Membership:
    """A membership is what a recording's subject belongs to, and how its days are counted."""

    subject: str
    """The subject's id, or else the device's."""
    study: Study | None
    group: str | None
    day_zero: date | None
    light_cycle: LightCycle | None
    time_zone: str


@dataclass(frozen=True)
class Colony:
    """A colony is the subjects, studies and treatments that one data folder knows."""

    subjects: dict[str, Subject] = field(default_factory=dict)
    studies: dict[str, Study] = field(default_factory=dict)
    treatments: dict[str, list[Treatment]] = field(default_factory=dict)
    """Each subject's treatments, in order of time."""

    @classmethod
    def of(cls, data: Path) -> Self:
        """Read a data folder's database. A folder that has none gives an empty colony."""
        items, treatments = StoredItems(data), defaultdict(list)
        for each in sorted(items.all("treatment", Treatment).values(), key=lambda t: t.time):
            treatments[each.subject].append(each)
        return cls(items.all("subject", Subject), items.all("study", Study), dict(treatments))

    def members(self, study: str) -> list[Subject]:
        found = (subject for subject in self.subjects.values() if subject.study == study)
        return sorted(found, key=lambda subject: subject.id)

    def membership(self, manifest: Manifest) -> Membership:
        """Resolve a recording's study and group.

        The colony's present record counts, so that a corrected group reaches older recordings.
        The recording's own copy counts if the colony lacks the subject, or if the subject has
        since left the study in which it was recorded.
        """
        subject = manifest.subject
        present = self.subjects.get(subject.id) if subject else None
        if subject and present and subject.study in (None, present.study):
            subject = present
        study = self.studies.get(subject.study or "", manifest.study) if subject else None
        cycle = manifest.light_cycle
        if study and study.lights_on is not None and study.lights_off is not None:
            cycle = LightCycle(lights_on=study.lights_on, lights_off=study.lights_off)
        return Membership(
            subject=subject.id if subject else manifest.device.id,
            study=study,
            group=subject.group if subject else None,
            day_zero=(subject.day_zero if subject else None) or (study.day_zero if study else None),
            light_cycle=cycle,
            time_zone=(study.time_zone if study else None) or manifest.time_zone,
        )
