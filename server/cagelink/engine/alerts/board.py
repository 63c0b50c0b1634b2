"""Turns conditions that last into alerts, and clears them when they have gone."""

import secrets
from collections.abc import Callable, Iterable
from datetime import UTC, datetime

from cagelink.engine.alerts.conditions import Condition
from cagelink.engine.alerts.spec import Alert, AlertSettings, Kind, Watch
from cagelink.engine.database import Database, Log, Table
from cagelink.errors import NotFound

Key = tuple[Kind, str]


class Board:
    def __init__(self, database: Database, announce: Callable[[Alert], None]) -> None:
        self._standing, self.log = Table(database, "alert", Alert), Log(database, "alert", Alert)
        self._announce = announce
        self._active = {
            (each.kind, each.about): each for each in self._standing.at_start().values()
        }
        self._changing_since: dict[Key, float] = {}

    def active(self) -> list[Alert]:
        return list(self._active.values())

    def update(self, conditions: Iterable[Condition], settings: AlertSettings, now: float) -> None:
        found = {(each.kind, each.about): each for each in conditions}
        changing = {}
        for key in {**found, **self._active}:
            watch: Watch = getattr(settings, key[0])
            condition, alert = found.get(key) if watch.enabled else None, self._active.get(key)
            if condition and alert:
                alert.message = condition.message or alert.message
            elif alert or (condition and condition.message):
                since = self._changing_since.get(key, now)
                if watch.enabled and now - since < watch.hold_off_s:
                    changing[key] = since
                elif alert:
                    self._clear(alert)
                elif condition:
                    self._raise(condition)
        self._changing_since = changing

    def acknowledge(self, key: str, by: str) -> Alert:
        alert = next((each for each in self._active.values() if each.id == key), None)
        if not alert:
            raise NotFound(f"No alert {key!r} is standing.", "It may have cleared.")
        alert.acknowledged_by = alert.acknowledged_by or by
        self._keep(alert)
        return alert

    def _raise(self, condition: Condition) -> None:
        alert = Alert(id=secrets.token_hex(8), raised_time=datetime.now(UTC), **condition._asdict())
        self._active[alert.kind, alert.about] = alert
        self._announce(alert)  # first, so that a crash may repeat a notice but loses none
        self._keep(alert)

    def _clear(self, alert: Alert) -> None:
        del self._active[alert.kind, alert.about]
        alert.cleared_time = datetime.now(UTC)
        self._announce(alert)
        self._standing.delete_soon(alert.id)
        self.log.enter(alert.id, alert.device, alert)

    def _keep(self, alert: Alert) -> None:
        self._standing.put_soon(alert.id, alert)
        self.log.enter(alert.id, alert.device, alert)
