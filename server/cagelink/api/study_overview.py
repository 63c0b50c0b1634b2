"""Every animal of a study by day: what one room knows of it, and how the rooms' parts add up."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cagelink.api.subject_windows import shortened
from cagelink.errors import CagelinkError
from cagelink.models.views import View
from cagelink.store.colony import Colony
from cagelink.store.format.local_time import find_zone
from cagelink.store.format.manifest import read_manifest
from cagelink.store.format.study import Study, Treatment
from cagelink.store.index.recordings import Filter, index_of
from cagelink.store.index.rows import IndexedRecording
from cagelink.store.timeline.pieces import dated
from cagelink.store.timeline.summaries import STATUSES
from cagelink.store.timeline.tracks import Tracks

PARTS_OF_A_DAY = 24


class StudyMember(View):
    id: str
    group: str | None
    day_zero: date | None


class StudyMembers(View):
    """These are the subjects that one room has in a study, or has recorded in it."""

    study: Study | None = Field(description="Null if the room does not know it.")
    time_zone: str | None = Field(description="The zone of its latest recording there.")
    members: list[StudyMember]


class SubjectDay(View):
    recorded_h: float
    examined_h: float = Field(description="The hours that have been searched for seizures.")
    parts: list[float] = Field(description="The share recorded of each 24th of the day.")
    seizures: dict[str, int] = Field(description="How many have each status.")
    treatments: list[str] = Field(description="The drug or procedure of each.")

    def plus(self, other: Self) -> "SubjectDay":
        return SubjectDay(
            recorded_h=self.recorded_h + other.recorded_h,
            examined_h=self.examined_h + other.examined_h,
            parts=np.minimum(1, np.add(self.parts, other.parts)).tolist(),
            seizures={name: n + other.seizures.get(name, 0) for name, n in self.seizures.items()},
            treatments=self.treatments + other.treatments,
        )


class SubjectCoverage(View):
    first_s: float | None = Field(description="When it was first recorded in the study.")
    last_s: float | None
    days: list[SubjectDay]

    def plus(self, other: Self) -> "SubjectCoverage":
        ends = [s for each in (self, other) for s in (each.first_s, each.last_s) if s is not None]
        days = [ours.plus(theirs) for ours, theirs in zip(self.days, other.days, strict=True)]
        return SubjectCoverage(
            first_s=min(ends, default=None), last_s=max(ends, default=None), days=days
        )


class StudyCoverage(View):
    """This is what one room holds of some subjects, day by day."""

    subjects: dict[str, SubjectCoverage]
    warnings: list[str]


class OverviewDay(View):
    date: date
    start_s: float
    stop_s: float


class OverviewRow(StudyMember, SubjectCoverage):
    """A row is one subject, with an entry for each of the overview's days."""


class StudyOverview(View):
    """This is every subject of a study by day. Times are seconds since 1970 UTC."""

    time_zone: str
    day_zero: date | None
    groups: list[str]
    days: list[OverviewDay]
    subjects: list[OverviewRow]
    warnings: list[str] = Field(description="What is left out, and why.")


def zone_named(name: str) -> tzinfo:
    return find_zone(name) or UTC


def days_from(first: date, count: int, zone: str) -> list[OverviewDay]:
    """Return consecutive days from midnight to midnight, of which one may have 23 or 25 hours."""
    dates = [first + timedelta(days=n) for n in range(count + 1)]
    midnights = [(day, datetime.combine(day, time(), zone_named(zone))) for day in dates]
    return [
        OverviewDay(date=day, start_s=start.timestamp(), stop_s=stop.timestamp())
        for (day, start), (_, stop) in pairwise(midnights)
    ]


def _recordings_in(
    data: Path, study: str, subjects: Sequence[str]
) -> dict[str, list[IndexedRecording]]:
    found = defaultdict(list)
    for each in dated(index_of(data).of_subjects(subjects)):
        if each.subject and each.study in (None, study):
            found[each.subject].append(each)
    return found


def members_here(data: Path, study: str, colony: Colony) -> StudyMembers:
    described, index = colony.studies.get(study), index_of(data)
    subjects = {each.id: each for each in colony.members(study)}
    for name in set(index.subjects_of_study(study)) - set(
        subjects
    ):  # it has left, or was copied in
        for key in index.page(Filter(subject=name, study=study), 0, 1):
            with suppress(CagelinkError):
                if (manifest := read_manifest(index.folder / f"{key}.zarr")).subject:
                    subjects[name], described = manifest.subject, described or manifest.study
    zone = None
    for key in index.page(Filter(study=study, members=list(subjects)), 0, 1):
        with suppress(CagelinkError):
            zone = read_manifest(index.folder / f"{key}.zarr").time_zone
    members = [StudyMember(id=s.id, group=s.group, day_zero=s.day_zero) for s in subjects.values()]
    return StudyMembers(study=described, time_zone=zone, members=members)


def coverage_here(
    data: Path,
    study: str,
    subjects: Sequence[str],
    days: list[OverviewDay],
    treatments: list[Treatment],
) -> StudyCoverage:
    recordings, problems, found = _recordings_in(data, study, subjects), list[str](), {}
    steps_s = [np.linspace(d.start_s, d.stop_s, PARTS_OF_A_DAY, endpoint=False) for d in days]
    edges_s = np.concatenate([*steps_s, [days[-1].stop_s if days else 0]])
    edges_us = (edges_s * 1e6).round().astype(np.int64)
    for subject in subjects:
        own = recordings.get(subject, [])
        shown = [
            each
            for each in own
            if each.state == "recording"
            or (days and each.first_us < edges_us[-1] and each.stop_us > edges_us[0])
        ]
        tracks = Tracks(index_of(data), shown)
        problems += tracks.problems
        ends_us = [each.stop_us for each in own] + [each.stop_us for each in tracks.pieces]
        given = [each for each in treatments if each.subject == subject]
        found[subject] = SubjectCoverage(
            first_s=own[0].first_us / 1e6 if own else None,
            last_s=max(ends_us) / 1e6 if own else None,
            days=_days_of(tracks.totals(edges_us), days, given),
        )
    return StudyCoverage(subjects=found, warnings=shortened(problems))


def _days_of(
    totals: dict[str, NDArray[np.float64]], days: list[OverviewDay], treatments: list[Treatment]
) -> list[SubjectDay]:
    parts = {name: each.reshape(-1, PARTS_OF_A_DAY) for name, each in totals.items()}
    sums = {name: each.sum(axis=1).tolist() for name, each in parts.items()}
    given = [(each.time.timestamp(), each.drug) for each in treatments]
    return [
        SubjectDay(
            recorded_h=round(sums["recorded_s"][n] / 3600, 4),
            examined_h=round(sums["examined_s"][n] / 3600, 4),
            parts=(parts["recorded_s"][n] * PARTS_OF_A_DAY / (day.stop_s - day.start_s))
            .round(3)
            .tolist(),
            seizures={status: round(sums[status][n]) for status in STATUSES},
            treatments=[drug for time_s, drug in given if day.start_s <= time_s < day.stop_s],
        )
        for n, day in enumerate(days)
    ]
