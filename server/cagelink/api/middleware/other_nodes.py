"""Makes every route of another node ours too, under /api/v1/nodes/{node}."""

import asyncio
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cagelink.api.access.audit import Audit
from cagelink.api.access.person import IN_SCOPE, Person
from cagelink.api.access.policy import policy_of
from cagelink.api.live.hub import Hub
from cagelink.api.problems import from_error
from cagelink.errors import CagelinkError
from cagelink.fleet import tunnel
from cagelink.fleet.aggregate import Fleet
from cagelink.fleet.broker import Broker, end
from cagelink.fleet.member import Member
from cagelink.fleet.options import FleetOptions
from cagelink.fleet.requests import Caller, HttpRequest
from cagelink.fleet.watching import RemoteViewer
from cagelink.ipc.transport import EngineLink

_ELSEWHERE = re.compile(r"/api/v1/nodes/([^/]+)(/([^/]*).*)", re.DOTALL)
# These are about the node that is asked, whichever room is in view.
_ALWAYS_OURS = ("session", "fleet", "nodes", "openapi.json")


def _visitor(caller: Caller) -> Person:
    source = f"{caller.source} at {caller.node}"
    return Person(caller.name, caller.role, source, claims=caller.claims, video=caller.video)


class OtherNodes:
    """Sends each request under /nodes/{node} to that node, and serves those of other nodes."""

    def __init__(self, options: FleetOptions, data: Path, engine: EngineLink, audit: Audit) -> None:
        self._audit = audit
        self.member = Member(options, data, engine, self._note, self._serve)
        self.fleet = Fleet(self.member)
        self.app: ASGIApp
        """The whole application, for other nodes' requests."""
        self._hubs: dict[str, tuple[Hub, list[asyncio.Task[None]]]] = {}
        self._ending: set[asyncio.Task[None]] = set()
        self._viewers: Counter[str] = Counter()

    def caller(self, person: Person) -> Caller:
        return Caller.model_validate(vars(person) | {"node": self.member.node})

    async def route(self, app: ASGIApp, scope: Scope, receive: Receive, send: Send) -> None:
        if not (found := _ELSEWHERE.fullmatch(scope["path"])):
            await app(scope, receive, send)
            return
        node, route, kind = found.groups()
        scope, caller = {**scope, "path": f"/api/v1{route}"}, self.caller(scope[IN_SCOPE])
        if node == self.member.node or kind in _ALWAYS_OURS:
            await app(scope, receive, send)
        elif scope["type"] != "websocket":
            await self._request(app, node, caller, scope, receive, send)
        elif node in self.member.registry.peers:
            with self._viewing(node, caller) as hub:
                await app({**scope, "cagelink.hub": hub}, receive, send)
        else:
            await send({"type": "websocket.close", "code": 1008})

    async def _request(
        self,
        app: ASGIApp,
        node: str,
        caller: Caller,
        scope: Scope,
        receive: Receive,
        send: Send,
    ) -> None:
        begun = False

        async def sending(message: Message) -> None:
            nonlocal begun
            begun = True
            await send(message)

        try:
            line = self.member.client_for(node, caller)
            if policy_of(scope).needs_only_engine:
                await app({**scope, "cagelink.engine": line}, receive, sending)
            else:
                await tunnel.forward(line, scope, receive, sending)
        except CagelinkError as error:
            if not begun:  # otherwise the reply stays short of its length, which shows
                await from_error(error)(scope, receive, send)

    @contextmanager
    def _viewing(self, node: str, caller: Caller) -> Iterator[Hub]:
        if not self._viewers[node]:
            window = RemoteViewer(node, partial(self.member.client_for, node, caller))
            hub = Hub(window)
            tasks = (
                hub.report_status(),
                window.follow_samples(hub.published),
                window.follow_events(hub.published),
            )
            self._hubs[node] = hub, list(map(asyncio.create_task, tasks))
        self._viewers[node] += 1
        try:
            yield self._hubs[node][0]
        finally:
            self._viewers[node] -= 1
            if not self._viewers[node]:
                self._ending.add(ending := asyncio.create_task(end(*self._hubs.pop(node)[1])))
                ending.add_done_callback(self._ending.discard)

    def _note(self, caller: Caller, action: str, status: int, body: str) -> None:
        person = _visitor(caller)
        self._audit.enter(person, person.source, action, status, body)

    async def _serve(self, broker: Broker, request: HttpRequest) -> None:
        await tunnel.serve(self.app, broker, request, {IN_SCOPE: _visitor(request.caller)})
