"""Turns conditions that last into alerts, and clears them when they have gone."""

import secrets
from collections.abc import Callable, Container, Iterable, Mapping
from datetime import UTC, datetime

from cagelink.engine.alerts.conditions import Condition, Key
from cagelink.errors import NotFound
from cagelink.models.alerts import Alert, AlertSettings, Kind, Watch
from cagelink.store.database.tables import Database, Log, Table

_ABOUT: dict[Kind, str] = {
    "rule": "rule",
    "output_lost": "output",
    "schedule": "schedule",
    "protocol": "protocol",
}


class ActiveAlerts:
    """Holds the alerts that stand.

    A condition is absent, present but within its hold-off, raised, or gone but within its hold-off.
    Only raising and clearing are announced.
    """

    def __init__(self, database: Database, announce: Callable[[Alert], None]) -> None:
        self._standing, self.log = Table(database, "alert", Alert), Log(database, "alert", Alert)
        self._announce = announce
        self._active = {
            (each.kind, each.about): each for each in self._standing.at_start().values()
        }
        self._changing_since: dict[Key, float] = {}
        self._causes: dict[Key, str] = {}

    def __contains__(self, key: object) -> bool:
        return key in self._active

    def close_deleted(self, existing: Mapping[str, Container[str]]) -> None:
        """End the alerts about what is gone. `existing` has the ids of each kind of thing."""
        for alert in self.active():
            noun = _ABOUT.get(alert.kind, "device" if alert.about == alert.device else None)
            if noun and alert.about not in existing[noun]:
                self._clear(alert, f"The {noun} {alert.about} was deleted.")

    def active(self) -> list[Alert]:
        return list(self._active.values())

    def update(self, conditions: Iterable[Condition], settings: AlertSettings, now: float) -> None:
        found = {(each.kind, each.about): each for each in conditions}
        changing = {}
        for key in {**found, **self._active}:
            watch: Watch = getattr(settings, key[0])
            condition, alert = found.get(key) if watch.enabled else None, self._active.get(key)
            if condition and alert:
                self._revise(alert, condition)
            elif alert or (condition and condition.message):
                since = self._changing_since.get(key, now)
                at_once = not watch.enabled or (condition and condition.at_once)
                if not at_once and now - since < watch.hold_off_s:
                    changing[key] = since
                elif alert:
                    self._clear(
                        alert, None if watch.enabled else "This kind of alert was switched off."
                    )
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

    def _revise(self, alert: Alert, condition: Condition) -> None:
        """An alert about loss keeps its worst reading, and any other its latest message."""
        if not condition.message:
            return
        if self._causes.setdefault((alert.kind, alert.about), condition.cause) != condition.cause:
            self._clear(alert, "A newer alert replaces it.")
            self._raise(condition)
        elif condition.peak_percent is None:
            alert.message = condition.message
        elif round(condition.peak_percent) > round(alert.peak_percent or -1):
            alert.message, alert.peak_percent = condition.message, condition.peak_percent
            self._keep(alert)

    def _raise(self, condition: Condition) -> None:
        alert = Alert(id=secrets.token_hex(8), raised_time=datetime.now(UTC), **condition._asdict())
        self._active[alert.kind, alert.about] = alert
        self._causes[alert.kind, alert.about] = condition.cause
        self._announce(alert)  # first, so that a crash may repeat a notice but loses none
        self._keep(alert)

    def _clear(self, alert: Alert, closed_because: str | None) -> None:
        del self._active[alert.kind, alert.about]
        self._causes.pop((alert.kind, alert.about), None)
        alert.cleared_time, alert.closed_because = datetime.now(UTC), closed_because
        self._announce(alert)
        self._standing.delete_soon(alert.id)
        self.log.enter(alert.id, alert.device, alert)

    def _keep(self, alert: Alert) -> None:
        self._standing.put_soon(alert.id, alert)
        self.log.enter(alert.id, alert.device, alert)
