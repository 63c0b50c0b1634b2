"""Every animal of a study by day, from every room."""

import asyncio
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query

from cagelink.api.context import Engine, Folder
from cagelink.api.rooms import Answers, OtherRooms, RoomsUnlessHere
from cagelink.api.study_overview import (
    OverviewRow,
    StudyCoverage,
    StudyMembers,
    StudyOverview,
    SubjectCoverage,
    coverage_here,
    days_from,
    members_here,
    zone_named,
)
from cagelink.api.subject_history import colony_of
from cagelink.api.subject_windows import shortened
from cagelink.errors import CagelinkError, NotFound
from cagelink.ipc import messages as m
from cagelink.ipc.transport import EngineLink
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.local_time import ZoneName

router = APIRouter(prefix="/studies", tags=["timeline"])

MAX_DAYS = 92
_SUBJECTS_AT_ONCE = 50  # an address may be only so long
FirstDate = Annotated[date, Query(ge=date(1900, 1, 1), le=date(3000, 1, 1))]


@router.get("/{id}/members")
async def list_study_members(id: str, engine: Engine, folder: Folder) -> StudyMembers:
    """List the subjects that this room has in a study, or has recorded in it."""
    return await asyncio.to_thread(members_here, folder.data, id, await colony_of(engine))


@router.get("/{id}/coverage")
async def get_study_coverage(
    id: str,
    engine: Engine,
    folder: Folder,
    subject: Annotated[list[str], Query(max_length=_SUBJECTS_AT_ONCE)],
    first_date: FirstDate,
    days: Annotated[int, Query(ge=0, le=MAX_DAYS)],
    time_zone: ZoneName = "UTC",
) -> StudyCoverage:
    """Get what this room holds of some subjects in a study, day by day. `overview` adds it up."""
    treatments = await engine.ask(m.ListTreatments(subjects=subject)) if days else []
    asked = id, subject, days_from(first_date, days, time_zone), treatments
    return await asyncio.to_thread(coverage_here, folder.data, *asked)


def _route(study: str, name: str) -> str:
    return f"/studies/{quote(study, safe='')}/{name}"


@dataclass
class _Gathering:
    """A gathering adds up the rooms' coverage. A room that has failed is not asked again."""

    study: str
    subjects: list[str]
    zone: str
    engine: EngineLink
    folder: Catalogue
    rooms: OtherRooms
    answers: Answers[StudyMembers]
    warnings: list[str] = field(default_factory=list)

    async def coverage(self, first: date, days: int) -> dict[str, SubjectCoverage]:
        found: dict[str, SubjectCoverage] = {}
        for at in range(0, len(self.subjects), _SUBJECTS_AT_ONCE):
            some = self.subjects[at : at + _SUBJECTS_AT_ONCE]
            nodes = [node for node in self.answers.replies if node not in self.answers.errors]
            parts = await asyncio.gather(
                get_study_coverage(
                    self.study, self.engine, self.folder, some, first, days, self.zone
                ),
                *(self._ask(node, some, first, days) for node in nodes),
            )
            for part in parts:
                self.warnings += part.warnings
                for name, more in part.subjects.items():
                    found[name] = found[name].plus(more) if name in found else more
        return found

    async def _ask(self, node: str, subjects: list[str], first: date, days: int) -> StudyCoverage:
        params = {
            "subject": subjects,
            "first_date": str(first),
            "days": days,
            "time_zone": self.zone,
        }
        try:
            route = _route(self.study, "coverage")
            return await self.rooms.ask(node, StudyCoverage, "GET", route, params=params)
        except CagelinkError as error:
            self.answers.errors[node] = error
            return StudyCoverage(subjects={}, warnings=[])

    async def latest_days(self, most: int) -> tuple[date, int]:
        """Return the first of the latest days of the study, and how many they are."""
        today = datetime.now(zone := zone_named(self.zone)).date()
        extents = (await self.coverage(today, 0)).values()
        firsts_s = [each.first_s for each in extents if each.first_s is not None]
        lasts_s = [each.last_s for each in extents if each.last_s is not None]
        if not firsts_s:
            return today, 0
        first = datetime.fromtimestamp(min(firsts_s), zone).date()
        # A recording that ends at midnight has nothing of the next day.
        last = max(first, datetime.fromtimestamp(max(lasts_s) - 1, zone).date())
        count = min(most, (last - first).days + 1)
        return last - timedelta(days=count - 1), count


@router.get("/{id}/overview")
async def get_study_overview(
    id: str,
    engine: Engine,
    folder: Folder,
    rooms: RoomsUnlessHere,
    first_date: Annotated[date | None, Query(ge=date(1900, 1, 1), le=date(3000, 1, 1))] = None,
    days: Annotated[int, Query(ge=1, le=MAX_DAYS)] = 28,
) -> StudyOverview:
    """Get the hours recorded, the seizures and the treatments of every subject on each day.

    Without `first_date`, the days end with the latest recording, and begin no earlier than the
    first. They run from midnight to midnight in the study's zone.
    """
    here, others = await asyncio.gather(
        list_study_members(id, engine, folder),
        rooms.ask_all(StudyMembers, "GET", _route(id, "members")),
    )
    parts = [here, *others.replies.values()]
    study = next((part.study for part in parts if part.study), None)
    members = {each.id: each for part in reversed(parts) for each in part.members}
    if not (study or members or others.errors):
        raise NotFound(f"There is no study {id!r}.", "Choose one from the list.")
    zones = [study.time_zone if study else None, *(part.time_zone for part in parts)]
    zone = next(filter(None, zones), "UTC")
    gathering = _Gathering(id, sorted(members), zone, engine, folder, rooms, others)
    if not first_date:
        first_date, days = await gathering.latest_days(days)
    coverage = await gathering.coverage(first_date, days)
    return StudyOverview(
        time_zone=zone,
        day_zero=study.day_zero if study else None,
        groups=study.groups if study else [],
        days=days_from(first_date, days, zone),
        subjects=[
            OverviewRow(**dict(members[name]), **dict(each)) for name, each in coverage.items()
        ],
        warnings=others.warnings() + shortened(gathering.warnings),
    )
