"""Add a video file to a finished recording, by the time at which the file begins."""

import shutil
from collections.abc import Callable, Iterator
from datetime import UTC
from pathlib import Path

import av

from cagelink.errors import Conflict, DiskFailure, Invalid
from cagelink.runtime import files
from cagelink.store.durable import make_folders
from cagelink.store.format.local_time import find_zone
from cagelink.store.format.manifest import Manifest, exclusively, lock_of, read_manifest
from cagelink.store.format.video import Fragment, Segment, camera_folder, segments_of
from cagelink.store.read.reader import Recording
from cagelink.store.video.reading import covered_us
from cagelink.store.video.sealing import seal_video
from cagelink.store.video.writer import SegmentWriter
from cagelink.video.codec import Fragmenter
from cagelink.video.options import VideoSpan, VideoStart
from cagelink.video.sources import Source, source_of

# A playlist would make FFmpeg open whatever files and addresses it names.
_ONLY_A_VIDEO = {
    "protocol_whitelist": "file",
    "format_whitelist": "mov,matroska,avi,asf,mpegts,mpeg,flv,ogg",
}
_GIVE = "Give a whole MP4, MOV, MKV, WebM, AVI, WMV or MPEG file."


def _start_us(manifest: Manifest, given: VideoStart) -> int:
    if not (start := given.start):
        return round((given.start_s or 0) * 1e6)
    if not manifest.start_time_known:
        cause = f"The time at which {manifest.id} began is unknown."
        raise Invalid(cause, "Give the file's start in seconds of the recording.", "start")
    if not start.tzinfo:
        start = start.replace(tzinfo=find_zone(manifest.time_zone) or UTC)
        if start.utcoffset() != start.replace(fold=1).utcoffset():
            cause = f"The clocks were changed at {start:%H:%M} on that day."
            raise Invalid(cause, "Give the time with its offset, such as +01:00.", "start")
    return round((start.timestamp() - manifest.start_time.timestamp()) * 1e6)


def _fragments(source: Source, fragmenter: Fragmenter) -> Iterator[Fragment]:
    """Yield each frame from the first key frame on. Its stamp counts from the file's start."""
    first_s = key_s = None
    for packet, stamp_s in source.packets:
        first_s = stamp_s if first_s is None else first_s
        key_s = stamp_s if key_s is None and packet.is_keyframe else key_s
        if key_s is not None:
            time_us, stamp_us = round((stamp_s - key_s) * 1e6), round((stamp_s - first_s) * 1e6)
            yield from fragmenter.add(packet, time_us, stamp_us, time_us)
    yield from fragmenter.close()


def _write(
    source: Source,
    draft: Path,
    camera: str,
    span_us: tuple[int, int],
    progress: Callable[[int, int], None],
) -> None:
    """Write the frames that fall within a recording, given the file's start and its own end."""
    (start_us, end_us), fragmenter = span_us, Fragmenter(source.stream)
    writer, since_key = None, list[Fragment]()
    try:
        for fragment in _fragments(source, fragmenter):
            if (at_us := start_us + fragment.stamp_us) > end_us:
                return
            progress(at_us - start_us, end_us - start_us)
            if fragment.is_key:
                since_key.clear()
                if writer and writer.is_full_at(fragment):
                    writer.close()
                    writer = None
            since_key.append(fragment)
            if at_us < 0:
                continue
            if not writer:
                writer = SegmentWriter(camera, fragmenter.header, since_key[0].time_us)
                writer.join(draft, start_us + since_key[0].stamp_us)
            while since_key:
                writer.append(since_key.pop(0))
    finally:
        if writer:
            writer.close()


def _publish(path: Path, draft: Path, camera: str) -> VideoSpan:
    segments, spans = segments_of(draft, camera), covered_us(draft, camera)
    first_us, last_us = spans[0][0], spans[-1][1]
    frames = sum(len(each.frames()) for each in segments)
    with exclusively(path):
        for start_us, stop_us in covered_us(path, camera):
            if min(last_us, stop_us) - max(first_us, start_us) > 2e6 or first_us == start_us:
                cause = f"{camera} has video from {start_us / 1e6:.1f} to {stop_us / 1e6:.1f} s."
                raise Conflict(cause, "Check the start, or name another camera.", "camera")
        make_folders(folder := camera_folder(path, camera), within=path)
        for segment in segments:
            files.rename(segment.mp4, Segment(folder, segment.start_us).mp4)
            files.rename(segment.table, Segment(folder, segment.start_us).table)
    seal_video(path)
    return VideoSpan(camera=camera, frames=frames, first_s=first_us / 1e6, last_s=last_us / 1e6)


def attach_video(
    path: Path, file: Path, given: VideoStart, progress: Callable[[int, int], None]
) -> VideoSpan:
    """Copy the part of a file that falls within the recording. The file itself is not changed."""
    if (manifest := read_manifest(path)).state == "recording":
        raise Conflict(f"{manifest.id} is not finished.", "Stop it, and attach the video then.")
    span_us = _start_us(manifest, given), round(Recording(path).duration_s * 1e6)
    draft = path.with_name(f".{path.stem}.video.draft")
    with lock_of(draft):
        shutil.rmtree(draft, ignore_errors=True)
        try:
            draft.mkdir()
            with av.open(f"file:{file.resolve()}", "r", options=_ONLY_A_VIDEO) as container:
                source = source_of(container)
                _write(source, draft, given.camera, span_us, progress)
            if not segments_of(draft, given.camera):
                cause = f"Beginning at {span_us[0] / 1e6:,.0f} s, the file lies outside the "
                cause += f"recording, which lasts {span_us[1] / 1e6:,.0f} s."
                raise Invalid(cause, "Check its start, and the time zone.", "start")
            return _publish(path, draft, given.camera)
        except av.FFmpegError as error:
            raise Invalid(f"{file.name} cannot be read: {error.strerror}.", _GIVE) from None
        except OSError as error:
            raise DiskFailure.from_os(error) from error
        finally:
            shutil.rmtree(draft, ignore_errors=True)
