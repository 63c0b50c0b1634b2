"""Writes imported samples to hidden drafts, and publishes them as recordings."""

import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from cagelink.errors import DiskFailure
from cagelink.exchange.imports.origins import earlier_parts
from cagelink.exchange.imports.request import Imported, Request
from cagelink.exchange.imports.workspace import publishing, workspace
from cagelink.store.format.journal import Batch, Samples, StoredEvent
from cagelink.store.format.manifest import (
    DeviceInfo,
    Ending,
    Manifest,
    Origin,
    local_time_zone,
    recording_id,
)
from cagelink.store.format.streams import StreamInfo
from cagelink.store.format.subject import Subject
from cagelink.tables.decoding import unreadable

if TYPE_CHECKING:
    from cagelink.store.write.seal import GroupWriter

# Each append rewrites a shard, so few and large ones are much the quicker.
_MAX_BUFFERED_BYTES = 2**26
_EVENT_BYTES = 400  # as Python objects, apart from the details
_MAX_WARNINGS_KEPT = 50


@dataclass
class Draft:
    """A draft is a recording that is being imported, and is not yet in the catalogue."""

    label: str
    """The label is what the user knows it by."""
    folder: Path
    writer: "GroupWriter"
    buffered: dict[str, list[Samples]] = field(default_factory=dict)
    events: list[StoredEvent] = field(default_factory=list)

    @property
    def manifest(self) -> Manifest:
        """Return the manifest, which may be changed until the draft is published."""
        return self.writer.manifest


class Drafts:
    """These are the recordings made from one source. They appear together, or not at all."""

    def __init__(self, request: Request, folder: Path, origin: Origin | None = None) -> None:
        self._request, self._origin = request, origin
        self._now = datetime.now(UTC)
        self._drafts: list[Draft] = []
        self._buffered_bytes = 0
        self.folder = folder
        """The folder is hidden, and removed afterwards, so it also serves for scratch files."""
        self.warnings: list[str] = []
        """These say what was lost or assumed. The recordings' `origin` keeps them."""

    def begin(
        self,
        label: str,
        device: DeviceInfo,
        streams: StreamInfo | Mapping[str, StreamInfo],
        start: datetime | None,
        *,
        continues: Draft | None = None,
        notes: str = "",
        subject: Subject | None = None,
    ) -> Draft:
        """Begin a draft. A lone stream is named `neural`, and the subject is else the request's."""
        from cagelink.store.write.seal import GroupWriter  # Zarr is slow to import

        request = self._request
        start_time = request.placed(start or self._now).astimezone(UTC)
        study = None
        if subject := subject or request.animal:
            subject = request.colony.subjects.get(subject.id, subject)
            subject = subject.as_of(start.date()) if start else subject
            study = request.colony.studies.get(subject.study or "")
        manifest = Manifest(
            id=self._unused_id(device.id, start_time),
            start_time=start_time,
            start_time_known=start is not None,
            time_zone=request.time_zone or local_time_zone(),
            light_cycle=request.options.light_cycle() or request.room.light_cycle(),
            subject=subject,
            study=study,
            device=device,
            continues=continues.manifest.id if continues else None,
            notes=notes,
            stream_info={"neural": streams} if isinstance(streams, StreamInfo) else dict(streams),
        )
        folder = self.folder / f"draft-{len(self._drafts)}"
        folder.mkdir()
        self._drafts.append(Draft(label, folder, GroupWriter(folder, manifest)))
        return self._drafts[-1]

    def _unused_id(self, device: str, start: datetime) -> str:
        """Files of several animals often share their name and start, so ids would collide."""
        drafted = {draft.manifest.id for draft in self._drafts}
        while True:
            key = recording_id(device, start, secrets.token_hex(2))
            if key not in drafted and not self._request.catalogue.path(key).exists():
                return key

    def append(self, draft: Draft, samples: Samples, stream: str = "neural") -> None:
        if len(samples.time):
            draft.buffered.setdefault(stream, []).append(samples)
            self._count_buffered(
                samples.data.nbytes + samples.time.nbytes + samples.device_time.nbytes
            )

    def add_events(self, draft: Draft, events: Iterable[StoredEvent]) -> None:
        for event in events:
            draft.events.append(event)
            self._count_buffered(_EVENT_BYTES + len(event.details))

    def discard(self) -> None:
        """Delete the drafts, so that the reader can start over."""
        for draft in self._drafts:
            shutil.rmtree(draft.folder)
        self._drafts, self._buffered_bytes = [], 0

    def flush(self) -> None:
        """Write what is buffered, after which the manifests' tallies count all of it."""
        for draft in self._drafts:
            if draft.buffered or draft.events:
                joined = {
                    name: Samples.join(draft.buffered.pop(name)) for name in list(draft.buffered)
                }
                draft.writer.append(Batch(joined, draft.events))
                draft.events = []
        self._buffered_bytes = 0

    def publish(
        self, listed: list[Draft] | None = None, reason: str = "Imported."
    ) -> list[Imported]:
        """Publish the drafts, except those that an earlier or a racing import has made already."""
        self.flush()
        catalogue, drafts = self._request.catalogue, listed or self._drafts
        with publishing(catalogue), ExitStack() as undo:
            earlier = earlier_parts(catalogue, self._origin) if self._origin else {}
            ids = {d.manifest.id: earlier[n].id for n, d in enumerate(drafts) if n in earlier}
            made = []
            for part, draft in enumerate(drafts):
                manifest = earlier.get(part, draft.manifest)
                if part not in earlier:
                    manifest.continues = ids.get(manifest.continues or "", manifest.continues)
                    self._finish(draft, part, len(drafts), reason)
                    undo.callback(_take_back, catalogue.path(manifest.id), draft.folder)
                    catalogue.publish(draft.folder, manifest.id)
                path = catalogue.path(manifest.id)
                made.append(Imported.of(draft.label, path, manifest, part in earlier))
            undo.pop_all()
        self._drafts = []
        return made

    def _finish(self, draft: Draft, part: int, parts: int, reason: str) -> None:
        if self._origin:
            kept = self.warnings[:_MAX_WARNINGS_KEPT]
            known = {"label": draft.label, "part": part, "parts": parts, "warnings": kept}
            draft.manifest.origin = self._origin.model_copy(update=known)
        reason = " ".join([reason, *(w for w in self.warnings if "cut short" in w)][:2])
        draft.writer.commit(Ending(state="complete", reason=reason))

    def _count_buffered(self, size: int) -> None:
        self._buffered_bytes += size
        if self._buffered_bytes >= _MAX_BUFFERED_BYTES:
            self.flush()


def _take_back(published: Path, draft: Path) -> None:
    if not draft.exists():
        shutil.rmtree(published, ignore_errors=True)


@contextmanager
def drafting(source: Path, request: Request, origin: Origin | None = None) -> Iterator[Drafts]:
    """Provide drafts, and afterwards remove those that were not published.

    An error of the system is blamed on the source or the data folder, whichever it came from.
    """
    try:
        with workspace(request.catalogue) as folder:
            yield Drafts(request, folder, origin)
    except OSError as error:
        failed = Path(error.filename) if isinstance(error.filename, str | Path) else None
        ours = failed and failed.is_relative_to(request.catalogue.folder)
        if failed and not ours and failed.is_relative_to(source):
            raise unreadable(failed, error) from error
        raise DiskFailure.from_os(error) from error


def device_id(name: str, otherwise: str) -> str:
    """Return as much of a file's or folder's name as an id may hold."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-_")[:64] or otherwise
