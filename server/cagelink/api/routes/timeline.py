"""One subject's recordings on one axis, whose times are seconds since 1970 UTC."""

from typing import Annotated

from fastapi import APIRouter, Query

from cagelink.api.context import Folder
from cagelink.api.rooms import RoomsUnlessHere
from cagelink.api.subject_windows import SubjectWindowView, subject_window

router = APIRouter(prefix="/subjects", tags=["timeline"])

Moment = Annotated[float, Query(ge=-1e10, le=1e11, description="Seconds since 1970 UTC.")]


@router.get("/{id}/samples")
async def get_subject_samples(
    id: str,
    folder: Folder,
    rooms: RoomsUnlessHere,
    start_s: Moment,
    stop_s: Moment,
    pixels: Annotated[int, Query(ge=1, le=20_000)] = 1000,
    channels: Annotated[list[str] | None, Query()] = None,
    here: Annotated[bool, Query(description="Leave out the other rooms of a fleet.")] = False,
) -> SubjectWindowView:
    """Get the minimum and maximum of a subject's `neural` stream in each pixel, for drawing.

    The span may cross recordings and rooms. Where two recordings of a room overlap, the earlier is
    given. With `here`, channels that this room's recordings lack are left out.
    """
    asked = id, start_s, stop_s, pixels, channels
    return await subject_window(folder.data, rooms, *asked, is_part=here)
