"""Routes for the bytes that pass between a driver and its device."""

import asyncio
from collections.abc import AsyncIterator

from fastapi.responses import StreamingResponse

from cagelink.api.access.policy import EngineRouter, needs
from cagelink.api.context import Engine
from cagelink.errors import CagelinkError
from cagelink.ipc import messages as m
from cagelink.models.traffic import CaptureRequest, Listing, PacketsView
from cagelink_drivers.transports.capture import last_line

router = EngineRouter(prefix="/devices", tags=["devices"])

_FETCH_S = 0.1
_JSON_LINES = "application/x-ndjson"


@router.get("/{id}/packets")
@needs("admin")
async def list_packets(id: str, engine: Engine, listing: Listing = "reads") -> PacketsView:
    """List a device's latest bytes, beside what its driver made of them.

    The first request begins the watching, and so has no rows. It ends 10 s after the last.
    """
    return await engine.ask(m.GetPackets(id=id, listing=listing))


@router.post(
    "/{id}/capture",
    response_class=StreamingResponse,
    responses={200: {"content": {_JSON_LINES: {}}}},
)
@needs("admin")
async def capture_packets(
    id: str, engine: Engine, request: CaptureRequest | None = None
) -> StreamingResponse:
    """Capture a device's bytes for a while. The reply is a file that the driver `capture` plays."""
    first = await engine.ask(m.StartCapture(id=id, request=request or CaptureRequest()))

    async def lines() -> AsyncIterator[str]:
        piece = first
        yield piece.lines
        try:
            while not piece.is_last:
                await asyncio.sleep(0 if piece.has_more else _FETCH_S)
                piece = await engine.ask(m.FetchCapture(id=id, capture=first.capture))
                yield piece.lines
        except CagelinkError as error:
            yield last_line(error.cause)

    return StreamingResponse(lines(), media_type=_JSON_LINES)
