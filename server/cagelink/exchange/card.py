"""Imports the marmoset logger's SD card."""

import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cagelink.dsp.gaps import GapFinder, strictly_increasing
from cagelink.errors import CagelinkError, DiskFailure, Invalid, NotFound
from cagelink.store.catalogue import Catalogue
from cagelink.store.journal import Batch, Samples
from cagelink.store.manifest import DeviceInfo, Ending, Manifest, recording_id
from cagelink.store.seal import GroupWriter
from cagelink.store.streams import StreamInfo
from cagelink.store.subject import Subject
from cagelink_drivers import DriverError
from cagelink_drivers.nbs import card
from cagelink_drivers.nbs.codec import CLOCK, neural_stream

_STREAM = StreamInfo.describe(neural_stream(None), CLOCK)
_WRAP = 2**32
_LONGEST_STALL_MS = 3_600_000  # a greater step is another boot's stamp, or a damaged one
_MOST_BOOTS = 100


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


def import_card(
    path: Path,
    catalogue: Catalogue,
    progress: Callable[[int, int], None],
    start: datetime | None = None,
    subject: Subject | None = None,
) -> Result:
    """One session that cannot be read does not keep the others from being imported."""
    sessions = _sessions(path)
    if start and len(sessions) > 1:
        cause = f"{path} holds {len(sessions)} sessions, which cannot share one start."
        raise Invalid(cause, "Import them one at a time, or leave it out.", "--start")
    total = sum(file.stat().st_size for folder in sessions for _, file in card.data_files(folder))
    done, result = 0, Result()

    def advance(size: int) -> None:
        nonlocal done
        done += size
        progress(done, total)

    for folder in sessions:
        warnings: list[str] = []
        frames = card.read_session(folder, warnings.append, advance)
        try:
            made = _import_session(folder, frames, catalogue, start, subject)
        except (DriverError, CagelinkError) as error:
            result.refusals.append(str(error))
            continue
        result.recordings += made
        result.warnings += warnings
        if len(made) != 1:
            why = (
                f"its stamps start over, so it became {len(made)} recordings"
                if made
                else "no frames"
            )
            result.warnings.append(f"{folder.name}: {why}.")
    if not (result.recordings or result.refusals):
        raise Invalid(f"The files in {path} are empty.", "The logger wrote no frame to them.")
    return result


def _sessions(path: Path) -> list[Path]:
    remedy = "Give a session folder of the logger's card, or the card itself."
    if path.is_file():
        raise Invalid(f"{path} is a single file.", remedy)
    try:
        sessions = card.find_sessions(path.resolve())
    except OSError as error:
        raise NotFound(f"{path} cannot be read: {error.strerror}.", remedy) from error
    if not sessions:
        raise Invalid(f"{path} holds no data_N.bin files.", remedy)
    return sessions


def _by_boot(frames: Iterator[NDArray[np.void]]) -> Iterator[tuple[int, NDArray[np.void]]]:
    boot, last = 0, None
    for block in frames:
        steps = np.diff(block["ms"], prepend=block["ms"][:1] if last is None else last)
        for number, part in enumerate(np.split(block, np.flatnonzero(steps > _LONGEST_STALL_MS))):
            boot += number > 0
            if len(part):
                yield boot, part
        last = block["ms"][-1:]


def _timed(blocks: Iterator[NDArray[np.void]]) -> Iterator[Samples]:
    gaps = GapFinder(_STREAM.ticks_per_sample, _STREAM.jitter_ticks)
    first = last = last_us = None
    for block in blocks:
        stamps = block["ms"].astype(np.int64)
        if first is None or last is None:
            first = last = int(stamps[0])
        ticks = last + np.cumsum(np.diff(stamps, prepend=last) % _WRAP)
        time = strictly_increasing((ticks - first) * 1000, last_us)
        last, last_us = int(ticks[-1]), int(time[-1])
        yield Samples(block["counts"], time, ticks, gaps.find(ticks))


def _import_session(
    folder: Path,
    frames: Iterator[NDArray[np.void]],
    catalogue: Catalogue,
    start: datetime | None,
    subject: Subject | None,
) -> list[Imported]:
    drafts: list[tuple[Path, Manifest]] = []
    try:
        for boot, blocks in groupby(_by_boot(frames), key=lambda pair: pair[0]):
            if boot >= _MOST_BOOTS:
                raise Invalid(
                    f"The stamps in {folder} start over again and again.", "The card is damaged."
                )
            before = drafts[-1][1].id if drafts else None
            manifest = _manifest(folder, None if before else start, subject, before)
            drafts.append((catalogue.draft(manifest), manifest))
            writer = GroupWriter(*drafts[-1])
            for samples in _timed(block for _, block in blocks):
                writer.append(Batch({"neural": samples}))
            writer.commit(Ending(state="complete", reason="Imported."))
        return [
            Imported(made.id, catalogue.publish(draft, made.id), _summary(folder, made))
            for draft, made in drafts
        ]
    except OSError as error:
        if error.filename and Path(error.filename).is_relative_to(folder):
            cause = f"{error.filename} cannot be read: {error.strerror}."
            raise Invalid(cause, "Check the card and its reader.") from error
        raise DiskFailure.from_os(error) from error
    finally:
        for draft, _ in drafts:
            shutil.rmtree(draft, ignore_errors=True)


def _manifest(
    folder: Path, start: datetime | None, subject: Subject | None, continues: str | None
) -> Manifest:
    start_time = (start or datetime.now(UTC)).astimezone(UTC)
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", folder.name).strip("-_")[:64] or "card"
    return Manifest(
        id=recording_id(name, start_time, secrets.token_hex(2)),
        start_time=start_time,
        start_time_known=start is not None,
        subject=subject,
        device=DeviceInfo(id=name, driver="nbs", options={}),
        continues=continues,
        stream_info={"neural": _STREAM},
    )


def _summary(folder: Path, manifest: Manifest) -> str:
    tally = manifest.tallies["neural"]
    rate_hz = tally.rate_hz(_STREAM)
    rate = f" at {rate_hz:.1f} Hz" if rate_hz else ""
    extent = f"{tally.last_us / 1e6:,.1f} s, {tally.gaps} gaps"
    return f"{folder.name}: {tally.samples:,} samples{rate}, {extent}"
