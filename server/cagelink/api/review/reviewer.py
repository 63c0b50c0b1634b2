"""Carries out one person's review of a study, in whichever room each recording lies."""

import asyncio
import re
from dataclasses import dataclass
from urllib.parse import quote

from cagelink.api.access.person import Person
from cagelink.api.review.coding import Coding, Harmless
from cagelink.api.review.queue import Queue, ReviewEvent, make_queue, review_event, shown_channels
from cagelink.api.review.recordings import (
    AnnotatedRecording,
    AnnotatedRecordings,
    Search,
    find_everywhere,
)
from cagelink.api.review.views import AnnotationView
from cagelink.api.rooms import OtherRooms
from cagelink.api.subject_windows import SubjectWindowView, subject_window
from cagelink.api.video_pieces import Playback, subject_playback
from cagelink.errors import Invalid, NotFound
from cagelink.store.annotations import verdicts
from cagelink.store.annotations.verdicts import MAX_SPAN_S, NewAnnotation, NewVerdict
from cagelink.store.catalogue import Catalogue
from cagelink.store.format.annotation import Annotation

_KEY = re.compile(r"(-?\d{1,11})_([0-9a-f]{16})")
_MOVED_S = 3600  # a new detection may have moved an event since its key was made


def _route(recording: AnnotatedRecording, *parts: str) -> str:
    names = ("recordings", recording.id, "annotations", *parts)
    return "".join(f"/{quote(name, safe='')}" for name in names)


