"""Keeps the node's studies, and sees that no change of one leaves a subject without its group."""

import asyncio
import secrets
from datetime import UTC, datetime

from pydantic import BaseModel

from cagelink.engine.colony.subjects import Subjects, require_group
from cagelink.engine.registry import ItemRegistry
from cagelink.errors import Conflict, NotFound, Stale
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.specs import changed
from cagelink.revisions import revision_of
from cagelink.store.database.tables import Database, Table, Write
from cagelink.store.format.study import Study, Unblinding
from cagelink.store.format.subject import Subject
from cagelink.wording import some_of


class StudySecret(BaseModel):
    """The codes of a study's subjects are made from this, which no user is ever shown."""

    secret: str


class Studies:
    """This service stores the studies, and makes the changes that also concern their subjects."""

    def __init__(
        self, database: Database, studies: ItemRegistry[Study], subjects: Subjects
    ) -> None:
        self._database, self._all, self._subjects = database, studies, subjects
        self._stored = Table(database, "study", Study)
        self._stored_secrets = Table(database, "study secret", StudySecret)
        self._secrets = self._stored_secrets.at_start()
        studies.update(self._stored.at_start())

    def handlers(self) -> list[Handler]:
        return [
            m.ListStudies.handled_by(lambda _: list(self._all.values())),
            m.GetStudy.handled_by(lambda c: self._all.find(c.id)),
            m.GetStudySecret.handled_by(lambda c: self._secrets[self._all.find(c.id).id].secret),
            m.AddStudy.handled_by(self._add),
            m.ChangeStudy.handled_by(self._change),
            m.RenameGroup.handled_by(self._rename_group),
            m.Unblind.handled_by(self._unblind),
            m.RemoveStudy.handled_by(self._remove),
            m.PutSubjects.handled_by(self._put_subjects),
        ]

    async def _add(self, command: m.AddStudy) -> Study:
        self._all.require_room_for(command.spec.id)
        study = command.spec.model_copy(update={"unblindings": []})
        await self._keep([study], [])
        return study

    async def _change(self, command: m.ChangeStudy) -> Study:
        before = self._all.find(command.id)
        study = changed(before, command.changes | {"unblindings": before.unblindings})
        spelt = {group.casefold(): group for group in study.groups}
        members = [each for each in self._subjects.members(study.id) if each.group]
        if command.keeps_groups_in_use:
            used = {each.group for each in members}
            kept = [each for each in before.groups if each in used and each.casefold() not in spelt]
            study = changed(study, {"groups": study.groups + kept})
        respelt = [
            each.model_copy(update={"group": group})
            for each in members
            if (group := spelt.get((each.group or "").casefold(), each.group)) != each.group
        ]
        await self._keep([study], respelt)
        return study

    async def _rename_group(self, command: m.RenameGroup) -> Study:
        before, old, new = self._all.find(command.id), command.group, command.name
        if old not in before.groups:
            cause = f"The study {before.id} has no group {old!r}."
            raise NotFound(cause, "Choose one of its groups.", "group")
        study = changed(
            before, {"groups": [new if each == old else each for each in before.groups]}
        )
        members = (each for each in self._subjects.members(study.id) if each.group == old)
        await self._keep([study], [each.model_copy(update={"group": new}) for each in members])
        return study

    async def _unblind(self, command: m.Unblind) -> Study:
        study = self._all.find(command.id)
        if study.blinded:
            entries = [*study.unblindings, Unblinding(time=datetime.now(UTC), by=command.by)]
            study = study.model_copy(update={"blinded": False, "unblindings": entries})
            await self._stored.put(study.id, study)
            self._all[study.id] = study
        return study

    async def _remove(self, command: m.RemoveStudy) -> None:
        key = self._all.find(command.id).id
        if members := [each.id for each in self._subjects.members(key)]:
            cause = f"The study {key} still has subjects: {some_of(members)}."
            raise Conflict(cause, "Take them out of the study first.")
        await self._database.commit([self._stored.removal(key), self._stored_secrets.removal(key)])
        del self._all[key], self._secrets[key]

    async def _put_subjects(self, command: m.PutSubjects) -> None:
        self._all.require_room_for_all(each.id for each in command.studies)
        self._subjects.all.require_room_for_all(each.id for each in command.subjects)
        read: list[tuple[Study | Subject | None, str | None]] = [
            *((self._all.get(s.id), command.study_revisions.get(s.id)) for s in command.studies),
            *(
                (self._subjects.all.get(s.id), command.revisions.get(s.id))
                for s in command.subjects
            ),
        ]
        for present, revision in read:
            await asyncio.sleep(0)  # thousands of them would hold up the rules
            if (revision_of(present) if present else None) != revision:
                cause = "A subject or study was changed meanwhile, so nothing was saved."
                raise Stale(cause, "Try again.")
        await self._keep(command.studies, command.subjects)

    async def _keep(self, studies: list[Study], subjects: list[Subject]) -> None:
        """Store them all or none, once they agree with each other and with the rest."""
        new_studies = {each.id: each for each in studies}
        new_subjects = {each.id: each for each in subjects}
        writes: list[Write] = []
        for study in studies:
            self._require_sound(study, new_subjects)
            writes.append(self._stored.writing(study.id, study))
        for subject in subjects:
            await asyncio.sleep(0)
            key = subject.study
            own = (new_studies.get(key) or self._all.find(key, "study")) if key else None
            require_group(subject, own)
            writes.append(self._subjects.stored.writing(subject.id, subject))
        unkeyed = new_studies.keys() - self._secrets.keys()
        new_secrets = {key: StudySecret(secret=secrets.token_hex(32)) for key in unkeyed}
        writes += [self._stored_secrets.writing(key, each) for key, each in new_secrets.items()]
        await self._database.commit(writes)
        self._secrets |= new_secrets
        self._all.update(new_studies)
        self._subjects.all.update(new_subjects)

    def _require_sound(self, study: Study, replaced: dict[str, Subject]) -> None:
        before = self._all.get(study.id)
        if before and before.blinded and not study.blinded:
            raise Conflict(
                f"The study {study.id} is blinded, and an edit cannot undo that.",
                f"Unblind it on its page, or with POST /studies/{study.id}/unblind.",
                "blinded",
            )
        staying = [each for each in self._subjects.members(study.id) if each.id not in replaced]
        for group in before.groups if before else ():
            if group not in study.groups and (ids := [s.id for s in staying if s.group == group]):
                raise Conflict(
                    f"The group {group!r} still has subjects: {some_of(ids)}.",
                    "Move them to another group first, or rename the group on the study's page.",
                    "groups",
                )
