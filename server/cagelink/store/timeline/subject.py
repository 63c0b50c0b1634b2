"""Give Python programs their view of one animal over time: `SubjectTimeline`."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from heapq import merge
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.errors import Conflict, Damaged, Invalid, NotFound
from cagelink.store.colony import Colony
from cagelink.store.format.change_marks import RECORDINGS_FOLDER
from cagelink.store.index.recordings import index_of
from cagelink.store.index.rows import IndexedRecording, epoch_us, moment_at
from cagelink.store.read.reader import Event, Recording, Window
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot, StreamSnapshot
from cagelink.store.timeline.events import subject_events
from cagelink.store.timeline.pieces import (
    MAIN_STREAM,
    MAX_JOIN_OVERLAP_US,
    Layouts,
    Piece,
    adjoins,
    as_it_is_now,
    dated,
    lay_out,
    own_span,
    runs_on,
)
from cagelink.store.timeline.tracks import PlacedAnnotation, Tracks
from cagelink_drivers import Channel

Folder = str | os.PathLike[str]
_SAME_RATE = 0.01  # devices of one kind differ by up to 0.7 %


@dataclass(frozen=True)
class _Source:
    piece: Piece
    stream: StreamSnapshot


class SubjectTimeline:
    """A subject's timeline is all its recordings on one axis. Get one from `open_subject`.

    It holds no file open, and each call sees the recordings that are there by then.
    """

    def __init__(self, data_folder: Folder | Iterable[Folder], subject_id: str) -> None:
        folders = [data_folder] if isinstance(data_folder, str | os.PathLike) else data_folder
        self._folders = list(dict.fromkeys(Path(each).expanduser().resolve() for each in folders))
        self.id = subject_id
        for folder in self._folders:
            if not (folder / RECORDINGS_FOLDER).is_dir():
                remedy = f"Give the folder that holds `{RECORDINGS_FOLDER}`."
                raise NotFound(f"{folder} is not a data folder.", remedy, "data_folder")
        if not self._indexed():
            known = sorted(
                {s for f in self._folders for s in index_of(f).latest_of_each("subject")}
            )
            listed = ", ".join(known[:20]) + (", …" if len(known) > 20 else ".")
            remedy = f"Use one of: {listed}" if known else "No recording there names a subject."
            raise NotFound(f"There is no recording of {subject_id!r}.", remedy, "subject_id")

    def __repr__(self) -> str:
        return f"<SubjectTimeline {self.id}>"

    @property
    def recordings(self) -> list[Recording]:
        """The subject's recordings in order of time, without those that a merged one replaces."""
        return [Recording(each.path) for each in self._indexed()]

    def read(self, start: datetime, stop: datetime, channels: list[str] | None = None) -> Window:
        """Return the samples of the stream `neural` from `start` up to but not including `stop`.

        Both must have a time zone. The window's times are in seconds since `start`, and the time
        between two recordings is one of its gaps. Its `rate_hz` is None if the rate changed.
        """
        start_us, stop_us = _span_us(start, stop)
        pieces, pauses_us = _joined(self._pieces(channels, start_us, stop_us), start_us, stop_us)
        touched = [each for each in pieces if each.touches(start_us, stop_us)]
        nearest = min(
            pieces, key=lambda p: min(abs(p.first_us - stop_us), abs(p.stop_us - start_us))
        )
        sources = [
            _Source(each, Snapshot(each.recording.path).stream(MAIN_STREAM))
            for each in touched or [nearest]
        ]
        chosen = _common_channels(sources, channels)
        parts = [(np.empty(0), np.empty((0, len(chosen))))]
        gaps = [pauses_us]
        for source in sources:
            zero_us, own_us = (
                source.piece.recording.start_us,
                own_span(source.piece, start_us, stop_us),
            )
            _, selection = source.stream.info.select([channel.name for channel in chosen])
            for block in source.stream.blocks(*own_us):
                parts.append(
                    ((block.time + (zero_us - start_us)) / 1e6, selection.values(block.data))
                )
            gaps.append(source.stream.gaps(*own_us) + zero_us)
        gaps_us = np.concatenate(gaps)
        gaps_us = gaps_us[(gaps_us[:, 1] > start_us) & (gaps_us[:, 0] < stop_us)]
        return Window(
            time_s=np.concatenate([time_s for time_s, _ in parts]),
            values=np.concatenate([values for _, values in parts]),
            channels=chosen,
            rate_hz=_common_rate(sources),
            gaps_s=(gaps_us[np.argsort(gaps_us[:, 0])] - start_us) / 1e6,
            events=self.events(start, stop),
        )

    def events(self, start: datetime, stop: datetime, *, kind: str | None = None) -> list[Event]:
        """Return the events of one `kind` or all. Their times are in seconds since `start`."""
        span_us, problems = _span_us(start, stop), list[str]()
        by_folder = (
            subject_events(index_of(folder), self.id, span_us, kind, False, problems, skipped)
            for folder, skipped in self._with_repeats()
        )
        events = [
            Event((each.time_us - span_us[0]) / 1e6, each.kind, each.parsed())
            for each in merge(*by_folder, key=attrgetter("time_us"))
        ]
        _require_none(problems)
        return events

    def annotations(self) -> list[dict[str, Any]]:
        """Return each annotation as it stands after review, in order of time.

        Its keys are `recording`, `label`, `start`, `stop`, `status` and `racine`.
        """
        found: list[PlacedAnnotation] = []
        for folder, skipped in self._with_repeats():
            index = index_of(folder)
            own = [each for each in dated(index.of_subjects([self.id])) if each.id not in skipped]
            tracks = Tracks(index, own)
            _require_none(tracks.problems)
            found += tracks.annotations(EARLIEST, LATEST)
        return [
            {"recording": each.recording, "label": each.label}
            | {
                "start": moment_at(round(each.start_s * 1e6)),
                "stop": moment_at(round(each.stop_s * 1e6)),
            }
            | {"status": each.status, "racine": each.racine}
            for each in sorted(found, key=attrgetter("start_s"))
        ]

    def treatments(self) -> list[dict[str, Any]]:
        """Return the treatments that these data folders have logged, in order of time."""
        logged = (Colony.of(folder).treatments.get(self.id, []) for folder in self._folders)
        distinct = {each.id: each for of_folder in logged for each in of_folder}
        return [each.model_dump() for each in sorted(distinct.values(), key=attrgetter("time"))]

    def _with_repeats(self) -> Iterator[tuple[Path, set[str]]]:
        """Yield each folder with the ids of the subject's recordings in the folders before it."""
        seen: set[str] = set()
        for folder in self._folders:
            yield folder, seen
            if folder != self._folders[-1]:
                seen = seen | {each.id for each in index_of(folder).of_subjects([self.id])}

    def _indexed(self) -> list[IndexedRecording]:
        found = [
            each
            for folder, skipped in self._with_repeats()
            for each in index_of(folder).of_subjects([self.id])
            if each.id not in skipped
        ]
        return sorted(found, key=attrgetter("first_us"))

    def _pieces(self, names: list[str] | None, start_us: int, stop_us: int) -> list[Piece]:
        """Lay out the recordings that have these channels. One that lacks them all is a gap."""
        layouts, recordings = Layouts(), dated(self._indexed())
        described = [(each, info) for each in recordings if (info := layouts.of(each))]
        fitting = [each for each, info in described if not names or set(names) & set(info.names)]
        if described and names and not fitting:
            known = ", ".join(dict.fromkeys(name for _, info in described for name in info.names))
            raise NotFound(
                f"There is no channel {names[0]!r}.", f"Use one of: {known}.", "channels"
            )
        pieces, overlaps = lay_out(map(as_it_is_now, fitting))
        if not pieces:
            cause = f"No recording of {self.id} has both samples and a known start."
            raise NotFound(cause, "Import its files with --start, or read `recordings` one by one.")
        for earlier, later, from_us, to_us in overlaps:
            if from_us < stop_us and to_us > start_us:
                raise Conflict(
                    f"{earlier.id} and {later.id} are both of {self.id}, and overlap by "
                    f"{(to_us - from_us) / 1e6:g} s from {moment_at(from_us).isoformat()}.",
                    "Correct the subject of one, name channels that only one has, or read them one "
                    f"by one. Only {MAX_JOIN_OVERLAP_US / 1e6:g} s of overlap counts as a join.",
                )
        return pieces


