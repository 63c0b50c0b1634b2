"""Routes for rules, and for stopping them all."""

from typing import TYPE_CHECKING

from fastapi import Response
from pydantic import BaseModel

from cagelink.api.access.policy import EngineRouter, needs
from cagelink.api.context import Asked, Changes, Engine, changes_to
from cagelink.api.revisions import IfMatch, tagged
from cagelink.ipc import messages as m
from cagelink.models.causes import CallCause
from cagelink.models.rules import RuleSpec, StoredRule
from cagelink.models.views import DetectorView, RuleView

router = EngineRouter(tags=["rules"])

if TYPE_CHECKING:
    RuleChanges = Changes
else:
    RuleChanges = changes_to(RuleSpec)


class Stopped(BaseModel):
    disarmed: list[str]


@router.post("/stop-all")
@needs("operator", is_stop=True)
async def stop_all(engine: Engine) -> Stopped:
    """Disarm every rule and silence every output. Recording goes on."""
    return Stopped(disarmed=await engine.ask(m.StopAll()))


@router.get("/detectors")
async def list_detectors(engine: Engine) -> list[DetectorView]:
    """List the lab's own detectors that are installed, each with the schema of its options."""
    return await engine.ask(m.ListDetectors())


@router.get("/rules")
async def list_rules(engine: Engine) -> list[RuleView]:
    """List the rules, each with its present state."""
    return (await engine.ask(m.GetOverview())).rules


@router.post("/rules", status_code=201)
@needs("operator")
async def add_rule(spec: RuleSpec, engine: Engine) -> RuleView:
    """Add a rule. It stimulates only once it has been armed."""
    return await engine.ask(m.AddRule(spec=spec))


@router.get("/rules/{id}")
async def get_rule(id: str, engine: Engine, response: Response) -> RuleView:
    """Describe a rule, with what it measures and has decided."""
    return tagged(response, await engine.ask(m.GetRule(id=id)), StoredRule)


@router.patch("/rules/{id}")
@needs("operator")
async def change_rule(
    id: str, changes: RuleChanges, engine: Engine, revisions: IfMatch, response: Response
) -> RuleView:
    """Change a rule, which disarms it and raises its version."""
    command = m.ChangeRule(id=id, changes=changes.given(), revisions=revisions)
    return tagged(response, await engine.ask(command), StoredRule)


@router.delete("/rules/{id}", status_code=204)
@needs("admin")
async def delete_rule(id: str, engine: Engine, revisions: IfMatch) -> None:
    """Disarm and delete a rule that no schedule uses, and no other rule follows."""
    await engine.ask(m.RemoveRule(id=id, revisions=revisions))


@router.post("/rules/{id}/arm")
@needs("operator")
async def arm_rule(id: str, engine: Engine, asked: Asked, version: int | None = None) -> RuleView:
    """Let a rule stimulate, until it is disarmed or the server restarts.

    If `version` is given, the rule is armed only if it has not been changed since.
    """
    return await engine.ask(m.Arm(id=id, version=version, **asked))


@router.post("/rules/{id}/trigger")
@needs("operator")
async def trigger_rule(
    id: str, engine: Engine, asked: Asked, cause: CallCause | None = None
) -> RuleView:
    """Trigger an armed rule that waits for calls. Its gates and limits still decide.

    Give the causing sample's time, or the stimulus's latency is recorded as unknown.
    """
    return await engine.ask(m.Call(id=id, cause=cause or CallCause(), **asked))


@router.post("/rules/{id}/disarm")
@needs("operator", is_stop=True)
async def disarm_rule(id: str, engine: Engine) -> RuleView:
    """Disarm a rule, and cut its running stimulus short."""
    return await engine.ask(m.Disarm(id=id))