@dataclass(frozen=True)
class Reviewer:
    """A reviewer is a person at work on a study. Its arguments and results are as they see them."""

    study: str
    coding: Coding
    person: Person
    folder: Catalogue
    rooms: OtherRooms

    async def recordings(self, label: str) -> AnnotatedRecordings:
        subjects = list(self.coding.subjects.values())
        return await self._find(Search(subject=subjects, study=self.study, label=label))

    async def queue(self, label: str) -> Queue:
        found = await self.recordings(label)
        return await asyncio.to_thread(make_queue, self.coding, found, label, self.person.author)

    async def window(
        self, name: str, start_s: float, stop_s: float, pixels: int, names: list[str] | None
    ) -> SubjectWindowView:
        subject = self._subject(name)
        shift_s = self.coding.shift_s(subject)
        found = await self._find(Search(subject=[subject], study=self.study))
        dated = [each for each in found.recordings if each.start_time_known]
        shown = shown_channels(self.coding, dated)
        true_names = {channel.name: true for true, channel in shown.items()}
        if not dated or not set(names or ()) <= true_names.keys():
            raise Harmless(NotFound(f"{name} has no such channel.", "Load the page again."))
        # What the animal did in another study is not this one's to show.
        from_s = max(start_s + shift_s, dated[0].first_s - 1)
        to_s = max(from_s + 1e-3, min(stop_s + shift_s, max(each.last_s for each in dated) + 1))
        pixels = max(1, min(pixels, round(pixels * (to_s - from_s) / (stop_s - start_s))))
        wanted = [true_names[each] for each in names or true_names]
        view = await subject_window(
            self.folder.data, self.rooms, subject, from_s, to_s, pixels, wanted
        )
        view.start_s, view.stop_s = start_s, stop_s
        view.time_s = [round(time_s - shift_s, 6) for time_s in view.time_s]
        view.channels = [shown[each] for each in wanted]
        view.warnings = self.coding.warnings(view.warnings)
        return view

    async def video(self, name: str, at_s: float, view: int) -> Playback:
        subject = self._subject(name)
        shift_s = self.coding.shift_s(subject)
        found = await subject_playback(self.folder.data, self.rooms, subject, at_s + shift_s, view)
        own = await self._find(Search(subject=[subject], study=self.study))
        if not (found.piece and any(found.piece.recording == each.id for each in own.recordings)):
            return Playback()  # what the animal did in another study is not this one's to show
        found.piece = found.piece.shifted(-shift_s)
        if self.coding.is_coded:
            found.cameras = [f"Camera {number + 1}" for number in range(len(found.cameras))]
            found.piece.recording = found.piece.zero_s = found.piece.node = None
        return found

    async def judge(self, name: str, key: str, label: str, given: NewVerdict) -> ReviewEvent:
        recording, annotation = await self._event(name, key, label)
        given = given.shifted(self._onto(recording))
        try:
            verdicts.require_overlap(annotation, given)
        except Invalid as error:
            raise Harmless(error) from None
        return await self._store(recording, annotation, given)

    async def add(self, name: str, given: NewAnnotation) -> ReviewEvent:
        subject = self._subject(name)
        now = given.shifted(self.coding.shift_s(subject))
        found = await self._around(subject, given.label, now.start_s - MAX_SPAN_S, now.stop_s)
        for recording in found:  # it may be known in the recording before
            own = given.shifted(self._onto(recording))
            for each in recording.annotations:
                if verdicts.overlaps(each, own.start_s, own.stop_s):
                    return await self._store(recording, each, own.as_verdict())
        for recording in found:
            is_before = recording.is_finished and recording.last_s <= now.start_s
            if recording.start_time_known and not is_before:
                return await self._store(recording, None, given.shifted(self._onto(recording)))
        raise Harmless(Invalid("Nothing was recorded then.", "Move the edges.", "start_s"))

    async def undo(self, name: str, key: str, label: str, verdict: str) -> None:
        recording, annotation = await self._event(name, key, label)
        if all((each.id, each.by) != (verdict, self.person.author) for each in annotation.verdicts):
            raise Harmless(NotFound("You have given no such verdict.", "Undo only your own."))
        if recording.node:
            route = _route(recording, annotation.id, "verdicts", verdict)
            await self.rooms.ask(recording.node, type(None), "DELETE", route)
        else:
            arguments = self.folder.find(recording.id), annotation.id, verdict, self.person.author
            await asyncio.to_thread(verdicts.remove_verdict, *arguments)

    def _subject(self, name: str) -> str:
        if name not in self.coding.subjects:
            raise Harmless(NotFound("The study has no such subject.", "Load the page again."))
        return self.coding.subjects[name]

    def _onto(self, recording: AnnotatedRecording) -> float:
        """Return what takes a time from the person's axis to the recording's."""
        return self.coding.shift_s(recording.subject) - recording.zero_s

    async def _find(self, search: Search) -> AnnotatedRecordings:
        return await find_everywhere(self.folder.data, self.rooms, search)

    async def _around(
        self, subject: str, label: str, start_s: float, stop_s: float
    ) -> list[AnnotatedRecording]:
        span = {"start_s": max(start_s, -1e10), "stop_s": min(stop_s, 1e11)}
        found = await self._find(Search(subject=[subject], study=self.study, label=label, **span))
        return found.recordings

    async def _event(
        self, name: str, key: str, label: str
    ) -> tuple[AnnotatedRecording, Annotation]:
        subject = self._subject(name)
        if parts := _KEY.fullmatch(key):
            at_s = int(parts[1]) + self.coding.shift_s(subject)
            for recording in await self._around(subject, label, at_s - _MOVED_S, at_s + _MOVED_S):
                for each in recording.annotations:
                    if self.coding.event_token(recording.id, each.id) == parts[2]:
                        return recording, each
        remedy = "A new detection may have replaced it, or its room may be out of reach."
        raise Harmless(NotFound("The event cannot be found.", remedy))

    async def _store(
        self,
        recording: AnnotatedRecording,
        annotation: Annotation | None,
        given: NewVerdict | NewAnnotation,
    ) -> ReviewEvent:
        by = self.person.author
        if recording.node:
            route = _route(recording, *((annotation.id, "verdicts") if annotation else ()))
            body = given.model_dump(mode="json")
            reply = await self.rooms.ask(recording.node, AnnotationView, "POST", route, json=body)
            return review_event(self.coding, recording, reply.stored, by)
        path = self.folder.find(recording.id)
        if isinstance(given, NewAnnotation):
            stored = await asyncio.to_thread(verdicts.add_annotation, path, given, by)
        else:
            assert annotation
            stored = await asyncio.to_thread(verdicts.add_verdict, path, annotation.id, given, by)
        return review_event(self.coding, recording, stored, by)
