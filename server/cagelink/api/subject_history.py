"""What a subject's page shows beside the samples: its history, and its tracks within a span."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from itertools import groupby, islice
from pathlib import Path

import numpy as np
from pydantic import Field

from cagelink.api.subject_windows import shortened
from cagelink.errors import CagelinkError
from cagelink.ipc import messages as m
from cagelink.ipc.transport import EngineLink
from cagelink.models.views import StreamView, View
from cagelink.store.colony import Colony
from cagelink.store.format.annotation import Status
from cagelink.store.format.manifest import LightCycle, read_manifest
from cagelink.store.format.study import Treatment
from cagelink.store.format.subject import Subject
from cagelink.store.index.recordings import index_of
from cagelink.store.index.rows import IndexedRecording
from cagelink.store.timeline.pieces import MAIN_STREAM, as_it_is_now, dated
from cagelink.store.timeline.tracks import Tracks

MAX_ANNOTATIONS, MAX_RECORDINGS = 2000, 50
_SPILL_US = 3_600_000_000  # an annotation may run on after its recording has ended


class RecordedPeriod(View):
    """A period is a run of a subject's recordings that are alike in all that is given here."""

    start_s: float
    stop_s: float
    node: str | None = Field(description="The room, in a fleet.")
    recordings: int
    running: bool
    stream: StreamView
    study: str | None
    group: str | None
    day_zero: date | None
    light_cycle: LightCycle | None
    time_zone: str


class SubjectHistory(View):
    """This is where and how a subject was recorded. Times are seconds since 1970 UTC."""

    subject: Subject | None = Field(description="Null if no room knows it.")
    periods: list[RecordedPeriod]
    treatments: list[Treatment]
    undated: int = Field(description="How many recordings are left out for an unknown start.")
    warnings: list[str] = Field(description="What is left out, and why.")


class TimelineAnnotation(View):
    """An annotation as it stands after review."""

    recording: str
    label: str
    start_s: float
    stop_s: float
    status: Status
    racine: int | None


class TimelineRecording(View):
    id: str
    node: str | None
    zero_s: float = Field(description="The moment from which its own times are counted.")
    start_s: float
    stop_s: float


class SubjectTracks(View):
    """These are a subject's totals in equal bins of a span. Times are seconds since 1970 UTC."""

    start_s: float
    stop_s: float
    totals: dict[str, list[float]] = Field(
        description="The seconds `recorded_s`, `examined_s` for seizures, `wake_s`, `nrem_s` and "
        "`rem_s`; the stimuli `delivered` and `sham`; and the seizures that begin in the bin and "
        "are `unreviewed`, `accepted`, `rejected` or `disputed`. One that is all zero is left out."
    )
    annotations: list[TimelineAnnotation] | None = Field(
        description=f"Null if there are more than {MAX_ANNOTATIONS:,}."
    )
    recordings: list[TimelineRecording] | None = Field(
        description=f"Null if there are more than {MAX_RECORDINGS}."
    )
    warnings: list[str] = Field(description="What is left out, and why.")


async def colony_of(engine: EngineLink) -> Colony:
    subjects, studies = await engine.ask(m.ListSubjects()), await engine.ask(m.ListStudies())
    return Colony({each.id: each for each in subjects}, {each.id: each for each in studies})


def _period(recordings: list[IndexedRecording], colony: Colony, node: str | None) -> RecordedPeriod:
    manifest = read_manifest(recordings[-1].path)
    membership, info = colony.membership(manifest), manifest.stream_info[MAIN_STREAM]
    period_us = recordings[-1].period_us
    return RecordedPeriod(
        start_s=recordings[0].first_us / 1e6,
        stop_s=max(as_it_is_now(each).stop_us for each in recordings) / 1e6,
        node=node,
        recordings=len(recordings),
        running=any(each.state == "recording" for each in recordings),
        stream=StreamView(
            name=MAIN_STREAM,
            channels=info.channels,
            pairs=info.pairs,
            rate_hz=1e6 / period_us if period_us else None,
            nominal_rate_hz=info.nominal_rate_hz,
        ),
        study=membership.study.id if membership.study else recordings[-1].study,
        group=membership.group,
        day_zero=membership.day_zero,
        light_cycle=membership.light_cycle,
        time_zone=membership.time_zone,
    )


