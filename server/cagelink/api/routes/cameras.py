"""Routes for cameras, and for what they show now."""

import asyncio
from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from cagelink.api.access.policy import needs
from cagelink.api.context import Changes, Engine, RunningCameras, changes_to
from cagelink.api.revisions import IfMatch, tagged
from cagelink.api.video_pieces import Mp4
from cagelink.errors import Unavailable, require_extra
from cagelink.ipc import messages as m
from cagelink.models.cameras import CameraSettings, CameraSpec, CameraView
from cagelink.models.views import View
from cagelink.video.messages import REPORT_S
from cagelink.video.service import Cameras

router = APIRouter(prefix="/cameras", tags=["video"])

if TYPE_CHECKING:
    CameraChanges = Changes
else:
    CameraChanges = changes_to(CameraSpec)

_POLL_S = REPORT_S / 5
_POLLS = round(2 / _POLL_S)


class LiveVideo(View):
    after: str | None = Field(description="Send this back to get the frames that follow.")
    continues: bool = Field(description="If this is false, the frames begin anew at a key frame.")
    mp4: Mp4 | None = Field(description="This is null if no frame came within two seconds.")


def _view(settings: CameraSettings, cameras: Cameras) -> CameraView:
    return CameraView(**vars(settings), **vars(cameras.status(settings.id)))


@router.get("")
async def list_cameras(engine: Engine, cameras: RunningCameras) -> list[CameraView]:
    """List the cameras. Their addresses are secret, and only the host is given."""
    return [_view(each, cameras) for each in await engine.ask(m.ListCameras())]


@router.post("", status_code=201)
@needs("admin")
async def add_camera(spec: CameraSpec, engine: Engine, cameras: RunningCameras) -> CameraView:
    """Add a camera. It records while any of its devices does."""
    require_extra("video", "av", "Video")
    return _view(await engine.ask(m.AddCamera(spec=spec)), cameras)


@router.get("/{id}")
async def get_camera(
    id: str, engine: Engine, cameras: RunningCameras, response: Response
) -> CameraView:
    """Describe a camera. Its `state` is `streaming` while frames come."""
    return _view(tagged(response, await engine.ask(m.GetCamera(id=id))), cameras)


@router.patch("/{id}")
@needs("admin")
async def change_camera(
    id: str,
    changes: CameraChanges,
    engine: Engine,
    cameras: RunningCameras,
    revisions: IfMatch,
    response: Response,
) -> CameraView:
    """Change a camera. A new address or delay reconnects it, which leaves a short gap."""
    command = m.ChangeCamera(id=id, changes=changes.given(), revisions=revisions)
    return _view(tagged(response, await engine.ask(command)), cameras)


@router.delete("/{id}", status_code=204)
@needs("admin")
async def delete_camera(id: str, engine: Engine, revisions: IfMatch) -> None:
    """Delete a camera. The video that it has recorded stays."""
    await engine.ask(m.RemoveCamera(id=id, revisions=revisions))


@router.get("/{id}/still", response_class=Response)
@needs("viewer", shows_video=True)
async def get_still(id: str, cameras: RunningCameras) -> Response:
    """Get a small JPEG of what the camera has shown within the last 15 seconds."""
    for _ in range(_POLLS):
        if still := cameras.find(id).still():
            return Response(still, media_type="image/jpeg", headers={"Cache-Control": "no-store"})
        await asyncio.sleep(_POLL_S)
    raise Unavailable(f"The camera {id} has no recent picture.", "Look at its state.")


@router.get("/{id}/live")
@needs("viewer", shows_video=True)
async def get_live_video(
    id: str, cameras: RunningCameras, after: Annotated[str | None, Query(max_length=64)] = None
) -> LiveVideo:
    """Wait for the camera's next frames. A caller that falls behind goes on at a key frame."""
    for _ in range(_POLLS):
        run, header, fragments = cameras.find(id).watch()
        names = [f"{run}_{each.time_us}" for each in fragments]
        continues = after in names
        last_key = max((n for n, each in enumerate(fragments) if each.is_key), default=0)
        if due := fragments[names.index(after) + 1 if after in names else last_key :]:
            mp4 = Mp4.of(header, b"".join(each.content for each in due), due[0].time_us)
            return LiveVideo(after=names[-1], continues=continues, mp4=mp4)
        await asyncio.sleep(_POLL_S)
    return LiveVideo(after=after, continues=True, mp4=None)
