"""Lets a request in only with the token, and only from our own pages."""

import hmac
from hashlib import sha256
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from cagelink.api.problems import problem

_COOKIE_S = 30 * 86_400


class Credentials:
    def __init__(self, token: str) -> None:
        self._token = token.encode()
        # Browsers share cookies between ports, so each node's has a name of its own.
        self._cookie_name = f"cagelink_{self._derive('cookie name')[:8]}"
        self._cookie = self._derive("cookie value")

    def _derive(self, purpose: str) -> str:
        return hmac.new(self._token, purpose.encode(), sha256).hexdigest()

    def admits(self, connection: HTTPConnection) -> bool:
        scheme, _, token = connection.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return hmac.compare_digest(token.strip().encode("latin-1"), self._token)
        cookie = connection.cookies.get(self._cookie_name, "")
        return hmac.compare_digest(cookie.encode(), self._cookie.encode())

    def sign_in(self, response: Response, *, secure: bool) -> None:
        response.set_cookie(
            self._cookie_name,
            self._cookie,
            _COOKIE_S,
            secure=secure,
            httponly=True,
            samesite="strict",
        )

    def sign_out(self, response: Response) -> None:
        response.delete_cookie(self._cookie_name)


def _from_another_site(connection: HTTPConnection) -> bool:
    origin = connection.headers.get("origin")
    try:
        return origin is not None and urlsplit(origin).netloc != connection.headers.get("host")
    except ValueError:
        return True


class Guard:
    """In front of all of /api and /metrics, so that no route can be added without it."""

    def __init__(self, app: ASGIApp, credentials: Credentials) -> None:
        self._app, self._credentials = app, credentials

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        guarded = scope["type"] != "lifespan" and scope["path"].startswith(("/api", "/metrics"))
        if not (guarded and (refusal := self._refusal(HTTPConnection(scope)))):
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)

    def _refusal(self, connection: HTTPConnection) -> Response | None:
        if _from_another_site(connection):
            return problem(
                403, "The request comes from another site.", "Use the dashboard's own address."
            )
        if not self._credentials.admits(connection):
            remedy = "Send `Authorization: Bearer <token>`, or open the link the server printed."
            return problem(401, "The token is missing or wrong.", remedy)
        return None