def history_here(
    data: Path, subject: str, colony: Colony, treatments: list[Treatment], node: str | None
) -> SubjectHistory:
    recordings = index_of(data).of_subjects([subject])
    placed, periods, problems = dated(recordings), [], []
    sampled = (each for each in placed if each.layout)
    for _, alike in groupby(sampled, lambda r: (r.layout, r.study, r.light_cycle, r.time_zone)):
        try:
            periods.append(_period(list(alike), colony, node))
        except CagelinkError as error:
            problems.append(error.cause)
    described = colony.subjects.get(subject)
    if recordings and not described:
        with suppress(CagelinkError):
            described = read_manifest(recordings[-1].path).subject
    return SubjectHistory(
        subject=described,
        periods=periods,
        treatments=treatments,
        undated=len(recordings) - len(placed),
        warnings=shortened(problems),
    )


def joined_history(parts: Sequence[SubjectHistory], warnings: list[str]) -> SubjectHistory:
    """Join the rooms' histories. The room that recorded the subject last describes it."""
    by_age = sorted(parts, key=lambda part: -max((p.stop_s for p in part.periods), default=0))
    treatments = {each.id: each for part in parts for each in part.treatments}
    return SubjectHistory(
        subject=next((part.subject for part in by_age if part.subject), None),
        periods=sorted((p for part in parts for p in part.periods), key=lambda p: p.start_s),
        treatments=sorted(treatments.values(), key=lambda each: each.time),
        undated=sum(part.undated for part in parts),
        warnings=warnings + [each for part in parts for each in part.warnings],
    )


def tracks_here(
    data: Path, subject: str, span: tuple[int, int], bins: int, node: str | None
) -> SubjectTracks:
    index, (start_us, stop_us) = index_of(data), span
    tracks = Tracks(index, dated(index.of_subjects([subject], start_us - _SPILL_US, stop_us)))
    edges_us = start_us + np.linspace(0, stop_us - start_us, bins + 1).round().astype(np.int64)
    annotations = list(islice(tracks.annotations(*span), MAX_ANNOTATIONS + 1))
    pieces = [each for each in tracks.pieces if each.touches(*span)]
    recordings = [
        TimelineRecording(
            id=each.recording.id,
            node=node,
            zero_s=each.recording.start_us / 1e6,
            start_s=each.first_us / 1e6,
            stop_s=each.stop_us / 1e6,
        )
        for each in pieces[: MAX_RECORDINGS + 1]
    ]
    overlaps = [
        f"{each.later.id} overlaps {each.earlier.id}, which counts for that time."
        for each in tracks.overlaps
        if each.start_us < stop_us and each.stop_us > start_us
    ]
    totals = tracks.totals(edges_us)
    return SubjectTracks(
        start_s=start_us / 1e6,
        stop_s=stop_us / 1e6,
        totals={name: each.round(6).tolist() for name, each in totals.items() if each.any()},
        annotations=[TimelineAnnotation(**each._asdict()) for each in annotations],
        recordings=recordings,
        warnings=shortened(tracks.problems + overlaps),
    )


def joined_tracks(parts: Sequence[SubjectTracks], warnings: list[str]) -> SubjectTracks:
    names = dict.fromkeys(name for part in parts for name in part.totals)
    annotations = [each for part in parts for each in part.annotations or ()]
    recordings = [each for part in parts for each in part.recordings or ()]
    few_annotations = all(part.annotations is not None for part in parts)
    few_recordings = all(part.recordings is not None for part in parts)
    return SubjectTracks(
        start_s=parts[0].start_s,
        stop_s=parts[0].stop_s,
        totals={
            name: np.sum([p.totals[name] for p in parts if name in p.totals], axis=0).tolist()
            for name in names
        },
        annotations=sorted(annotations, key=lambda each: each.start_s)
        if few_annotations and len(annotations) <= MAX_ANNOTATIONS
        else None,
        recordings=sorted(recordings, key=lambda each: each.start_s)
        if few_recordings and len(recordings) <= MAX_RECORDINGS
        else None,
        warnings=warnings + [each for part in parts for each in part.warnings],
    )
