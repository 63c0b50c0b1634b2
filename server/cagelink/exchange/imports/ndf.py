"""Imports an Open Source Instruments NDF archive, as one recording for each transmitter."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cagelink.dsp.gaps import GapFinder
from cagelink.errors import Invalid
from cagelink.exchange.importing import Draft, Request, Result, drafting
from cagelink.store.journal import Samples
from cagelink.store.manifest import DeviceInfo
from cagelink.store.streams import StreamInfo
from cagelink_drivers.osi.messages import TICK_HZ, Damage, Decoder
from cagelink_drivers.osi.ndf import Archive, open_archive
from cagelink_drivers.osi.reconstruction import (
    CLOCK,
    USUAL_UV_PER_COUNT,
    Reconstructor,
    neural_stream,
)
from cagelink_drivers.osi.track import Run

_MOST_RATE_CHANGES = 100
_FEWEST_WORTH_A_WARNING = 100  # messages; noise gives an id a few each minute


@dataclass(frozen=True)
class _Part:
    """A transmitter's samples at one rate."""

    period: int
    draft: Draft
    gaps: GapFinder


def import_ndf(path: Path, request: Request) -> Result:
    scale = request.options.uv_per_count or USUAL_UV_PER_COUNT
    archive = open_archive(path)
    decoder, reconstructor = Decoder(archive.payload), Reconstructor()
    animals: dict[int, list[_Part]] = {}
    with drafting(path, request) as drafts:
        for run in _runs(archive, decoder, reconstructor, request):
            parts = animals.setdefault(run.transmitter, [])
            if not parts or parts[-1].period != run.period:
                _check_room(path, request, animals)
                draft = drafts.begin(
                    f"{path.name}, transmitter {run.transmitter}",
                    _device(run, archive, decoder, scale),
                    StreamInfo.describe(neural_stream(run.period, scale), CLOCK),
                    request.options.start or archive.start,
                    continues=parts[-1].draft if parts else None,
                    notes="\n\n".join(archive.comments),
                )
                parts.append(_Part(run.period, draft, GapFinder(run.period, 0)))
            drafts.append(parts[-1].draft, _timed(run, decoder, parts[-1].gaps))
        if not animals:
            raise _nothing_in(archive, decoder)
        made = drafts.publish([part.draft for n in sorted(animals) for part in animals[n]])
    warnings = [*_damage(decoder.damage), *_oddities(animals, reconstructor)]
    return Result(made, [f"{path.name}: {warning}" for warning in warnings])


def _runs(
    archive: Archive, decoder: Decoder, reconstructor: Reconstructor, request: Request
) -> Iterator[Run]:
    done = 0
    for block in archive.blocks():
        yield from reconstructor.feed(decoder.feed(block))
        done += len(block)
        request.progress(done, archive.stream_bytes)
    yield from reconstructor.feed(decoder.finish())
    yield from reconstructor.finish()


def _check_room(path: Path, request: Request, animals: dict[int, list[_Part]]) -> None:
    """Refuse to begin one more recording where that cannot be right."""
    if request.animal and len(animals) > 1:
        first, second = sorted(animals)
        raise Invalid(
            f"{path} holds several animals, such as transmitters {first} and {second}, "
            "which cannot all be one subject.",
            "Leave it out.",
            "subject",
        )
    if sum(map(len, animals.values())) - len(animals) >= _MOST_RATE_CHANGES:
        cause = f"The transmitters in {path} change their rates again and again."
        raise Invalid(cause, "Check that no two within the receiver's reach share an id.")


def _device(run: Run, archive: Archive, decoder: Decoder, scale: float) -> DeviceInfo:
    options = {
        "transmitter": run.transmitter,
        "uv_per_count": scale,
        "receiver_version": decoder.version,
        "file": archive.path.name.encode(errors="replace").decode(),
    }
    return DeviceInfo(id=f"osi-{run.transmitter}", driver="osi", options=options)


def _timed(run: Run, decoder: Decoder, gaps: GapFinder) -> Samples:
    assert decoder.first_tick is not None
    time_us = ((run.ticks - decoder.first_tick) * 1_000_000 + TICK_HZ // 2) // TICK_HZ
    return Samples(run.values[:, np.newaxis], time_us, run.ticks, gaps.find(run.ticks))


def _nothing_in(archive: Archive, decoder: Decoder) -> Invalid:
    if decoder.first_tick is None:
        stated = "" if archive.payload is None else f" with its payload of {archive.payload} bytes"
        return Invalid(
            f"No clock messages count up in {archive.path}, read{stated or ' in any layout'}.",
            "The file is damaged, or holds something other than telemetry.",
        )
    if decoder.damage.skipped_bytes > archive.stream_bytes / 2:
        cause = f"Most messages in {archive.path} are corrupt or misaligned."
        return Invalid(cause, "Check that the recorder was set for the right receiver.")
    return Invalid(
        f"No transmitter sends steadily in {archive.path}.",
        "Check that one was switched on and within reach of an antenna.",
    )


def _damage(damage: Damage) -> Iterator[str]:
    if damage.jumps:
        yield (
            f"the receiver's clock jumps {_times(damage.jumps)}, over "
            f"{damage.jumped_ticks / TICK_HZ:,.2f} s in all. The lost data is left as gaps."
        )
    if damage.set_backs:
        yield (
            f"the receiver seems to have been reset {_times(damage.set_backs)}. The file does not "
            "say how long that took, so later times may be wrong by up to 512 s for each."
        )
    if damage.skipped_bytes:
        yield f"{damage.skipped_bytes:,} bytes are corrupt, blank or next to a loss, and left out."
    if damage.cut_short:
        yield "the file is cut short; its whole messages are kept."


def _oddities(animals: dict[int, list[_Part]], reconstructor: Reconstructor) -> Iterator[str]:
    for number, heard in enumerate(reconstructor.heard.tolist()):
        parts = animals.get(number, [])
        kept = sum(part.draft.manifest.tallies["neural"].samples for part in parts)
        if len(parts) > 1:
            yield f"transmitter {number} changes its rate, so it became {len(parts)} recordings."
        elif not kept and heard >= max(_FEWEST_WORTH_A_WARNING, reconstructor.heard.max() / 100):
            yield f"id {number} is left out: its {heard:,} messages are too sparse or irregular."


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"
