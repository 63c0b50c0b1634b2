"""The web process: serves HTTP for as long as the engine is there."""

import asyncio
import gc
import os
import secrets
import shutil
import socket
import threading
from collections.abc import Callable, Coroutine, Generator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI
from starlette.types import ASGIApp

from cagelink.api.access.audit import Audit
from cagelink.api.access.guard import AccessGuard
from cagelink.api.access.keyring import Keyring
from cagelink.api.app import create_app
from cagelink.api.indexing import keep_indexed
from cagelink.api.jobs.runner import Jobs
from cagelink.api.jobs.space import Space
from cagelink.api.jobs.uploads import Uploads
from cagelink.api.live.hub import Hub
from cagelink.api.middleware.body_limit import MAX_BODY_BYTES
from cagelink.api.middleware.connections import BACKLOG, BoundedConnection
from cagelink.api.middleware.site import Site, UnderPrefix
from cagelink.api.review.detections import Detections
from cagelink.archive.service import Archive
from cagelink.errors import Unavailable
from cagelink.fleet.options import FleetOptions
from cagelink.ipc import messages as m
from cagelink.ipc.transport import WebEnd
from cagelink.store.catalogue import Catalogue
from cagelink.video.service import Cameras


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, engine: WebEnd) -> None:
        super().__init__(config)
        self._engine = engine

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        await self._engine.begin_serving()

    @contextmanager
    def capture_signals(self) -> Generator[None]:
        yield  # the engine decides when this process ends


def _fresh_scratch(data: Path) -> Path:
    """Return a new scratch folder. Old ones are removed meanwhile, which can take minutes."""
    for left in (data / "scratch").glob("*"):
        threading.Thread(target=shutil.rmtree, args=(left, True), daemon=True).start()
    return data / "scratch" / secrets.token_hex(4)


async def _assemble(
    app: FastAPI, engine: WebEnd, data: Path, token: str, site: Site, fleet: FleetOptions | None
) -> tuple[ASGIApp, list[Coroutine[Any, Any, None]]]:
    """Return the application behind its guard, and the tasks that must run beside it."""
    state, scratch, space = app.state, _fresh_scratch(data), Space(data, engine)
    state.engine, state.catalogue, state.site = engine, Catalogue(data), site
    state.jobs, state.uploads = Jobs(scratch, space, data / "reports"), Uploads(scratch, space)
    state.audit, state.rooms = Audit(engine), None
    state.keyring = Keyring(token, await engine.ask(m.GetKeys()), engine)
    state.archive = Archive(data, engine, fleet.node if fleet else None)
    tasks: list[Coroutine[Any, Any, None]] = [state.audit.keep_writing(), state.archive.keep_up()]
    tasks.append(Detections(data, engine, state.jobs).keep_up())
    state.cameras = Cameras(data, engine)
    tasks += [keep_indexed(data), state.cameras.keep_up()]
    if not fleet:
        state.hub, guarded = (
            Hub(engine),
            AccessGuard(app, state.policies, state.keyring, state.audit, site),
        )
    else:
        from cagelink.api.middleware.other_nodes import OtherNodes

        rooms = state.rooms = OtherNodes(fleet, data, engine, state.audit)
        guarded = rooms.app = AccessGuard(
            partial(rooms.route, app), state.policies, state.keyring, state.audit, site
        )
        state.hub = Hub(rooms.member.engine)
        tasks.append(rooms.member.run())
    return UnderPrefix(guarded, site.prefix), [*tasks, state.hub.report_status()]


def _config(app: ASGIApp, site: Site) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http=BoundedConnection,
        backlog=BACKLOG,
        lifespan="off",
        log_config=None,
        log_level="warning",
        access_log=False,
        forwarded_allow_ips=list(site.trusted_proxies),
        ssl_certfile=site.tls_cert,
        ssl_keyfile=site.tls_key,
        ws="websockets-sansio",
        ws_max_size=MAX_BODY_BYTES,
        ws_per_message_deflate=False,  # samples hardly shrink, and it costs CPU for each viewer
    )


async def serve(
    listener: socket.socket,
    to_engine: socket.socket,
    data: Path,
    token: str,
    site: Site,
    fleet: FleetOptions | None,
) -> None:
    app, engine = create_app(), await WebEnd.over(to_engine)
    early: list[m.Published] = []
    listeners: list[Callable[[m.Published], None]] = [early.append]

    def published(message: m.Published) -> None:
        for listen in listeners:
            listen(message)

    listening = asyncio.create_task(engine.listen(published))
    with suppress(Unavailable):  # the engine is gone
        guarded, tasks = await _assemble(app, engine, data, token, site, fleet)
        listeners[:] = [
            app.state.hub.published,
            *([app.state.rooms.member.published] if fleet else []),
        ]
        while early:
            published(early.pop(0))
        if site.prefix:
            app.servers = [{"url": site.prefix}]
        (config := _config(guarded, site)).load()
        gc.freeze()  # a full collection of what was imported would hold up a stop-all
        gc.enable()
        server = _Server(config, engine)
        running = [listening, *map(asyncio.create_task, [server.serve([listener]), *tasks])]
        done, _ = await asyncio.wait(running, return_when="FIRST_COMPLETED")
        done.pop().result()
    os._exit(0)  # nothing here needs saving, and a long read must not keep the port
