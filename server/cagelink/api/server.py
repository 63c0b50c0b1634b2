"""The web process: serves HTTP for as long as the engine is there."""

import asyncio
import gc
import os
import secrets
import shutil
import socket
import threading
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from cagelink.api.access import Credentials
from cagelink.api.app import create_app
from cagelink.api.bodies import MOST_BODY_BYTES
from cagelink.api.jobs import Jobs
from cagelink.api.live import Hub
from cagelink.api.space import Space
from cagelink.api.uploads import Uploads
from cagelink.engine.wire import WebEnd
from cagelink.store.catalogue import Catalogue


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Generator[None]:
        yield  # the engine decides when this process ends


def _fresh_scratch(data: Path) -> Path:
    """What earlier processes left is removed meanwhile, since that can take minutes."""
    for left in (data / "scratch").glob("*"):
        threading.Thread(target=shutil.rmtree, args=(left, True), daemon=True).start()
    return data / "scratch" / secrets.token_hex(4)


async def serve(listener: socket.socket, to_engine: socket.socket, data: Path, token: str) -> None:
    app = create_app(Credentials(token))
    engine = await WebEnd.over(to_engine)
    hub = Hub(engine)
    app.state.engine, app.state.hub, app.state.catalogue = engine, hub, Catalogue(data)
    scratch, space = _fresh_scratch(data), Space(data, engine)
    app.state.jobs, app.state.uploads = Jobs(scratch, space), Uploads(scratch, space)
    config = uvicorn.Config(
        app,
        lifespan="off",
        log_level="warning",
        access_log=False,
        ws="websockets-sansio",
        ws_max_size=MOST_BODY_BYTES,
        ws_per_message_deflate=False,  # samples hardly shrink, and it costs CPU for each viewer
    )
    config.load()
    gc.freeze()  # a full collection of what was imported would hold up a stop-all
    duties = (_Server(config).serve([listener]), hub.report_status(), engine.listen(hub.published))
    done, _ = await asyncio.wait(map(asyncio.create_task, duties), return_when="FIRST_COMPLETED")
    done.pop().result()
    os._exit(0)  # nothing here needs saving, and a long read must not keep the port
