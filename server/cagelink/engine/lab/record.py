"""Remembers what the lab.toml said at the last start, and which of its items clash."""

from typing import Any

from pydantic import BaseModel

from cagelink.engine.lab.merge import digests, leaves
from cagelink.errors import CagelinkError, Conflict
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.views import LabFileView
from cagelink.runtime.troubles import Troubles
from cagelink.store.database.tables import Database, Table

_CAN_STIMULATE = ("rules/", "outputs/", "schedules/", "protocols/")


class AppliedValues(BaseModel):
    """What the file said of one item at the last start."""

    digests: dict[str, str]
    """By field. They tell a changed value as well as the values would, and hold no secret."""


class LabRecord:
    """Tracks the lab.toml's items, each by its route, such as `outputs/led`."""

    def __init__(self, database: Database, troubles: Troubles) -> None:
        self._table, self._troubles = Table(database, "lab file", AppliedValues), troubles
        self._applied = self._table.at_start()
        self._owned: dict[str, list[str]] = {}
        self._clashes: dict[str, str] = {}

    def handlers(self) -> list[Handler]:
        return [m.GetLabFile.handled_by(lambda _: self.view())]

    def own(self, key: str, written: dict[str, Any]) -> None:
        if written:
            self._owned[key] = list(leaves(written))

    def last_applied(self, key: str) -> dict[str, str] | None:
        return self._applied[key].digests if key in self._applied else None

    def on_applied(self, key: str, written: dict[str, Any]) -> None:
        applied = AppliedValues(digests=digests(written))
        if applied != self._applied.get(key) and (written or key in self._applied):
            self._applied[key] = applied
            self._table.put_soon(key, applied)

    def on_clash(self, key: str, error: CagelinkError) -> None:
        message = f"lab.toml could not be applied to {key}. {error}"
        if key.startswith(_CAN_STIMULATE):
            message += " It cannot stimulate until you correct the file, or save it in the editor."
        self._clashes[key] = message
        self._troubles.set(f"lab.toml {key}", message)

    def on_edited(self, key: str) -> None:
        """Put a clashing item back in use, since a person has now looked at it and saved it."""
        if self._clashes.pop(key, None):
            self._troubles.set(f"lab.toml {key}", None)

    def require_no_clash(self, *keys: str) -> None:
        for key in keys:
            if key in self._clashes:
                raise Conflict(f"{key} is disabled.", self._clashes[key])

    def view(self) -> LabFileView:
        return LabFileView(owned=self._owned, problems=list(self._clashes.values()))
