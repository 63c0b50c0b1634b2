"""Read a recording as it is at one moment."""

import heapq
from collections.abc import Iterator
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.dsp.envelope import Envelope
from cagelink.errors import Damaged, NotFound
from cagelink.store.format import journal, overview
from cagelink.store.format.attachment import ZONE_EVENTS, open_array
from cagelink.store.format.journal import Batch, Samples, StoredEvent
from cagelink.store.format.manifest import Manifest, read_manifest
from cagelink.store.format.sealed import SealedArray
from cagelink.store.format.streams import Tally
from cagelink.store.index.file import IndexFile
from cagelink.store.read.dry_runs import StoredRules, may_be_dry_run
from cagelink.store.read.event_blocks import EventBlocks, index_file_around

_BLOCK_VALUES = 2**21
_EVENTS_AT_ONCE = 2**14
_COLUMNS = ("data", "time", "device_time")
EARLIEST, LATEST = -(2**62), 2**62


def microseconds(seconds: float | None, otherwise: int) -> int:
    return otherwise if seconds is None else round(min(max(seconds * 1e6, EARLIEST), LATEST))


def _read_consistently(path: Path) -> tuple[Manifest, Batch, int]:
    manifest = read_manifest(path)
    while manifest.state == "recording":
        try:
            files = journal.segments(path, after=manifest.sealed_segments)
            contents = [file.read_bytes() for _, file in files]
        except FileNotFoundError:
            contents = None
        # The sealer commits before it deletes, so an unchanged manifest means nothing was missed.
        before, manifest = manifest, read_manifest(path)
        if contents is not None and manifest == before:
            replayer = journal.Replayer(manifest.stream_info, manifest.sealed_batches)
            return manifest, replayer.read(contents), replayer.lost_batches
    return manifest, Batch(), 0