def _span_us(start: datetime, stop: datetime) -> tuple[int, int]:
    for name, moment in (("start", start), ("stop", stop)):
        if not isinstance(moment, datetime) or moment.utcoffset() is None:
            remedy = "Write it as datetime(2026, 3, 1, 19, tzinfo=ZoneInfo('Europe/Paris'))."
            raise Invalid(f"{name} must be a datetime with a time zone.", remedy, name)
    if epoch_us(stop) < epoch_us(start):
        raise Invalid("The window ends before it starts.", "Give a later stop.", "stop")
    return epoch_us(start), epoch_us(stop)


def _require_none(problems: list[str]) -> None:
    if problems:
        raise Damaged(problems[0], "Restore the recording from a backup.")


def _common_channels(sources: Sequence[_Source], names: list[str] | None) -> tuple[Channel, ...]:
    """Return the channels to read, which every source must have in the same unit."""
    offered = [
        {(c.name, c.unit) for c in s.stream.info.select(s.stream.info.names if names else None)[0]}
        for s in sources
    ]
    chosen, _ = sources[0].stream.info.select(names)
    wanted = {(channel.name, channel.unit) for channel in chosen}
    for source, own in zip(sources, offered, strict=True):
        if wanted - own or (not names and own - wanted):
            common = ", ".join(sorted(name for name, _ in set.intersection(*offered)))
            changed = source.piece.recording
            raise Conflict(
                f"The channels or their units change with {changed.id}, "
                f"at {moment_at(changed.first_us).isoformat()}.",
                "Read each side of it by itself" + (f", or name: {common}." if common else "."),
                "channels",
            )
    return chosen


