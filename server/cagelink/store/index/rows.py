"""Turn a recording's manifest into a row of the index, and a row into an entry."""

import hashlib
import os
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from cagelink.errors import CagelinkError
from cagelink.store.format.manifest import ROOT_FILE, LightCycle, Manifest, State, read_manifest
from cagelink.store.format.streams import Tally
from cagelink.store.index.search import searched_text

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)

# A row's position is its start in milliseconds, times this, plus its number among those that start
# together. The full-text index gives rows by position, so a search can stop once its page is full.
POSITIONS_PER_MS = 2**20
_MAX_MS = 2**42  # the year 2109
UNREADABLE_POSITION = (_MAX_MS + 1) * POSITIONS_PER_MS

ENTRY_COLUMNS = (
    "key, stamp, problem, state, device, subject, study, start_us, first_us, stop_us, "
    "start_known, time_zone, lights, layout, content, period_us, first_note_us, last_note_us"
)


def epoch_us(moment: datetime) -> int:
    return ((moment if moment.tzinfo else moment.astimezone()) - EPOCH) // _MICROSECOND


def moment_at(time_us: int) -> datetime:
    return EPOCH + time_us * _MICROSECOND


def file_stamp(file: str) -> str:
    """Return a text that changes when the file does. It is empty if there is no file."""
    try:
        found = os.stat(file)  # noqa: PTH116  a Path costs more than the call, 50,000 times
    except OSError:
        return ""
    return f"{found.st_ino}-{found.st_mtime_ns}-{found.st_ctime_ns}-{found.st_size}"


def stamp_of(folder: Path, key: str) -> str:
    return file_stamp(f"{folder}/{key}.zarr/{ROOT_FILE}")


@dataclass(frozen=True, slots=True)
class IndexedRecording:
    """An indexed recording is what the index knows of a readable one.

    Times that end in `_us` are microseconds since 1970 UTC.
    """

    folder: Path
    id: str
    stamp: str
    state: State
    device: str
    subject: str | None
    study: str | None
    """The study that the recording itself names. `Colony.membership` has the last word."""
    start_us: int
    """The zero of the recording's own time axis."""
    first_us: int
    stop_us: int
    """One sampling period after the last sealed sample."""
    start_time_known: bool
    time_zone: str
    light_cycle: LightCycle | None
    layout: str | None
    """This is equal for recordings whose main streams have the same channels and nominal rate."""
    content: str
    """This changes with the sealed samples and events, and not with notes or annotations."""
    period_us: float
    """The time between the main stream's samples, or 0 if it has no even rate."""
    notes_us: tuple[int, int] | None
    """The times of the first and the last timed note, on the recording's own axis."""

    @property
    def path(self) -> Path:
        return self.folder / f"{self.id}.zarr"

    @property
    def start_time(self) -> datetime:
        return moment_at(self.start_us)

    @property
    def end_time(self) -> datetime:
        return moment_at(self.stop_us)


@lru_cache(maxsize=64)
def _light_cycle(text: str | None) -> LightCycle | None:
    return LightCycle.model_validate_json(text) if text else None


def entry_of(folder: Path, row: tuple[Any, ...]) -> IndexedRecording:
    key, stamp, _, state, device, subject, study, start, first, stop, known, zone = row[:12]
    lights, layout, content, period_us, first_note, last_note = row[12:]
    return IndexedRecording(
        *(folder, key, stamp, state, device, subject, study, start, first, stop),
        *(bool(known), zone, _light_cycle(lights), layout, content, period_us),
        None if first_note is None else (first_note, last_note),
    )


class Row(NamedTuple):
    first_position: int
    values: dict[str, Any]
    merged_from: list[str]


def read_row(folder: Path, key: str) -> Row | None:
    """Read a recording's row from its folder. There is none if the folder has gone."""
    path, values = folder / f"{key}.zarr", {"key": key, "stamp": stamp_of(folder, key)}
    try:
        manifest = read_manifest(path)
        described = _describe(key, manifest)
    except (CagelinkError, OverflowError, ValueError, OSError) as error:
        if not path.exists():
            return None
        unreadable = {"problem": str(error), "text": searched_text(key, None)}
        return Row(UNREADABLE_POSITION, values | unreadable, [])
    start_ms = min(max(described["start_us"] // 1000, -_MAX_MS), _MAX_MS)
    return Row(start_ms * POSITIONS_PER_MS, values | described, manifest.merged_from)


def _period_us(manifest: Manifest) -> float:
    info = manifest.stream_info.get("neural")
    rate_hz = manifest.tallies.get("neural", Tally()).rate_hz(info) if info else None
    return 1e6 / rate_hz if rate_hz else 0


def _sampled_us(manifest: Manifest, period_us: float) -> tuple[int, int]:
    """Return the span of the main stream, or else of them all, on the recording's own axis."""
    filled = {name: tally for name, tally in manifest.tallies.items() if tally.samples}
    if tally := filled.get("neural"):
        return tally.first_us, tally.last_us + max(1, round(period_us))
    first_us = min((tally.first_us for tally in filled.values()), default=0)
    return first_us, max((tally.last_us + 1 for tally in filled.values()), default=0)


def _short_digest(value: object) -> str:
    return hashlib.blake2b(repr(value).encode(), digest_size=8).hexdigest()


def _layout(manifest: Manifest) -> str | None:
    if not (info := manifest.stream_info.get("neural")):
        return None
    channels = [(channel.name, channel.unit) for channel in info.channels]
    return _short_digest((channels, info.pairs, info.nominal_rate_hz))


def _describe(key: str, manifest: Manifest) -> dict[str, Any]:
    start_us, subject = epoch_us(manifest.start_time), manifest.subject
    first_us, stop_us = _sampled_us(manifest, period_us := _period_us(manifest))
    moment_at(start_us + first_us), moment_at(start_us + stop_us)  # or it is no date at all
    notes_us = [round(min(max(note.time_s, -1e9), 1e9) * 1e6) for note in manifest.timed_notes]
    whole = (manifest.model_extra or {}).get("part_of")
    return {
        "state": manifest.state,
        "device": manifest.device.id,
        "subject": subject and subject.id,
        "study": subject and subject.study,
        "start_us": start_us,
        "first_us": start_us + first_us,
        "stop_us": start_us + stop_us,
        "start_known": manifest.start_time_known,
        "time_zone": manifest.time_zone,
        "lights": manifest.light_cycle and manifest.light_cycle.model_dump_json(),
        "continues": manifest.continues,
        "copy_of": next((str(each) for each in (whole, manifest.id) if each and each != key), None),
        "fingerprint": manifest.origin and manifest.origin.fingerprint,
        "period_us": period_us,
        "first_note_us": min(notes_us, default=None),
        "last_note_us": max(notes_us, default=None),
        "layout": _layout(manifest),
        "content": _short_digest([(a.rows, a.crc32) for a in manifest.arrays.values()]),
        "text": searched_text(key, manifest),
    }
