"""Find a subject's events by kind and time, and open only the recordings that may hold them."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from heapq import heappop, heappush
from itertools import chain, count

from cagelink.errors import CagelinkError
from cagelink.store.format.journal import StoredEvent
from cagelink.store.index.recordings import Index
from cagelink.store.index.rows import IndexedRecording
from cagelink.store.read.snapshot import LATEST, Snapshot
from cagelink.store.timeline.cache import summaries_of
from cagelink.store.timeline.pieces import dated
from cagelink.store.timeline.summaries import SIGNAL

_BEFORE_US = 60_000_000  # so long before its recording's start may a note be placed
# A device that is lost sends no samples, while its recording goes on and takes events.
_AFTER_US = 7 * 86_400_000_000


def subject_events(
    index: Index,
    subject: str,
    span_us: tuple[int, int],
    kind: str | None,
    backwards: bool,
    problems: list[str],
    skipped: Collection[str] = (),
) -> Iterator[StoredEvent]:
    """Yield the events of a span in order of time, which counts from 1970."""
    start_us, stop_us = span_us
    near = dated(index.of_subjects([subject], start_us - _AFTER_US, stop_us + _BEFORE_US))
    within, before = [], {}
    for each in (each for each in near if each.id not in skipped):
        if each.stop_us > start_us or each.state == "recording":
            within.append(each)
        else:
            before[each.device] = each  # only a device's last can have gone on until the span
    spans = chain(
        _event_spans(index, list(before.values()), kind, []),
        _event_spans(index, within, kind, problems),
    )
    sign = -1 if backwards else 1
    waiting = [
        (sign * (last_us if backwards else first_us), number, recording)
        for number, (recording, first_us, last_us) in enumerate(spans)
        if first_us < stop_us and last_us >= start_us
    ]
    waiting.sort(reverse=True)
    heads: list[tuple[int, int, StoredEvent, Iterator[StoredEvent]]] = []
    order = count()

    def of(recording: IndexedRecording) -> Iterator[StoredEvent]:
        zero_us = recording.start_us
        try:
            own_us = start_us - zero_us, stop_us - zero_us
            for event in Snapshot(recording.path).each_event(*own_us, backwards, kind):
                yield replace(event, time_us=event.time_us + zero_us)
        except CagelinkError as error:
            problems.append(error.cause)

    def advance(events: Iterator[StoredEvent]) -> None:
        if event := next(events, None):
            heappush(heads, (sign * event.time_us, next(order), event, events))

    while waiting or heads:
        if waiting and (not heads or waiting[-1][0] <= heads[0][0]):
            advance(of(waiting.pop()[2]))
        else:
            *_, event, events = heappop(heads)
            yield event
            advance(events)


def _event_spans(
    index: Index, recordings: list[IndexedRecording], kind: str | None, problems: list[str]
) -> Iterator[tuple[IndexedRecording, int, int]]:
    """Yield each recording that has such events, with the times of its first and its last."""
    finished = [recording for recording in recordings if recording.state != "recording"]
    summaries = summaries_of(index, SIGNAL, finished, problems)
    for recording in recordings:
        times_us = list(recording.notes_us or ()) if kind in (None, "note") else []
        if recording.state == "recording":
            times_us += [min(0, recording.first_us - recording.start_us) - _BEFORE_US, LATEST]
        elif summary := summaries.get(recording.id):
            for name, span_us in zip(summary["kinds"], summary["kind_spans_us"], strict=True):
                times_us += span_us.tolist() if kind in (None, name) else []
        if times_us:
            yield recording, recording.start_us + min(times_us), recording.start_us + max(times_us)
