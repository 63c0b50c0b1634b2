"""Make the merged recordings. The card's and the live ones stay as they are."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from cagelink.errors import Conflict, Invalid, NotFound
from cagelink.exchange.backfill.frames import ESTIMATED, Comparison
from cagelink.exchange.backfill.interleave import Counts, Interleaver
from cagelink.exchange.backfill.matching import end_ticks
from cagelink.exchange.backfill.search import Match, candidates, search
from cagelink.exchange.imports.drafts import drafting
from cagelink.exchange.imports.request import Imported, Request
from cagelink.store.annotations import spans
from cagelink.store.annotations.group import copy_group
from cagelink.store.annotations.sleep_corrections import ATTRIBUTE as CORRECTIONS
from cagelink.store.format.attachment import POSITION, attachment_of
from cagelink.store.format.journal import Samples, StoredEvent
from cagelink.store.format.manifest import Manifest, Origin, read_manifest
from cagelink.store.format.streams import StreamInfo
from cagelink.store.read.snapshot import EARLIEST, LATEST, Snapshot, StreamSnapshot
from cagelink.store.video.writer import share_video

_CLOCK = ("tick_hz", "ticks_per_sample", "jitter_ticks")
_MAX_DIFFERING = 0.25  # a card's stamps hide the loss of a frame or two, at high rates

Share = tuple[float, float]


@dataclass
class Merged:
    recordings: list[Imported] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def backfill(card_id: str, request: Request, recording: str | None = None) -> Merged:
    """Make one merged recording for each live one in which the card's frames are found."""
    catalogue = request.catalogue
    card = Snapshot(catalogue.find(card_id))
    manifests = [each for each in catalogue.manifests().values() if isinstance(each, Manifest)]
    merged = Merged(_merged_before(card_id, recording, manifests, request))
    if recording and merged.recordings:
        return merged
    if recording == card_id:
        raise Invalid("That is the card itself.", "Name a live recording.", "recording")
    done = {each.merged_from[-2] for each in manifests if each.merged_from[-1:] == [card_id]}
    # Every part of the run bounds the others' shares, also one that is not to be merged now.
    among = candidates(card.manifest, manifests)
    if recording:
        named = read_manifest(catalogue.find(recording))
        of_its_device = (each for each in among if each.device.id == named.device.id)
        among = [named, *(each for each in of_its_device if each.id != recording)]
    if among:
        among += [each for each in manifests if each.id in done and each not in among]
    findings = search(card, among, request, recording)
    merged.warnings += findings.warnings
    # A restart or a rollover divides a run. Each part takes the card up to where the next begins.
    starts = [match.span[0] - 0.5 for match in findings.matches[1:]]
    for match, share in zip(findings.matches, pairwise([-np.inf, *starts, np.inf]), strict=False):
        live = match.live.manifest
        if live.id in done or recording not in (None, live.id):
            continue
        if live.state == "recording":
            remedy = "Stop it, and give the card again."
            merged.warnings.append(f"{card_id} belongs to {live.id}, which is running. {remedy}")
        else:
            merged.recordings.append(_merge(card, match, share, request))
            if attachment_of(live):
                merged.warnings.append(f"{live.id} has a track. Attach it to the merged one too.")
    return merged


def _merged_before(
    card: str, recording: str | None, manifests: list[Manifest], request: Request
) -> list[Imported]:
    return [
        Imported.of("Merged", request.catalogue.path(manifest.id), manifest, existing=True)
        for manifest in manifests
        if card in manifest.merged_from and recording in (None, manifest.id, *manifest.merged_from)
    ]


