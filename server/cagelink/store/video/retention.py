"""Measure the disk that video takes, and delete what lies far from any annotation."""

import os
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cagelink.store.annotations.group import write_group
from cagelink.store.annotations.spans import read_annotations
from cagelink.store.format.annotation import Annotation
from cagelink.store.format.manifest import Manifest, exclusively, read_manifest
from cagelink.store.format.video import GROUP, camera_folder, segments_of
from cagelink.store.video.sealing import read_sealed


def camera_folders(recordings: Path) -> list[Path]:
    return [each for each in recordings.glob(f"[!.]*.zarr/{GROUP}/[!.]*") if each.is_dir()]


def used_bytes(folders: list[Path]) -> Counter[str]:
    """Return the size of each camera's video. A file that recordings share counts once."""
    used, seen = Counter[str](), set[int]()
    for folder in folders:
        try:
            for entry in os.scandir(folder):
                if (inode := entry.inode()) not in seen or not inode:
                    seen.add(inode)
                    used[folder.name] += entry.stat().st_size
        except FileNotFoundError:
            continue  # it is being deleted
    return used


def _running_into(path: Path, manifest: Manifest) -> list[Annotation]:
    """Return the annotations of the recording before, on this one's axis."""
    if not (manifest.continues and (earlier := path.with_stem(manifest.continues)).is_dir()):
        return []
    by_s = (read_manifest(earlier).start_time - manifest.start_time).total_seconds()
    return [each.shifted(by_s) for each in read_annotations(earlier).spans]


def thin(path: Path, camera: str, keep_min: float, keep_all_days: float) -> None:
    """Keep only the segments near annotations, once the whole recording has been reviewed.

    A recording that no detector has searched is unreviewed. Its first and last minutes always
    stay, since the recordings on either side may yet get annotations there.
    """
    name = camera_folder(path, camera).name
    if name in (sealed := read_sealed(path)).thinned or not sealed.segments.get(name):
        return
    with exclusively(path) as manifest:
        sealed, stored = read_sealed(path), read_annotations(path)
        listed, margin_us = sealed.segments[name], keep_min * 60e6
        ended = manifest.start_time + timedelta(microseconds=listed[-1].last_us)
        is_recent = datetime.now(UTC) - ended < timedelta(days=keep_all_days)
        is_open = any(each.standing().status in ("unreviewed", "disputed") for each in stored.spans)
        if manifest.state == "recording" or is_recent or is_open or not stored.runs:
            return
        standings = (each.standing() for each in (*stored.spans, *_running_into(path, manifest)))
        spans = [(each.start_s * 1e6, each.stop_s * 1e6) for each in standings if each.counts]
        spans += [(0, 0), (listed[-1].last_us, listed[-1].last_us)]
        far = {
            each.start_us
            for each in listed
            if all(each.last_us < a - margin_us or b + margin_us < each.start_us for a, b in spans)
        }
        sealed.segments[name] = [each for each in listed if each.start_us not in far]
        sealed.thinned[name] = keep_min
        write_group(path, manifest, GROUP, sealed)  # first, or a crash would look like damage
        for segment in segments_of(path, camera):
            if segment.start_us in far:
                segment.remove()