def _common_rate(sources: Sequence[_Source]) -> float | None:
    rates_hz = [source.stream.rate_hz or 0 for source in sources]
    if min(rates_hz) <= (1 - _SAME_RATE) * max(rates_hz):
        return None
    return float(np.average(rates_hz, weights=[s.stream.tally.samples for s in sources]))


def _joined(
    pieces: Sequence[Piece], start_us: int, stop_us: int
) -> tuple[list[Piece], NDArray[np.int64]]:
    """Return the pieces, uncut at rollovers, and the samples' times on each side of each pause."""
    joined, pauses = [pieces[0]], []
    for before, after in pairwise(pieces):
        earlier, later = before.recording, after.recording
        last_us = earlier.stop_us - max(1, round(earlier.period_us))
        is_pause, is_cut = not adjoins(earlier.stop_us, later), after.from_us != EARLIEST
        low_us, high_us = min(last_us, later.first_us), max(earlier.stop_us, later.first_us)
        is_in_doubt = (is_pause or is_cut) and low_us < stop_us and high_us > start_us
        is_rollover = is_in_doubt and runs_on(earlier, later)
        joined.append(Piece(later, EARLIEST) if is_rollover else after)
        if is_pause and not is_rollover:
            pauses.append((last_us, later.first_us))
    return joined, np.array(pauses, np.int64).reshape(-1, 2)


def open_subject(data_folder: Folder | Iterable[Folder], subject_id: str) -> SubjectTimeline:
    """Open all of one animal's recordings. Give several data folders if it has changed rooms."""
    return SubjectTimeline(data_folder, subject_id)
