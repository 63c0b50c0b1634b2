"""Routes for the video that recordings hold."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from cagelink.api.access.policy import needs
from cagelink.api.context import Folder, Running, Uploaded
from cagelink.api.jobs.runner import Job
from cagelink.api.rooms import RoomsUnlessHere
from cagelink.api.video_pieces import Playback, WhichCamera, recording_playback, subject_playback
from cagelink.api.windows import require_forwards
from cagelink.errors import require_extra
from cagelink.models.specs import narrowed
from cagelink.models.views import View
from cagelink.store.format.manifest import read_manifest
from cagelink.store.format.video import cameras_of
from cagelink.store.index.recordings import index_of
from cagelink.store.video.reading import choose_camera, covered_us
from cagelink.store.video.sealing import read_sealed
from cagelink.video.options import MAX_TIME_S, VideoSpan, VideoStart
from cagelink_drivers import Options

router = APIRouter(tags=["video"])

Moment = Annotated[float, Query(ge=-5e9, le=1e10)]
Progress = Callable[[int, int], None]


class RecordedVideo(View):
    camera: str
    spans_s: list[tuple[float, float]] = Field(description="Between these spans are its gaps.")
    kept_min: float | None = Field(description="Retention kept this much around annotations.")


class NewClip(Options):
    camera: str | None = Field(default=None, max_length=100, description="If it has several.")
    start_s: float = Field(ge=-MAX_TIME_S, le=MAX_TIME_S)
    stop_s: float = Field(ge=-MAX_TIME_S, le=MAX_TIME_S)


class NewVideoFile(VideoStart):
    upload: str = Field(description="The id of an upload that holds the video file alone.")


class VideoJob(Job):
    result: VideoSpan | None = None


@router.get("/recordings/{id}/video")
def list_recorded_video(id: str, folder: Folder) -> list[RecordedVideo]:
    """List a recording's cameras, each with the spans for which it has video."""
    thinned = read_sealed(path := folder.find(id)).thinned
    return [
        RecordedVideo(
            camera=camera,
            spans_s=[(start / 1e6, stop / 1e6) for start, stop in covered_us(path, camera)],
            kept_min=thinned.get(camera),
        )
        for camera in cameras_of(path)
    ]


@router.get("/recordings/{id}/video/piece")
@needs("viewer", shows_video=True)
def get_recording_video(id: str, folder: Folder, at_s: Moment, view: WhichCamera = 0) -> Playback:
    """Get some seconds of video around a moment of a recording, with each frame's time."""
    return recording_playback(folder.find(id), at_s, view)


@router.get("/subjects/{id}/video")
@needs("viewer", shows_video=True)
async def get_subject_video(
    id: str, folder: Folder, rooms: RoomsUnlessHere, at_s: Moment, view: WhichCamera = 0
) -> Playback:
    """Get some seconds of a subject's video, by seconds since 1970 UTC, from whichever room."""
    return await subject_playback(folder.data, rooms, id, at_s, view)


def _clip(
    data: Path, path: Path, camera: str, span_us: tuple[int, int], target: Path, progress: Progress
) -> VideoSpan:
    from cagelink.video.clips import write_clip  # only a job's process loads FFmpeg

    manifest, recordings = read_manifest(path), {path: 0}
    if manifest.subject and manifest.start_time_known:
        zero_us = round(manifest.start_time.timestamp() * 1e6)
        since_1970 = (zero_us + each for each in span_us)
        for each in index_of(data).of_subjects([manifest.subject.id], *since_1970):
            if each.start_time_known:
                recordings.setdefault(each.path, each.start_us - zero_us)
    in_order = sorted(recordings.items(), key=lambda each: each[1])
    return write_clip(in_order, camera, span_us, target, progress)


@router.post("/recordings/{id}/video/clips", status_code=202, response_model=VideoJob)
@needs("viewer", shows_video=True)
async def start_clip(id: str, body: NewClip, folder: Folder, jobs: Running) -> Job:
    """Start a job that writes a span as MP4. It runs on into the subject's other recordings."""
    require_extra("video", "av", "A clip")
    require_forwards(*(span_us := (round(body.start_s * 1e6), round(body.stop_s * 1e6))))
    camera = await asyncio.to_thread(choose_camera, path := folder.find(id), body.camera)
    files = jobs.new_folder()
    arguments = folder.data, path, camera, span_us, files / f"{id}_{camera}_{body.start_s:.0f}s.mp4"
    return jobs.start("clip", _clip, *arguments, about=id, folder=files, has_video=True)


def _attach(path: Path, file: Path, given: VideoStart, progress: Progress) -> VideoSpan:
    from cagelink.video.attaching import attach_video

    return attach_video(path, file, given, progress)


@router.post("/recordings/{id}/video", status_code=202, response_model=VideoJob)
@needs("operator", shows_video=True)
async def attach_video_file(
    id: str, body: NewVideoFile, folder: Folder, uploads: Uploaded, jobs: Running
) -> Job:
    """Start a job that adds a video file to a finished recording, by the file's start."""
    require_extra("video", "av", "Video")
    arguments = folder.find(id), uploads.only_file(body.upload, "upload")
    given = narrowed(VideoStart, body)
    return jobs.start(
        "attach-video", _attach, *arguments, given, about=id, folder=jobs.new_folder()
    )
