"""Reach a server: find its token, send it requests, and raise its errors as ours."""

import getpass
import os
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx

from cagelink.errors import CagelinkError, Conflict, Invalid, NotFound, Stale, Unavailable

LOCAL_SERVER = "http://127.0.0.1:8400"
_BY_STATUS = {kind.status: kind for kind in (Conflict, Invalid, NotFound, Stale, Unavailable)}


def find_token(data: str | os.PathLike[str] | None) -> str:
    if token := os.environ.get("CAGELINK_TOKEN", "").strip():
        return token
    with suppress(OSError, ValueError):
        if data:
            return (Path(data).expanduser() / "token").read_text().strip()
    raise Invalid("No token was found.", "Set CAGELINK_TOKEN, or give the server's --data.")


def user_name() -> str | None:
    with suppress(KeyError, OSError):  # a container's user may have no name
        return getpass.getuser().encode("ascii", "replace").decode()
    return None


class ServerConnection:
    """A connection holds a server's address and token, and sends HTTP requests to it."""

    def __init__(
        self, url: str, token: str, timeout_s: float, ca: str | os.PathLike[str] | None
    ) -> None:
        if not url.startswith(("http://", "https://")):
            raise Invalid(f"{url!r} is not a server's address.", "Begin it with http://.", "url")
        if not (token and token.isascii() and token.isprintable()):
            raise Invalid("A token is plain ASCII.", "Copy it again from the server.", "token")
        self.url = url.partition("#")[0].rstrip("/")  # the printed link holds the token
        self.api = f"{self.url}/api/v1"
        self.headers = {"Authorization": f"Bearer {token.strip()}"}
        if user := user_name():
            self.headers["From"] = user
        try:
            self.tls = ssl.create_default_context(cafile=ca) if url.startswith("https") else None
        except OSError as error:
            raise Invalid(f"{ca} does not load: {error}.", "Give a PEM file.", "ca") from None
        # Without `trust_env`, the token goes to no proxy. Plain HTTP has nothing to verify.
        self._http = httpx.Client(
            headers=self.headers, timeout=timeout_s, trust_env=False, verify=self.tls or False
        )

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, route: str, body: Any, query: dict[str, Any]) -> Any:
        given = {name: value for name, value in query.items() if value is not None}
        sent: dict[str, Any] = {"content" if isinstance(body, bytes) else "json": body}
        try:
            reply = self._http.request(method, self.api + route, params=given or None, **sent)
        except (httpx.ReadTimeout, httpx.ReadError, httpx.RemoteProtocolError):
            cause = f"{self.url} took the request, and did not answer."
            raise Unavailable(cause, "See whether it took effect before trying again.") from None
        except (httpx.TransportError, httpx.InvalidURL) as error:
            raise self.unreachable(error) from None
        try:
            if reply.is_success:
                return reply.json() if reply.content else None
            problem = reply.json()
            kind = _BY_STATUS.get(reply.status_code, CagelinkError)
            raise kind(problem["detail"], problem["remedy"], problem["field"])
        except (ValueError, LookupError, TypeError):
            raise self.unreachable(f"something else answered {reply.status_code}") from None

    def unreachable(self, why: object) -> Unavailable:
        cause = f"No Cagelink server answers at {self.url} ({why})."
        return Unavailable(cause, "Start it, or give its address with --url.")
