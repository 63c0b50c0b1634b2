"""Lets a route ask the other rooms of a fleet, since an animal may have lived in several."""

import asyncio
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query, Request
from pydantic import TypeAdapter, ValidationError

from cagelink.api.access.person import Person
from cagelink.api.access.policy import PREFIX
from cagelink.api.context import Who
from cagelink.errors import CagelinkError, Unavailable
from cagelink.models.people import Role

if TYPE_CHECKING:
    from cagelink.api.middleware.other_nodes import OtherNodes

ReplyT = TypeVar("ReplyT")
_TIMEOUT_S = 20.0


@dataclass
class Answers(Generic[ReplyT]):
    """What the other rooms answered, and why the rest did not, each by its node's name."""

    replies: dict[str, ReplyT] = field(default_factory=dict)
    errors: dict[str, CagelinkError] = field(default_factory=dict)

    def warnings(self) -> list[str]:
        return [f"{node} is left out. {error.cause}" for node, error in self.errors.items()]


@dataclass(frozen=True)
class OtherRooms:
    """Sends requests to other nodes in a person's name. Outside a fleet there are none."""

    nodes: "OtherNodes | None"
    person: Person

    @property
    def own_name(self) -> str | None:
        return self.nodes.member.node if self.nodes else None

    @property
    def names(self) -> list[str]:
        return sorted(self.nodes.member.registry.peers) if self.nodes else []

    def as_role(self, role: Role) -> "OtherRooms":
        """Ask with another role, for a route that passes on only what the person may see."""
        return replace(self, person=replace(self.person, role=role))

    async def ask(
        self,
        node: str,
        reply: type[ReplyT],
        method: str,
        route: str,
        timeout_s: float = _TIMEOUT_S,
        **request: Any,
    ) -> ReplyT:
        """Ask one node. `route` is percent-encoded, and `request` has `params` or `json`."""
        import httpx  # only a fleet needs these

        from cagelink.fleet import tunnel

        if not self.nodes:
            raise Unavailable(f"This node is in no fleet with {node}.", "Open the page again.")
        line = self.nodes.member.client_for(node, self.nodes.caller(self.person))
        transport = httpx.ASGITransport(partial(tunnel.forward, line))
        sent = httpx.Request(method, f"http://localhost{PREFIX}{route}", **request)
        try:
            async with asyncio.timeout(timeout_s):
                answer = await transport.handle_async_request(sent)
                content = await answer.aread()
        except TimeoutError:
            raise Unavailable(f"{node} did not answer in time.", "Try again.") from None
        try:
            if answer.is_success:
                return TypeAdapter(reply).validate_json(content or b"null")
            said = answer.json()
            error = CagelinkError(said["detail"], said["remedy"], said.get("field"))
        except (ValidationError, ValueError, LookupError, TypeError):
            raise Unavailable(f"The reply of {node} is not understood.", "Upgrade it.") from None
        error.status = answer.status_code
        raise error

    async def ask_all(
        self, reply: type[ReplyT], method: str, route: str, **request: Any
    ) -> Answers[ReplyT]:
        """Ask every other node at once, as `ask` does."""
        answers = Answers[ReplyT]()

        async def ask_one(node: str) -> None:
            try:
                answers.replies[node] = await self.ask(node, reply, method, route, **request)
            except CagelinkError as error:
                answers.errors[node] = error

        await asyncio.gather(*map(ask_one, self.names))
        return answers


async def _rooms(request: Request, person: Who) -> OtherRooms:
    return OtherRooms(request.app.state.rooms, person)


async def _rooms_unless_here(
    request: Request,
    person: Who,
    here: Annotated[bool, Query(description="Leave out the other rooms of a fleet.")] = False,
) -> OtherRooms:
    return OtherRooms(None if here else request.app.state.rooms, person)


Rooms = Annotated[OtherRooms, Depends(_rooms)]
RoomsUnlessHere = Annotated[OtherRooms, Depends(_rooms_unless_here)]
"""A route that asks the same route of the other rooms passes them `here=true`."""
