"""What every importer is given and gives back, and the drafts that it writes to."""

import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from cagelink.errors import DiskFailure, Invalid
from cagelink.store.catalogue import Catalogue
from cagelink.store.journal import Batch, Samples
from cagelink.store.manifest import DeviceInfo, Ending, Manifest, recording_id
from cagelink.store.seal import GroupWriter
from cagelink.store.streams import StreamInfo
from cagelink.store.subject import Subject

# Each append rewrites a shard, so few and large ones are much the quicker.
_MOST_HELD_BYTES = 2**26


@dataclass(frozen=True)
class Request:
    """Where to import to, and what the user knows that the files do not say."""

    catalogue: Catalogue
    progress: Callable[[int, int], None] = lambda *_: None
    """Told the bytes read and the bytes in all."""
    start: datetime | None = None
    subject: Subject | None = None
    uv_per_count: float | None = None


@dataclass(frozen=True)
class Imported:
    id: str
    path: Path
    summary: str


@dataclass
class Result:
    recordings: list[Imported] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


@dataclass
class Draft:
    label: str
    """What the user knows it by."""
    folder: Path
    writer: GroupWriter
    held: list[Samples] = field(default_factory=list)

    @property
    def manifest(self) -> Manifest:
        return self.writer.manifest


class Drafts:
    """The recordings made from one source. They appear together, or not at all."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._now = datetime.now(UTC)
        self._drafts: list[Draft] = []
        self._held_bytes = 0

    def begin(
        self,
        label: str,
        device: DeviceInfo,
        stream: StreamInfo,
        start: datetime | None,
        *,
        continues: Draft | None = None,
        notes: str = "",
    ) -> Draft:
        start_time = (start or self._now).astimezone(UTC)
        manifest = Manifest(
            id=recording_id(device.id, start_time, secrets.token_hex(2)),
            start_time=start_time,
            start_time_known=start is not None,
            subject=self._request.subject,
            device=device,
            continues=continues.manifest.id if continues else None,
            notes=notes,
            stream_info={"neural": stream},
        )
        folder = self._request.catalogue.draft(manifest)
        self._drafts.append(Draft(label, folder, GroupWriter(folder, manifest)))
        return self._drafts[-1]

    def append(self, draft: Draft, samples: Samples) -> None:
        draft.held.append(samples)
        self._held_bytes += samples.data.nbytes + samples.time.nbytes + samples.device_time.nbytes
        if self._held_bytes >= _MOST_HELD_BYTES:
            self._write()

    def publish(self, order: list[Draft] | None = None) -> list[Imported]:
        self._write()
        for draft in self._drafts:
            draft.writer.commit(Ending(state="complete", reason="Imported."))
        made = []
        for draft in order or self._drafts:
            draft.folder = self._request.catalogue.publish(draft.folder, draft.manifest.id)
            made.append(Imported(draft.manifest.id, draft.folder, _summary(draft)))
        self._drafts = []
        return made

    def discard(self) -> None:
        for draft in self._drafts:
            shutil.rmtree(draft.folder, ignore_errors=True)

    def _write(self) -> None:
        for draft in self._drafts:
            if draft.held:
                draft.writer.append(Batch({"neural": Samples.join(draft.held)}))
                draft.held = []
        self._held_bytes = 0


@contextmanager
def drafting(source: Path, request: Request) -> Iterator[Drafts]:
    """Removes whatever was not published, and tells a bad source from a bad data folder."""
    drafts = Drafts(request)
    try:
        yield drafts
    except OSError as error:
        if error.filename and Path(error.filename).is_relative_to(source):
            cause = f"{error.filename} cannot be read: {error.strerror}."
            raise Invalid(cause, "Check the disk or card that it is on.") from error
        raise DiskFailure.from_os(error) from error
    finally:
        drafts.discard()


def device_id(name: str, otherwise: str) -> str:
    """As much of a file's or folder's name as an id may hold."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-_")[:64] or otherwise


def _summary(draft: Draft) -> str:
    tally = draft.manifest.tallies["neural"]
    rate_hz = tally.rate_hz(draft.manifest.stream_info["neural"])
    rate = f" at {rate_hz:.1f} Hz" if rate_hz else ""
    extent = f"{(tally.last_us - tally.first_us) / 1e6:,.1f} s, {tally.gaps:,} gaps"
    return f"{draft.label}: {tally.samples:,} samples{rate}, {extent}"