def _merge(card: Snapshot, match: Match, share: Share, request: Request) -> Imported:
    from cagelink.store.verify import description_faults, require_no_faults  # imports Zarr

    for part in (match.live, card):  # or the merged recording's checksums would vouch for damage
        require_no_faults(part, description_faults(part))
    live = match.live.manifest
    parts = [*live.merged_from, live.id, card.manifest.id]
    origin = Origin(fingerprint=" ".join(parts), format="backfill")
    streams, comparisons = _streams(card.manifest, live)
    with drafting(card.path, request, origin) as drafts:
        draft = drafts.begin("Merged", live.device, streams, live.start_time, notes=live.notes)
        for kept in ("start_time_known", "time_zone", "continues", "timed_notes"):
            setattr(draft.manifest, kept, getattr(live, kept))
        named = live if live.subject else card.manifest
        for kept in ("subject", "study", "subject_corrections"):
            setattr(draft.manifest, kept, getattr(named, kept))
        draft.manifest.light_cycle = live.light_cycle or card.manifest.light_cycle
        draft.manifest.merged_from = parts
        if corrections := (live.model_extra or {}).get(CORRECTIONS):
            setattr(draft.manifest, CORRECTIONS, corrections)
        copy_group(match.live.path, draft.folder, spans.GROUP)  # verdicts cannot be made again
        share_video(match.live.path, draft.folder)
        counts = Counts()
        for name, info in streams.items():
            blocks = match.live.stream(name).blocks() if name in live.stream_info else iter(())
            if name in comparisons:
                source = card.stream(name)
                interleaver = Interleaver(match.alignment, source.info, source.rate_hz)
                logged = _card_blocks(source, comparisons[name], share, request.progress)
                blocks = interleaver.interleave(logged, blocks, info)
                counts = interleaver.counts if name == "neural" else counts
            for block in blocks:
                drafts.append(draft, block, name)
        if counts.differing > _MAX_DIFFERING * counts.both:
            raise Conflict(
                f"{card.manifest.id} and {live.id} share {counts.both:,} frames, but differ in "
                f"{counts.differing:,} others of the same moments.",
                "They are not merged: one is damaged, or they are different runs.",
            )
        drafts.add_events(draft, _events(card, match, share))
        (made,) = drafts.publish(reason="Merged from the radio and the card.")
    gained = (
        f"{counts.card_only:,} samples from the card alone, {counts.live_only:,} from the radio"
    )
    return replace(made, summary=f"{made.summary}. It fills {live.id}: {gained} alone")


def _streams(card: Manifest, live: Manifest) -> tuple[dict[str, StreamInfo], dict[str, Comparison]]:
    streams, comparisons = dict(live.stream_info), {}
    if attachment_of(live):
        del streams[POSITION]
    for name, info in card.stream_info.items():
        ours = streams.get(name, info)
        if comparison := Comparison.of(info, ours):
            clock = {part: getattr(info, part) for part in _CLOCK} | {ESTIMATED: True}
            streams[name] = ours if comparison.same_stamps else ours.model_copy(update=clock)
            comparisons[name] = comparison
    return streams, comparisons


def _card_blocks(
    card: StreamSnapshot, comparison: Comparison, share: Share, progress: Callable[[int, int], None]
) -> Iterator[Samples]:
    done = 0
    for block in card.blocks():
        progress(done := done + len(block.time), card.tally.samples)
        first, stop = np.searchsorted(block.device_time, share).tolist()
        if first < stop:
            part = block.rows(first, stop)
            yield replace(part, data=part.data[:, comparison.columns])
        if stop < len(block.time):
            return


def _events(card: Snapshot, match: Match, share: Share) -> Iterator[StoredEvent]:
    elsewhere = ("note", "zone") if attachment_of(match.live.manifest) else ("note",)
    yield from (e for e in match.live.each_event(EARLIEST, LATEST) if e.kind not in elsewhere)
    neural = card.stream("neural")
    times, ticks = (neural.tally.first_us, neural.tally.last_us), end_ticks(neural)
    for event in card.each_event(EARLIEST, LATEST):
        tick = np.round(np.interp([event.time_us], times, ticks)).astype(np.int64)
        if share[0] <= tick[0] < share[1] and event.kind != "note":
            yield replace(event, time_us=round(match.alignment.time_us(tick)[0]))


def required_backfill(card: str, request: Request, recording: str | None) -> Merged:
    """Merge as `backfill` does, but raise an error if there is nothing to merge."""
    merged = backfill(card, request, recording)
    if merged.recordings:
        return merged
    if merged.warnings:
        raise Conflict("Nothing was merged.", " ".join(merged.warnings))
    where = f"{recording} holds none" if recording else "No live recording holds any"
    raise NotFound(
        f"{where} of the frames of {card}. Stamps alone prove nothing: every boot has the same.",
        "Check that this is the right card, and that its live recording is in this data folder.",
    )
