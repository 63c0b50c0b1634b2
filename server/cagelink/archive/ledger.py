"""What went where, in a small file for each recording. The archive can be read without it."""

import re
import secrets
import socket
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from cagelink.engine.archive_settings import S3, OpenArchiveSettings
from cagelink.store.durable import make_folders, replace_file
from cagelink.store.manifest import ROOT_FILE, Manifest


class Place(BaseModel):
    model_config = ConfigDict(frozen=True)

    destination: str
    endpoint_url: str | None
    room: str
    """Rooms that share a destination each have a folder there, since ids can recur."""

    @classmethod
    def of(cls, settings: OpenArchiveSettings, room: str) -> Self:
        destination = settings.destination or ""
        endpoint_url = settings.endpoint_url if destination.startswith(S3) else None
        return cls(destination=destination, endpoint_url=endpoint_url, room=room)

    def location(self, recording: str) -> str:
        at = f" at {self.endpoint_url}" if self.endpoint_url else ""
        return f"{self.destination}/{self.room}/{recording}.zarr{at}"


class Copy(BaseModel):
    """One that was verified."""

    place: Place
    region: str | None
    stamp: str
    time: datetime
    size_mb: float
    device: str
    subject: str | None
    start_time: datetime
    duration_s: float

    @classmethod
    def of(
        cls, manifest: Manifest, place: Place, region: str | None, stamp: str, size_bytes: int
    ) -> Self:
        return cls(
            place=place,
            region=region,
            stamp=stamp,
            time=datetime.now(UTC),
            size_mb=size_bytes / 1e6,
            device=manifest.device.id,
            subject=manifest.subject and manifest.subject.id,
            start_time=manifest.start_time,
            duration_s=max((tally.last_us for tally in manifest.tallies.values()), default=0) / 1e6,
        )


class Entry(BaseModel):
    copied: Copy | None = None
    settled: bool = False
    """Nothing has been written to the copy, or found wrong with it, since it was verified."""
    removed_time: datetime | None = None
    problem: str | None = None
    problem_time: datetime | None = None


def stamp_of(path: Path) -> str:
    """Every change to a finished recording replaces its root attributes."""
    found = (path / ROOT_FILE).stat()
    return f"{found.st_mtime_ns}-{found.st_size}"


class Ledger:
    def __init__(self, data: Path) -> None:
        self._data, self.folder = data, data / "archive"
        self._known: dict[str, tuple[tuple[int, int], Entry]] = {}

    def room(self, name: str | None = None) -> str:
        """Chosen once. `name`, or else the machine's, is only there to be recognised."""
        file = self.folder / "room"
        if not file.is_file():
            plain = re.sub(r"[^A-Za-z0-9_-]", "-", name or socket.gethostname())
            known_as = plain.lstrip("-")[:64] or "room"  # or `restore` would not look there
            make_folders(self.folder, within=self._data)
            replace_file(file, f"{known_as}-{secrets.token_hex(4)}\n".encode())
        return file.read_text().strip()

    def all(self) -> dict[str, Entry]:
        return {file.stem: self.find(file.stem) for file in self.folder.glob("[!.]*.json")}

    def find(self, recording: str) -> Entry:
        """One that is unreadable counts as never copied, which can remove nothing."""
        file = self.folder / f"{recording}.json"
        with suppress(FileNotFoundError, ValidationError):
            found = file.stat()
            version, known = (found.st_ino, found.st_mtime_ns), self._known.get(recording)
            if not known or known[0] != version:
                known = version, Entry.model_validate_json(file.read_bytes())
                self._known[recording] = known
            return known[1]
        return Entry()

    def change(self, recording: str, **changes: object) -> None:
        entry = self.find(recording).model_copy(update=changes)
        make_folders(self.folder, within=self._data)
        replace_file(self.folder / f"{recording}.json", entry.model_dump_json(indent=1).encode())
        self._known.pop(recording, None)
