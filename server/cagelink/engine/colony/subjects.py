"""Keeps the node's subjects, and handles the commands that change them."""

from cagelink.engine.registry import ItemRegistry
from cagelink.errors import Invalid
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.specs import changed
from cagelink.store.database.tables import Database, Table
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject


def require_group(subject: Subject, study: Study | None) -> None:
    """Refuse a subject whose group is not one of its study's."""
    if subject.group is None:
        return
    if not study:
        cause = f"{subject.id} has the group {subject.group!r}, but no study."
        raise Invalid(cause, "Choose its study too.", "group")
    if subject.group not in study.groups:
        choice = f"Choose one of {', '.join(study.groups)}, or add" if study.groups else "Add"
        cause = f"The study {study.id} has no group {subject.group!r}, which {subject.id} names."
        raise Invalid(cause, f"{choice} it to the study first.", "group")


class Subjects:
    """This service stores the animals' records, which outlast devices and recordings."""

    def __init__(self, database: Database, studies: ItemRegistry[Study]) -> None:
        self.stored, self._studies = Table(database, "subject", Subject), studies
        self.all: ItemRegistry[Subject] = ItemRegistry("subject", 100_000)

    def handlers(self) -> list[Handler]:
        return [
            m.ListSubjects.handled_by(
                lambda c: [each for each in self.all.values() if c.study in (None, each.study)]
            ),
            m.GetSubject.handled_by(lambda c: self.all.find(c.id)),
            m.AddSubject.handled_by(self._add),
            m.ChangeSubject.handled_by(self._change),
            m.RemoveSubject.handled_by(self._remove),
        ]

    def restore(self) -> None:
        self.all.update(self.stored.at_start())

    def members(self, study: str) -> list[Subject]:
        return [subject for subject in self.all.values() if subject.study == study]

    async def _add(self, command: m.AddSubject) -> Subject:
        self.all.require_room_for(command.spec.id)
        return await self._keep(command.spec)

    async def _change(self, command: m.ChangeSubject) -> Subject:
        before, changes = self.all.find(command.id), command.changes
        study = self._studies.get(changes.get("study", before.study) or "")
        if not study or before.group not in study.groups:
            changes = {"group": None} | changes  # it stays behind with the earlier study
        return await self._keep(changed(before, changes))

    async def _remove(self, command: m.RemoveSubject) -> None:
        self.all.find(command.id)
        self.all.require_unused(command.id)
        await self.stored.delete(command.id)
        del self.all[command.id]

    async def _keep(self, subject: Subject) -> Subject:
        study = self._studies.find(subject.study, "study") if subject.study else None
        require_group(subject, study)
        await self.stored.put(subject.id, subject)
        self.all[subject.id] = subject
        return subject
