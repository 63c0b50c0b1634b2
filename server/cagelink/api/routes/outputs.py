"""Outputs."""

from typing import TYPE_CHECKING

from fastapi import APIRouter

from cagelink.api.context import Changes, Engine, changes_to
from cagelink.engine import messages as m
from cagelink.engine.specs import OutputSpec
from cagelink.engine.views import OutputView

router = APIRouter(prefix="/outputs", tags=["outputs"])

if TYPE_CHECKING:
    OutputChanges = Changes
else:
    OutputChanges = changes_to(OutputSpec)


@router.get("")
async def list_outputs(engine: Engine) -> list[OutputView]:
    return (await engine.ask(m.GetOverview())).outputs


@router.post("", status_code=201)
async def add_output(spec: OutputSpec, engine: Engine) -> OutputView:
    """The reply says whether it opened. If not, it is tried again and again."""
    return await engine.ask(m.AddOutput(spec=spec))


@router.get("/{id}")
async def get_output(id: str, engine: Engine) -> OutputView:
    return await engine.ask(m.GetOutput(id=id))


@router.patch("/{id}")
async def change_output(id: str, changes: OutputChanges, engine: Engine) -> OutputView:
    """Disarms its rules."""
    return await engine.ask(m.ChangeOutput(id=id, changes=changes.given()))


@router.delete("/{id}", status_code=204)
async def delete_output(id: str, engine: Engine) -> None:
    await engine.ask(m.RemoveOutput(id=id))
