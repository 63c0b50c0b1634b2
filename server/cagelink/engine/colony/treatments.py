"""Keeps the log of treatments, and tells the recordings that are running of each entry."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta

from cagelink.engine.acquisition.devices import Devices
from cagelink.engine.colony.subjects import Subjects
from cagelink.engine.registry import ItemRegistry
from cagelink.errors import Conflict, Invalid
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.events import Emit, TreatmentAction, TreatmentEvent
from cagelink.models.specs import changed, validated
from cagelink.models.treatments import NewTreatments
from cagelink.revisions import digest
from cagelink.store.database.tables import Database, Table
from cagelink.store.format.study import Treatment
from cagelink_drivers import host_time

_MAX_AHEAD = timedelta(minutes=10)  # a phone's clock may differ from the server's


def _require_past(time: datetime) -> None:
    if time > (now := datetime.now(UTC)) + _MAX_AHEAD:
        cause = f"That time is still to come: the server's clock says {now:%Y-%m-%d %H:%M} UTC."
        raise Invalid(cause, "Log a treatment once it has been given.", "time")


class Treatments:
    """This service stores the treatments. Like recordings, they outlast a deleted subject."""

    def __init__(
        self, database: Database, subjects: Subjects, devices: Devices, emit: Emit
    ) -> None:
        self._database, self._subjects, self._devices = database, subjects, devices
        self._emit, self._stored = emit, Table(database, "treatment", Treatment)
        self._all: ItemRegistry[Treatment] = ItemRegistry("treatment", 200_000)
        self._by_subject: dict[str, dict[str, Treatment]] = defaultdict(dict)
        for treatment in self._stored.at_start().values():
            self._remember(treatment)

    def handlers(self) -> list[Handler]:
        return [
            m.ListTreatments.handled_by(self._list),
            m.GetTreatment.handled_by(lambda c: self._all.find(c.id)),
            m.AddTreatments.handled_by(self._add),
            m.ChangeTreatment.handled_by(self._change),
            m.RemoveTreatment.handled_by(self._remove),
        ]

    def _list(self, query: m.ListTreatments) -> list[Treatment]:
        subjects = set(self._by_subject if query.subjects is None else query.subjects)
        if query.study is not None:
            subjects &= {each.id for each in self._subjects.members(query.study)}
        found = [
            each
            for subject in sorted(subjects)
            for each in self._by_subject.get(subject, {}).values()
            if (not query.since or each.time >= query.since)
            and (not query.until or each.time < query.until)
        ]
        found.sort(key=lambda each: each.time)
        return found[-query.limit :] if query.limit else found

    async def _add(self, command: m.AddTreatments) -> list[Treatment]:
        new, now = command.spec, datetime.now(UTC)
        _require_past(new.time or now)
        values = new.model_dump(exclude={"subjects", "devices", "request_id"})
        values |= {"time": (new.time or now).astimezone(UTC), "by": new.by or command.by}
        # The ids follow from the request, so that one which comes again finds its own treatments.
        request = new.request_id or [str(value) for value in values.values()]
        wanted = [
            validated(Treatment, values | {"id": digest([request, subject]), "subject": subject})
            for subject in self._subjects_of(new)
        ]
        ignored = set() if new.time else {"time"}
        for each in wanted:
            stored = self._all.get(each.id, each)
            if stored.model_dump(exclude=ignored) != each.model_dump(exclude=ignored):
                cause = f"This treatment of {each.subject} is logged already, with other values."
                raise Conflict(cause, "Correct it in the list of treatments.")
        added = [each for each in wanted if each.id not in self._all]
        self._all.require_room_for_all(each.id for each in added)
        await self._database.commit([self._stored.writing(each.id, each) for each in added])
        for each in added:
            self._remember(each)
        self._tell_recordings(added, "logged")
        return [self._all[each.id] for each in wanted]

    def _subjects_of(self, new: NewTreatments) -> list[str]:
        subjects = [self._subjects.all.find(key, "subjects").id for key in new.subjects]
        for key in new.devices:
            if not (subject := self._devices.all.find(key, "devices").spec.subject):
                cause = f"The device {key} has no subject, so nothing was logged."
                raise Conflict(cause, "Give the device its subject, or leave it out.", "devices")
            subjects.append(subject)
        return list(dict.fromkeys(subjects))

    async def _change(self, command: m.ChangeTreatment) -> Treatment:
        before = self._all.find(command.id)
        treatment = changed(before, command.changes)
        if treatment.time != before.time:
            _require_past(treatment.time)
        treatment = treatment.model_copy(update={"time": treatment.time.astimezone(UTC)})
        if is_moved := treatment.subject != before.subject:
            self._subjects.all.find(treatment.subject, "subject")
        if treatment != before:
            await self._stored.put(treatment.id, treatment)
            self._forget(before)
            self._remember(treatment)
            self._tell_recordings([before] if is_moved else [], "deleted")
            self._tell_recordings([treatment], "corrected")
        return treatment

    async def _remove(self, command: m.RemoveTreatment) -> None:
        treatment = self._all.find(command.id)
        await self._stored.delete(treatment.id)
        self._forget(treatment)
        self._tell_recordings([treatment], "deleted")

    def _remember(self, treatment: Treatment) -> None:
        self._all[treatment.id] = self._by_subject[treatment.subject][treatment.id] = treatment

    def _forget(self, treatment: Treatment) -> None:
        del self._all[treatment.id], self._by_subject[treatment.subject][treatment.id]

    def _tell_recordings(self, treatments: list[Treatment], action: TreatmentAction) -> None:
        by_subject = {each.subject: each for each in treatments}
        for key, device in self._devices.all.items():
            if treatment := by_subject.get(device.spec.subject or ""):
                given_at = host_time() - (datetime.now(UTC) - treatment.time).total_seconds()
                self._emit(TreatmentEvent(key, treatment, action, moments={"given_s": given_at}))
