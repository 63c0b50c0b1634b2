"""A few seconds of video as a browser plays them, from a recording, a subject or a camera."""

import asyncio
from base64 import b64encode
from pathlib import Path
from typing import Annotated, Self

from fastapi import Query
from pydantic import Field

from cagelink.api.rooms import OtherRooms
from cagelink.api.subject_windows import subject_route
from cagelink.errors import Damaged
from cagelink.models.views import View
from cagelink.store.format.video import cameras_of
from cagelink.store.index.recordings import index_of
from cagelink.store.video.reading import stretches

WhichCamera = Annotated[int, Query(ge=0, le=1000, description="A place in the list `cameras`.")]

_PIECE_US = 5_000_000
_AHEAD_US = 3_600_000_000  # how far playback looks for the end of a gap
_SLACK_US = 1000  # the end of one piece, rounded, must ask for the next and not for itself


class Mp4(View):
    """Frames as Media Source Extensions take them."""

    codec: str
    header: str = Field(description="The MP4's initialisation segment, in Base64.")
    fragments: str = Field(description="One fragment for each frame, in Base64.")
    media_s: float = Field(description="The first frame's time within the MP4.")

    @classmethod
    def of(cls, header: bytes, fragments: bytes, media_us: int) -> Self:
        if (at := header.find(b"avcC")) < 0:
            raise Damaged("The video has no header.", "Run `cagelink verify` on its recording.")
        return cls(
            codec=f"avc1.{header[at + 5 : at + 8].hex()}",
            header=b64encode(header).decode(),
            fragments=b64encode(fragments).decode(),
            media_s=media_us / 1e6,
        )


class Piece(View):
    """A piece runs from a key frame to the next piece. Its times are on the axis asked for."""

    mp4: Mp4
    time_s: list[float] = Field(description="The time of each frame.")
    stop_s: float
    recording: str | None = Field(description="This is null in a blinded review.")
    zero_s: float | None = Field(description="The start of that recording.")
    node: str | None = Field(default=None, description="Its room, or null for this one.")

    def shifted(self, by_s: float) -> Self:
        moved = {
            "time_s": [round(each + by_s, 6) for each in self.time_s],
            "stop_s": round(self.stop_s + by_s, 6),
            "zero_s": None if self.zero_s is None else self.zero_s + by_s,
        }
        return self.model_copy(update=moved)


class Playback(View):
    cameras: list[str] = Field(default=[], description="`view` is a place in this list.")
    piece: Piece | None = Field(
        default=None,
        description="The piece that holds the moment, or the next within an hour.",
    )


def recording_playback(path: Path, at_s: float, view: int) -> Playback:
    if not (cameras := cameras_of(path)):
        return Playback()
    camera, at_us = cameras[min(view, len(cameras) - 1)], round(at_s * 1e6) + _SLACK_US
    if not (found := next(stretches(path, camera, at_us, at_us + _AHEAD_US, _PIECE_US), None)):
        return Playback(cameras=cameras)
    piece = Piece(
        mp4=Mp4.of(found.header, found.fragments, found.media_us),
        time_s=(found.times_us / 1e6).tolist(),
        stop_s=found.stop_us / 1e6,
        recording=path.stem,
        zero_s=0,
    )
    return Playback(cameras=cameras, piece=piece)


def _earliest(playbacks: list[Playback], at_s: float) -> Playback:
    """Choose the piece that holds the moment and reaches furthest, or else the one due first."""

    def order(each: Playback) -> tuple[bool, float, float, bool]:
        piece = each.piece
        first_s, stop_s = (max(piece.time_s[0], at_s), piece.stop_s) if piece else (0, 0)
        return not piece, first_s, -stop_s, not each.cameras

    return min([Playback(), *playbacks], key=order)


def _subject_playback_here(data: Path, subject: str, at_s: float, view: int) -> Playback:
    at_us, found = round(at_s * 1e6), []
    # The index knows a running recording only as far as it is sealed.
    for each in index_of(data).of_subjects([subject], at_us - _AHEAD_US, at_us + _AHEAD_US):
        if each.start_time_known and (each.state == "recording" or each.stop_us > at_us):
            playback = recording_playback(each.path, at_s - each.start_us / 1e6, view)
            playback.piece = playback.piece and playback.piece.shifted(each.start_us / 1e6)
            found.append(playback)
            if playback.piece and playback.piece.stop_s < each.stop_us / 1e6:
                break  # no later recording can have an earlier piece
    return _earliest(found, at_s)


async def subject_playback(
    data: Path, rooms: OtherRooms, subject: str, at_s: float, view: int
) -> Playback:
    """Find a subject's video in any room. Times are seconds since 1970 UTC."""
    here = await asyncio.to_thread(_subject_playback_here, data, subject, at_s, view)
    if here.piece and here.piece.time_s[0] <= at_s + _SLACK_US / 1e6:
        return here
    params = {"at_s": at_s, "view": view, "here": True}
    others = await rooms.ask_all(Playback, "GET", subject_route(subject, "video"), params=params)
    for node, reply in others.replies.items():
        if reply.piece:
            reply.piece.node = node
    return _earliest([here, *others.replies.values()], at_s)
