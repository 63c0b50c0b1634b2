"""Imports the marmoset logger's SD card."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cagelink.dsp.gaps import GapFinder, strictly_increasing
from cagelink.errors import CagelinkError, Invalid, NotFound
from cagelink.exchange.importing import Draft, Imported, Request, Result, device_id, drafting
from cagelink.store.journal import Samples
from cagelink.store.manifest import DeviceInfo
from cagelink.store.streams import StreamInfo
from cagelink_drivers import DriverError
from cagelink_drivers.nbs import card
from cagelink_drivers.nbs.codec import CLOCK, neural_stream

_STREAM = StreamInfo.describe(neural_stream(None), CLOCK)
_WRAP = 2**32
_LONGEST_STALL_MS = 3_600_000  # a greater step is another boot's stamp, or a damaged one
_MOST_BOOTS = 100


def import_card(path: Path, request: Request) -> Result:
    """One session that cannot be read does not keep the others from being imported."""
    sessions = _sessions(path)
    if request.options.uv_per_count is not None:
        raise Invalid("The logger's scale is fixed.", "Leave it out.", "uv_per_count")
    if request.options.start and len(sessions) > 1:
        cause = f"{path} holds {len(sessions)} sessions, which cannot share one start."
        raise Invalid(cause, "Import them one at a time, or leave it out.", "start")
    total = sum(file.stat().st_size for folder in sessions for _, file in card.data_files(folder))
    done, result = 0, Result()

    def advance(size: int) -> None:
        nonlocal done
        done += size
        request.progress(done, total)

    for folder in sessions:
        warnings: list[str] = []
        frames = card.read_session(folder, warnings.append, advance)
        try:
            made = _import_session(folder, frames, request)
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
    remedy = "Give a session folder of the logger's card, the card itself, or one NDF file."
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
    folder: Path, frames: Iterator[NDArray[np.void]], request: Request
) -> list[Imported]:
    device = DeviceInfo(id=device_id(folder.name, "card"), driver="nbs", options={})
    draft: Draft | None = None
    with drafting(folder, request) as drafts:
        for boot, blocks in groupby(_by_boot(frames), key=lambda pair: pair[0]):
            if boot >= _MOST_BOOTS:
                raise Invalid(
                    f"The stamps in {folder} start over again and again.", "The card is damaged."
                )
            start = None if draft else request.options.start
            draft = drafts.begin(folder.name, device, _STREAM, start, continues=draft)
            for samples in _timed(block for _, block in blocks):
                drafts.append(draft, samples)
        return drafts.publish()