class Snapshot:
    """A snapshot is all that a recording holds at one moment: its arrays, then its journal."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest, self._tail, self.lost_batches = _read_consistently(path)

    def stream(self, name: str) -> "StreamSnapshot":
        if name not in self.manifest.stream_info:
            known = ", ".join(self.manifest.stream_info)
            remedy = f"Use one of: {known}." if known else "Its device has sent no samples."
            raise NotFound(f"{self.manifest.id} has no stream {name!r}.", remedy, "stream")
        return StreamSnapshot(self.path, self.manifest, name, self._tail.samples.get(name))

    def each_event(
        self, start_us: int, stop_us: int, backwards: bool = False, kind: str | None = None
    ) -> Iterator[StoredEvent]:
        """Yield the events in time order, which is not always the order they were stored in."""
        notes = (
            StoredEvent.of(round(note.time_s * 1e6), "note", {"id": note.id, "text": note.text})
            for note in self.manifest.timed_notes
        )
        by_time = attrgetter("time_us")
        inside = (
            event
            for event in (*self._tail.events, *notes)
            if start_us <= event.time_us < stop_us and kind in (None, event.kind)
        )
        loose = sorted(inside, key=by_time, reverse=backwards)
        sealed = (
            self._sealed_events(group, start_us, stop_us, backwards, kind)
            for group in self._event_groups()
        )
        return (
            self._rules.corrected(event) if may_be_dry_run(event) else event
            for event in heapq.merge(*sealed, loose, key=by_time, reverse=backwards)
        )

    @cached_property
    def _rules(self) -> StoredRules:
        """All the recording's rules, since one may have been armed long before the span
        being read.
        """
        return StoredRules(self.each_event(EARLIEST, LATEST, kind="rule"))

    def event_spans_us(self, file: IndexFile) -> list[tuple[Any, ...]]:
        """Return the kinds of sealed events, each with the times of its first and its last."""
        groups = (EventBlocks(file, self.path, self.manifest, g) for g in self._event_groups())
        return [span for blocks in groups for span in blocks.spans_us()]

    def _event_groups(self) -> list[str]:
        return [group for group in ("events", ZONE_EVENTS) if self.manifest.rows(f"{group}/time")]

    def _sealed_events(
        self, group: str, start_us: int, stop_us: int, backwards: bool, kind: str | None
    ) -> Iterator[StoredEvent]:
        is_all = (start_us, stop_us, backwards, kind) == (EARLIEST, LATEST, False, None)
        if not is_all and (file := index_file_around(self.path)):
            blocks = EventBlocks(file, self.path, self.manifest, group)
            return blocks.between(start_us, stop_us, kind, backwards)
        return self._scanned_events(group, start_us, stop_us, backwards, kind)

    def _scanned_events(
        self, group: str, start_us: int, stop_us: int, backwards: bool, kind: str | None
    ) -> Iterator[StoredEvent]:
        time = open_array(self.path, self.manifest, f"{group}/time").read()
        inside = np.flatnonzero((time >= start_us) & (time < stop_us))
        inside = inside[np.argsort(time[inside], kind="stable")][:: -1 if backwards else 1]
        kinds, details = (
            open_array(self.path, self.manifest, f"{group}/{name}") for name in ("kind", "details")
        )
        for at in range(0, len(inside), _EVENTS_AT_ONCE):
            wanted = inside[at : at + _EVENTS_AT_ONCE]
            first, stop = int(wanted.min()), int(wanted.max()) + 1
            names = kinds.read(first, stop)
            if kind is not None:
                wanted = wanted[names[wanted - first] == kind]
            if len(wanted):
                texts = details.read(first, stop)[wanted - first]
                yield from map(StoredEvent, time[wanted].tolist(), names[wanted - first], texts)


class StreamSnapshot:
    """A stream snapshot reads one stream's sealed rows and its journalled ones as a whole."""

    def __init__(self, path: Path, manifest: Manifest, name: str, tail: Samples | None) -> None:
        self._path, self._manifest, self._name, self._tail = path, manifest, name, tail
        self._opened: dict[str, SealedArray] = {}
        self.info = manifest.stream_info[name]
        self.tally = manifest.tallies.get(name, Tally()).model_copy()
        self._sealed_rows = self.tally.samples
        if any(manifest.rows(f"streams/{name}/{each}") != self._sealed_rows for each in _COLUMNS):
            raise self._misdescribed()
        self._tail_gaps = self.tally.add(tail.time, tail.breaks) if tail else np.empty((0, 2), int)

    @property
    def rate_hz(self) -> float | None:
        return self.tally.rate_hz(self.info)

    @property
    def stop_us(self) -> int:
        """The time one sampling period after the last sample."""
        period_us = round(1e6 / self.rate_hz) if self.rate_hz else 1
        return self.tally.last_us + max(1, period_us) if self.tally.samples else 0

    def gaps(self, start_us: int, stop_us: int) -> NDArray[np.int64]:
        parts = [self._tail_gaps]
        if self._manifest.rows(f"streams/{self._name}/gaps"):
            first, last = (self._search("gaps", at) for at in (start_us, stop_us))
            parts.insert(0, self._array("gaps").read(first, last + 1))
        gaps = np.concatenate(parts)
        return gaps[(gaps[:, 1] > start_us) & (gaps[:, 0] < stop_us)]

    def envelope(
        self,
        names: list[str] | None,
        start_us: int,
        stop_us: int,
        width_us: float,
        origin_us: int | None = None,
    ) -> Envelope:
        """Return physical extremes for each `width_us`, from the coarsest level that will do.

        The steps are counted from `origin_us`, or else from the start.
        """
        origin = start_us if origin_us is None else origin_us
        chosen, selection = self.info.select(names)
        none, no_rows = np.empty(0, np.int64), np.empty((0, len(chosen)))

        def from_samples(start: int, stop: int) -> Iterator[Envelope]:
            for block in self.blocks(start, stop) if start < stop else ():
                yield selection.envelope(block.time, block.data, block.breaks, origin, width_us)

        parts = [Envelope(none, no_rows, no_rows, none)]
        levels = self._manifest.overviews.get(self._name)
        if levels and (fitting := [each for each in levels.widths_us if 2 * each <= width_us]):
            sealed_until = self._manifest.tallies[self._name].last_us + 1
            columns = [self.info.names.index(channel.name) for channel in chosen]
            parts += from_samples(start_us, min(stop_us, levels.from_us))
            parts.append(self._from_level(fitting[-1], columns, start_us, stop_us))
            parts += from_samples(max(start_us, sealed_until), stop_us)
        else:
            parts += from_samples(start_us, stop_us)
        return Envelope.join(parts).reduce(origin, width_us)

    def _from_level(
        self, width_us: int, columns: list[int], start_us: int, stop_us: int
    ) -> Envelope:
        times, extremes = (
            open_array(self._path, self._manifest, key)
            for key in overview.array_names(self._name, width_us)
        )
        bounds = (
            self._manifest.overviews[self._name].from_us,
            self._manifest.tallies[self._name].last_us,
        )
        first, stop = (times.first_at_or_after(at, *bounds) for at in (start_us, stop_us))
        ranges = extremes.read(first, stop)[:, :, columns].astype(float)
        # At this scale only a gap can leave a pixel empty, so any point may follow one.
        maybe = np.arange(int(first == 0), stop - first)
        return Envelope(times.read(first, stop), ranges[:, 0], ranges[:, 1], maybe)

    def blocks(self, start_us: int = EARLIEST, stop_us: int = LATEST) -> Iterator[Samples]:
        """Yield the samples from `start_us` up to `stop_us`, a few megabytes at a time."""
        first, stop = self._sealed_row(start_us), self._sealed_row(stop_us)
        if first < stop:
            chunk = self._array("data").chunk_rows
            length = max(1, _BLOCK_VALUES // max(8, len(self.info.channels)) // chunk) * chunk
            for start in range(first - first % length, stop, length):
                yield self._sealed_samples(max(start, first), min(start + length, stop))
        if self._tail:
            first, stop = np.searchsorted(self._tail.time, [start_us, stop_us]).tolist()
            if first < stop:
                yield self._tail.rows(first, stop)

    def _search(self, array: str, time_us: int) -> int:
        sealed = self._manifest.tallies[self._name]
        return self._array(array).first_at_or_after(time_us, sealed.first_us, sealed.last_us)

    def _sealed_row(self, time_us: int) -> int:
        if not self._sealed_rows or time_us <= self.tally.first_us:
            return 0
        if time_us > self._manifest.tallies[self._name].last_us:
            return self._sealed_rows
        return self._search("time", time_us)

    def _sealed_samples(self, start: int, stop: int) -> Samples:
        data, time, device_time = (self._array(name).read(start, stop) for name in _COLUMNS)
        if data.shape != (*time.shape, len(self.info.channels)):
            raise self._misdescribed()
        resumed = self.gaps(int(time[0]) - 1, int(time[-1]))[:, 1]
        return Samples(data, time, device_time, np.searchsorted(time, resumed[resumed <= time[-1]]))

    def _misdescribed(self) -> Damaged:
        cause = f"{self._path.name} is damaged: zarr.json does not fit streams/{self._name}."
        return Damaged(cause, "Restore the recording from a backup.")

    def _array(self, name: str) -> SealedArray:
        if name not in self._opened:
            key = f"streams/{self._name}/{name}"
            self._opened[name] = open_array(self._path, self._manifest, key)
        return self._opened[name]
