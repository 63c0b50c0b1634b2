"""Routes for protocols."""

from typing import TYPE_CHECKING, Annotated

from fastapi import Query, Response

from cagelink.api.access.person import Person
from cagelink.api.access.policy import EngineRouter, needs
from cagelink.api.context import Asked, Changes, Engine, Who, changes_to
from cagelink.api.revisions import IfMatch, tagged
from cagelink.errors import Conflict
from cagelink.ipc import messages as m
from cagelink.models.protocols import Protocol, ProtocolSpec, VersionedProtocol
from cagelink.models.views import ProtocolView

router = EngineRouter(prefix="/protocols", tags=["protocols"])

if TYPE_CHECKING:
    ProtocolChanges = Changes
else:
    ProtocolChanges = changes_to(Protocol)

Fingerprint = Annotated[
    str, Query(max_length=64, description="The `fingerprint` of the protocol as you were shown it.")
]


def _is_blind(person: Person, view: ProtocolView) -> bool:
    return view.blinded and person.role != "admin"


def _shown_to(person: Person, view: ProtocolView) -> ProtocolView:
    if _is_blind(person, view):
        return view.model_copy(update={"seed": None, "orders": None})
    return view


@router.get("")
async def list_protocols(engine: Engine, person: Who) -> list[ProtocolView]:
    """List the protocols. In a blinded study, only an admin gets the seed and the orders."""
    return [_shown_to(person, view) for view in await engine.ask(m.ListProtocols())]


@router.post("", status_code=201)
@needs("operator")
async def add_protocol(spec: ProtocolSpec, engine: Engine, person: Who) -> ProtocolView:
    """Add a protocol. It records its nights at once, but arms nothing until it is confirmed."""
    return _shown_to(person, await engine.ask(m.AddProtocol(spec=spec)))


@router.get("/{id}")
async def get_protocol(id: str, engine: Engine, person: Who, response: Response) -> ProtocolView:
    """Describe a protocol, with every animal, output and level that a confirmation covers."""
    view = await engine.ask(m.GetProtocol(id=id))
    return tagged(response, _shown_to(person, view), VersionedProtocol)


@router.patch("/{id}")
@needs("operator")
async def change_protocol(
    id: str,
    changes: ProtocolChanges,
    engine: Engine,
    person: Who,
    revisions: IfMatch,
    response: Response,
) -> ProtocolView:
    """Change a protocol, which disarms its rules and withdraws its confirmation."""
    given = changes.given()
    if given.get("seed") is not None and _is_blind(person, await engine.ask(m.GetProtocol(id=id))):
        cause = f"{id} has animals of a blinded study, and its seed would tell you their order."
        raise Conflict(cause, "Ask an admin to change it.", "seed")
    view = await engine.ask(m.ChangeProtocol(id=id, changes=given, revisions=revisions))
    return tagged(response, _shown_to(person, view), VersionedProtocol)


@router.delete("/{id}", status_code=204)
@needs("admin")
async def delete_protocol(id: str, engine: Engine, revisions: IfMatch) -> None:
    """Delete a protocol and its rules, after ending its night. Recordings keep their conditions."""
    await engine.ask(m.RemoveProtocol(id=id, revisions=revisions))


@router.post("/{id}/confirm")
@needs("operator")
async def confirm_protocol(
    id: str, fingerprint: Fingerprint, engine: Engine, person: Who, asked: Asked
) -> ProtocolView:
    """Let a protocol arm its cages on its nights, until a restart, stop, change or fault."""
    command = m.ConfirmProtocol(id=id, fingerprint=fingerprint, **asked)
    return _shown_to(person, await engine.ask(command))


@router.post("/{id}/rehearse")
@needs("operator")
async def rehearse_protocol(id: str, engine: Engine, person: Who, asked: Asked) -> ProtocolView:
    """Arm every cage's rule as a dry run, until the protocol is stopped or a night begins."""
    return _shown_to(person, await engine.ask(m.RehearseProtocol(id=id, **asked)))


@router.post("/{id}/stop")
@needs("operator", is_stop=True)
async def stop_protocol(id: str, engine: Engine, person: Who) -> ProtocolView:
    """Disarm a protocol's rules and withdraw its confirmation. Recording goes on."""
    return _shown_to(person, await engine.ask(m.StopProtocol(id=id)))
