"""Write the Zarr group as a zip, with the group at its root so that Zarr opens it as it is."""

import zipfile
import zlib
from dataclasses import replace
from itertools import islice
from pathlib import Path

from cagelink.errors import Conflict
from cagelink.exchange.exports.extract import Extract, Progress, stage
from cagelink.exchange.exports.records import TREATMENTS_GROUP, PackedTreatments
from cagelink.store.annotations import hypnogram, spans
from cagelink.store.annotations.group import write_group
from cagelink.store.format import attachment, journal, video
from cagelink.store.format.journal import Batch, Samples
from cagelink.store.format.manifest import ROOT_FILE, Ending, Manifest, read_manifest
from cagelink.store.format.streams import StreamInfo
from cagelink.store.read.snapshot import EARLIEST, LATEST
from cagelink.store.write.seal import GroupWriter
from cagelink.wording import counted

# Each append rewrites a shard, so few and large ones are the quicker.
_BUFFER_BYTES, _BUFFER_EVENTS = 2**24, 2**14


def write_zip(extract: Extract, path: Path, progress: Progress) -> str:
    manifest = extract.manifest
    if not extract.is_plain_copy:
        group = path.with_name("group")
        manifest = _write_part(extract, group, stage(progress, 0, 90))
    else:
        group = extract.snapshot.path
    members = _members(group) | _treatments(extract, path.with_name("more"))
    if extract.choice.video:
        members |= _video(extract)
    _pack(members, path, stage(progress, 0 if extract.is_plain_copy else 90, 100))
    if read_manifest(group).arrays != manifest.arrays:
        raise Conflict(f"{manifest.id} was changed during the export.", "Export it again.")
    samples = sum(tally.samples for tally in manifest.tallies.values())
    streams = counted(len(manifest.stream_info), "stream")
    return f"{manifest.id}: {counted(samples, 'sample')} in {streams}"


def _members(group: Path) -> dict[Path, Path]:
    """Return a group's files by their names in the zip."""
    found = {file.relative_to(group): file for file in group.rglob("[!.]*") if file.is_file()}
    left_out = (journal.FOLDER, TREATMENTS_GROUP, video.GROUP)
    return {name: file for name, file in found.items() if name.parts[0] not in left_out}


def _video(extract: Extract) -> dict[Path, Path]:
    """Return the segments that reach into the span. Their list holds only for all of them."""
    path, (start_us, stop_us) = extract.snapshot.path, extract.span_us
    chosen = [
        file
        for camera in video.cameras_of(path)
        for segment in video.segments_from(path, camera, start_us)
        if segment.start_us < stop_us
        for file in (segment.table, segment.mp4)
    ]
    if extract.span_us == (EARLIEST, LATEST):
        chosen += (path / video.GROUP).glob(ROOT_FILE)
    return {file.relative_to(path): file for file in chosen}


def _treatments(extract: Extract, scratch: Path) -> dict[Path, Path]:
    if not extract.treatments:
        return {}
    scratch.mkdir()
    packed = PackedTreatments(treatments=extract.treatments)
    write_group(scratch, extract.manifest, TREATMENTS_GROUP, packed)
    return {(name := Path(TREATMENTS_GROUP, ROOT_FILE)): scratch / name}


def _pack(members: dict[Path, Path], path: Path, progress: Progress) -> None:
    # The chunks are compressed already.
    with zipfile.ZipFile(path, "w", zipfile.ZIP_STORED, strict_timestamps=False) as archive:
        for done, name in enumerate(sorted(members), 1):
            archive.write(members[name], name.as_posix())
            progress(done, len(members))


def _narrowed(info: StreamInfo, names: list[str] | None) -> tuple[StreamInfo, list[int]]:
    """Narrow a stream to these names.

    A pair brings its two channels, and any pair whose channels are kept stays.
    """
    columns = list(dict.fromkeys(n for name in names or () for n in info.columns(name)))
    columns = columns or list(range(len(info.channels)))
    channels = tuple(info.channels[column] for column in columns)
    kept = {channel.name for channel in channels}
    pairs = tuple(pair for pair in info.pairs if {pair.channel, pair.reference} <= kept)
    return info.model_copy(update={"channels": channels, "pairs": pairs}), columns


def _part_manifest(extract: Extract, streams: dict[str, StreamInfo]) -> Manifest:
    """Describe a part of a recording, under a new id so that it is never taken for the whole."""
    whole, (start_us, stop_us) = extract.manifest, extract.span_us
    contents = extract.choice, [each.length for each in extract.streams.values()]
    notes = [note for note in whole.timed_notes if start_us <= round(note.time_s * 1e6) < stop_us]
    part = whole.model_copy(
        update={
            "id": f"{whole.id[:180]}_part-{zlib.crc32(repr(contents).encode()):08x}",
            "part_of": whole.id,
            "origin": None,
            "stream_info": streams,
            "timed_notes": notes,
            "sealed_segments": 0,
            "sealed_batches": 0,
            "overviews": {},
            "tallies": {},
            "arrays": {},
        }
    )
    # It sums up the whole track. The part has the positions and zone events as its own.
    (part.model_extra or {}).pop(attachment.ATTRIBUTE, None)
    return part


def _write_part(extract: Extract, group: Path, progress: Progress) -> Manifest:
    narrowed = {
        name: _narrowed(each.info, extract.choice.channels if name == extract.main else None)
        for name, each in extract.streams.items()
    }
    group.mkdir()
    manifest = _part_manifest(extract, {name: info for name, (info, _) in narrowed.items()})
    writer = GroupWriter(group, manifest)
    writer.commit()
    done, total = 0, sum(each.length for each in extract.streams.values())
    for name, series in extract.streams.items():
        buffered: list[Samples] = []
        for block in series.source.blocks(*extract.span_us):
            buffered.append(replace(block, data=block.data.take(narrowed[name][1], axis=1)))
            if sum(each.data.nbytes + 2 * each.time.nbytes for each in buffered) >= _BUFFER_BYTES:
                writer.append(Batch({name: Samples.join(buffered)}))
                buffered = []
            done += len(block.time)
            progress(done, total)
        if buffered:
            writer.append(Batch({name: Samples.join(buffered)}))
    notes = {note.id for note in manifest.timed_notes}  # these stay in the attributes
    events = (
        event
        for event in extract.events()
        if not (event.kind == "note" and event.parsed().get("id") in notes)
    )
    while batch := list(islice(events, _BUFFER_EVENTS)):
        writer.append(Batch(events=batch))
    writer.commit(Ending(state="complete", reason=f"Exported as a part of {extract.manifest.id}."))
    _copy_annotations(extract, group, manifest)
    return manifest


def _copy_annotations(extract: Extract, group: Path, manifest: Manifest) -> None:
    """Give a part its annotations. What was examined, and the sleep, hold only for the whole."""
    path, is_whole = extract.snapshot.path, extract.span_us == (EARLIEST, LATEST)
    runs = spans.read_annotations(path).runs if is_whole else {}
    kept = spans.StoredAnnotations(spans=[each for each, _ in extract.annotations()], runs=runs)
    if kept.spans or kept.runs:
        write_group(group, manifest, spans.GROUP, kept)
    if is_whole and (sleep := hypnogram.read_hypnogram(path)):
        write_group(group, manifest, hypnogram.GROUP, sleep)
