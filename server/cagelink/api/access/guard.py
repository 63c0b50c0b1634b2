"""Lets a request in only with a token whose role allows it, and only from our own pages."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from urllib.parse import unquote, urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from cagelink.api.access.audit import Audit
from cagelink.api.access.keyring import ADMIN, Keyring
from cagelink.api.access.person import IN_SCOPE, Person, person_in
from cagelink.api.access.policy import Policies, policy_of
from cagelink.api.access.throttle import MAX_FAILURES, Throttle
from cagelink.api.middleware.site import Site
from cagelink.api.problems import from_error, problem
from cagelink.errors import Forbidden
from cagelink_drivers import host_time

_REFUSED = 1008
_SHOWN_PERSON = "Cagelink-Person"
_UNAUDITED = ("GET", "HEAD", "OPTIONS")


def _from_another_site(connection: HTTPConnection, site: Site) -> bool:
    """Say whether a page of another site made this request.

    A page can set neither of these headers, so a proxy's word for the host is as good.
    """
    headers = connection.headers
    if (origin := headers.get("origin")) is None or origin == site.origin:
        return False
    try:
        return urlsplit(origin).netloc not in (headers.get("host"), headers.get("x-forwarded-host"))
    except ValueError:
        return True


def _claimed(person: Person, connection: HTTPConnection) -> Person:
    """Add the name given in `From`, since several people may share the server's own token."""
    name = "".join(filter(str.isprintable, connection.headers.get("from", "")))[:100]
    return replace(person, claims=name) if person.name == ADMIN else person


def _if_shown(person: Person, connection: HTTPConnection) -> Person | Response:
    """Refuse a page that shows another name: all tabs share one cookie, which any can replace."""
    if unquote(connection.headers.get(_SHOWN_PERSON, person.name)) == person.name:
        return person
    cause = f"This browser is now signed in as {person.name}, so nothing was done."
    return problem(409, cause, "Repeat it under that name, or sign in again.", _SHOWN_PERSON)


class AccessGuard:
    """Stands in front of all of /api and /metrics, so that no route can be added without it."""

    def __init__(
        self, app: ASGIApp, policies: Policies, keyring: Keyring, audit: Audit, site: Site
    ) -> None:
        self._app, self._keyring, self._audit, self._site = app, keyring, audit, site
        self._policies, self._throttle = policies, Throttle()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not scope["path"].startswith(("/api", "/metrics")):
            await self._app(scope, receive, send)
            return
        self._policies.attach_to(scope)
        # A request from another room was admitted there.
        found = person_in(scope) or self._identify(HTTPConnection(scope))
        if isinstance(found, Response):
            await _refuse(found, scope, receive, send)
            return
        scope[IN_SCOPE] = found
        if scope["type"] == "websocket":
            await self._until_revoked(found, scope, receive, send)
        elif scope["method"] in _UNAUDITED:
            await self._by_role(scope, receive, send)
        else:
            await self._audit.follow(self._by_role, found, scope, receive, send)

    def _identify(self, connection: HTTPConnection) -> Person | Response:
        if _from_another_site(connection, self._site):
            remedy = "Use the dashboard's own address. Behind a proxy, give it as --public-url."
            return problem(403, "The request comes from another site.", remedy)
        address = connection.client.host if connection.client else "here"
        scheme, _, token = connection.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            cookie = connection.cookies.get(self._keyring.cookie_name, "")
            person = self._keyring.by_cookie(cookie, f"the dashboard from {address}")
            return _if_shown(person, connection) if person else _unknown()
        source, now = f"the API from {address}", host_time()
        person = self._keyring.by_token(token.strip(), source)
        wait_s = self._throttle.wait_s(address, person.keys[0] if person else None, now)
        if wait_s and not (person and policy_of(connection.scope).is_stop):
            cause = f"{MAX_FAILURES} wrong tokens have come from this address."
            refusal = problem(429, cause, f"Wait {wait_s} s, and try again.")
            refusal.headers["Retry-After"] = str(wait_s)
            return refusal
        if not person:
            self._throttle.failed(address, now)
            self._audit.enter(None, source, "A wrong token", 401)
            return _unknown()
        self._throttle.passed(address, person.keys[0])
        return _claimed(person, connection)

    async def _by_role(self, scope: Scope, receive: Receive, send: Send) -> None:
        person, policy = scope[IN_SCOPE], policy_of(scope)
        try:
            if not policy.allows(person.role):
                cause = f"This needs the role {policy.role}, and {person.name} has the role "
                raise Forbidden(f"{cause}{person.role}.", "Ask an admin for another token.")
            if policy.shows_video:
                person.require_video()
        except Forbidden as error:
            await _refuse(from_error(error), scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _until_revoked(
        self, person: Person, scope: Scope, receive: Receive, send: Send
    ) -> None:
        with self._keyring.watching(person) as revoked:
            serving = asyncio.create_task(self._by_role(scope, receive, send))
            waiting = asyncio.create_task(revoked.wait())
            left_s = self._keyring.seconds_left(person)
            await asyncio.wait((serving, waiting), timeout=left_s, return_when="FIRST_COMPLETED")
            waiting.cancel()
        if serving.done():
            serving.result()
            return
        serving.cancel()
        with suppress(OSError, RuntimeError):  # it has just gone by itself
            await send({"type": "websocket.close", "code": _REFUSED, "reason": "Signed out."})


def _unknown() -> Response:
    remedy = "Send `Authorization: Bearer <token>`, or open the link the server printed."
    return problem(401, "The token is missing or wrong.", remedy)


async def _refuse(refusal: Response, scope: Scope, receive: Receive, send: Send) -> None:
    if scope["type"] == "websocket":
        await send({"type": "websocket.close", "code": _REFUSED})
    else:
        await refusal(scope, receive, send)
