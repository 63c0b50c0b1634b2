"""The HTTP application."""

import mimetypes
import os
import pkgutil
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Response
from fastapi.responses import JSONResponse, RedirectResponse
from fastapi.security import HTTPBearer
from starlette.staticfiles import PathLike, StaticFiles
from starlette.types import Receive, Scope, Send

from cagelink.api import metrics, problems, routes
from cagelink.api.access.policy import PREFIX, Policies
from cagelink.api.context import Engine
from cagelink.api.live import hub
from cagelink.api.middleware.body_limit import BoundedBody, require_plain_json
from cagelink.api.middleware.request_limit import BoundedRequests
from cagelink.ipc import messages as m

_STATIC = Path(__file__).parent.parent / "static"
# Windows' registry may call a script plain text, which a browser then refuses to run.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PAGE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
        "media-src blob:; frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Dashboard(StaticFiles):
    """Serves the dashboard's files, with headers that let them run only our own scripts."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        elif scope["path"].startswith("/api"):
            raise HTTPException(404)
        else:
            await super().__call__(scope, receive, send)

    def file_response(
        self, full_path: PathLike, stat_result: os.stat_result, scope: Scope, status_code: int = 200
    ) -> Response:
        response = super().file_response(full_path, stat_result, scope, status_code)
        response.headers.update(_PAGE_HEADERS)
        return response


def _find_routers() -> list[APIRouter]:
    """Return the `router` of every module in `routes`."""
    names = (module.name for module in pkgutil.iter_modules(routes.__path__))
    return [import_module(f"{routes.__name__}.{name}").router for name in names]


def create_app() -> FastAPI:
    """Make the application. The caller fills its state, and puts the guard in front of it."""
    app = FastAPI(
        title="Cagelink",
        version=version("cagelink"),
        openapi_url=None,
        docs_url=None,  # FastAPI's own page loads from the internet
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.add_middleware(BoundedBody)
    app.add_middleware(BoundedRequests)
    problems.answer_errors_with_problems(app)

    documented_token = Depends(HTTPBearer(auto_error=False))  # the guard does the checking
    api = APIRouter(
        prefix=PREFIX,
        responses=problems.DOCUMENTED,
        dependencies=[documented_token, Depends(require_plain_json)],
    )
    routers = _find_routers()
    app.state.policies = Policies(routers)
    for router in routers:
        api.include_router(router)
    app.include_router(api)
    app.include_router(metrics.router, dependencies=[documented_token])
    app.include_router(hub.router, prefix=PREFIX)

    @app.get("/healthz", tags=["node"])
    async def check_health(engine: Engine) -> dict[str, str]:
        """Check that the engine answers. This route needs no token."""
        await engine.ask(m.GetSettings())
        return {"status": "ok"}

    @app.get(f"{PREFIX}/openapi.json", include_in_schema=False)
    def get_schema() -> Response:
        # On a thread: FastAPI's own route would hold up a stop for the seconds that this takes.
        return JSONResponse(app.openapi())

    @app.get("/docs", include_in_schema=False)
    async def show_docs() -> Response:
        return RedirectResponse("docs.html")

    if _STATIC.is_dir():
        for suffix, media_type in _MEDIA_TYPES.items():
            mimetypes.add_type(media_type, suffix)
        app.router.default = Dashboard(directory=_STATIC, html=True)
    return app
