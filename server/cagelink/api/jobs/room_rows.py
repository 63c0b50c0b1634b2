"""Ask the other rooms of a fleet for their rows of a subject's or a study's report."""

import asyncio
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from pydantic import ValidationError

from cagelink.analysis.inputs import Span
from cagelink.analysis.kinds import find_kind
from cagelink.analysis.pooling import OtherRows, RoomRows, overlap
from cagelink.api.jobs.runner import Job
from cagelink.api.rooms import Answers, OtherRooms
from cagelink.errors import CagelinkError, Unavailable
from cagelink.offline.analyses import Analysis

_POLL_S = 0.5
_TIMEOUT_S, _CANCEL_TIMEOUT_S = 120.0, 3.0  # the last answer holds the rows, some megabytes


async def _rows(rooms: OtherRooms, node: str, body: dict[str, Any]) -> RoomRows:
    try:
        job = await rooms.ask(node, Job, "POST", "/analyses/rows", json=body)
    except CagelinkError as error:
        if error.status in (404, 405):
            raise Unavailable("Its release cannot add to a report.", "Upgrade it.") from error
        raise
    try:
        while job.state in ("waiting", "running"):
            await asyncio.sleep(_POLL_S)
            job = await rooms.ask(node, Job, "GET", f"/jobs/{job.id}", _TIMEOUT_S)
    finally:  # also when the report is cancelled
        with suppress(CagelinkError):
            await rooms.ask(node, type(None), "DELETE", f"/jobs/{job.id}", _CANCEL_TIMEOUT_S)
    if job.problem:
        raise Unavailable(job.problem, "")
    try:
        return await asyncio.to_thread(RoomRows.model_validate, job.result)
    except ValidationError:
        raise Unavailable("Its rows are not understood.", "Upgrade it.") from None


async def ask_for_rows(rooms: OtherRooms, analysis: Analysis) -> OtherRows:
    """Return the other rooms' rows. Each room that gives none is named in a warning."""
    if not (analysis.selection and rooms.names):
        return OtherRows()
    if analysis.file or not find_kind(analysis.kind).follows_animals:
        return OtherRows(
            warnings=["Only this room's recordings are analysed, and no other room's."]
        )
    answers, selection = Answers[RoomRows](), analysis.selection.model_dump(mode="json")

    async def ask(node: str, taken: dict[str, list[Span]]) -> None:
        body = {
            "kind": analysis.kind,
            "selection": selection,
            "parameters": analysis.parameters.model_dump(mode="json", exclude_unset=True),
            "dashboard_url": _dashboard_of(node, analysis.dashboard_url),
            "taken": taken,
        }
        try:
            answers.replies[node] = await _rows(rooms, node, body)
        except CagelinkError as error:
            answers.replies.pop(node, None)
            answers.errors[node] = error

    await asyncio.gather(*(ask(node, {}) for node in rooms.names))
    others = OtherRows()
    for node in sorted(answers.replies):
        # A recording may have been copied to a second room. Asking again finds all cached.
        if overlap(answers.replies[node].spans, taken := others.spans()):
            await ask(node, taken)
        if node in answers.replies:
            others.rooms[node] = answers.replies[node]
    others.warnings = answers.warnings()
    return others


def _dashboard_of(node: str, url: str) -> str:
    """Return the address of another room's pages, on the dashboard that the report links to."""
    return f"{url.partition('?')[0]}?room={quote(node, safe='')}"
