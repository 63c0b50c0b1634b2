"""Where alerts are sent. Each target has its own queue, so one that hangs holds up no other."""

import asyncio
import socket
from datetime import tzinfo
from typing import Any

from cagelink.engine.alerts.delivery import Delivery, Unsent, send
from cagelink.engine.registry import ItemRegistry
from cagelink.errors import Invalid, Unavailable
from cagelink.ipc import messages as m
from cagelink.ipc.command import Handler
from cagelink.models.alerts import Alert, Target, TargetView
from cagelink.models.specs import changed
from cagelink.redaction import fingerprint
from cagelink.runtime.troubles import Troubles
from cagelink.store.database.tables import Database, Table


class Targets:
    """Holds the alert targets, and gives each the alerts that it wants."""

    def __init__(self, database: Database, troubles: Troubles) -> None:
        self._troubles = troubles
        self.zone: tzinfo | None = None
        """Notices give their times in this zone, and until it is known in the system's."""
        self._stored = Table(database, "alert target", Target)
        self._deliveries: ItemRegistry[Delivery] = ItemRegistry("alert target", 32)
        self._unsent = Table(database, "unsent alert", Unsent)
        for key, target in self._stored.at_start().items():
            self._deliveries[key] = self._start(target)
        for key, unsent in self._unsent.at_start().items():
            if delivery := self._deliveries.get(unsent.target):
                delivery.waiting[key] = unsent.alert
            else:
                self._unsent.delete_soon(key)

    def handlers(self) -> list[Handler]:
        return [
            m.ListTargets.handled_by(lambda _: self.views()),
            m.GetTarget.handled_by(lambda c: self.view(c.id)),
            m.AddTarget.handled_by(lambda c: self.add(c.spec)),
            m.ChangeTarget.handled_by(lambda c: self.change(c.id, c.changes)),
            m.RemoveTarget.handled_by(lambda c: self.remove(c.id)),
            m.TestTarget.handled_by(lambda c: self.test(c.id)),
        ]

    def post(self, alert: Alert, other_room: str | None = None) -> None:
        message = f"{other_room}: {alert.message}" if other_room else alert.message
        for delivery in self._deliveries.values():
            wanted = not delivery.target.kinds or alert.kind in delivery.target.kinds
            if wanted and (delivery.target.other_rooms or not other_room):
                delivery.post(alert.model_copy(update={"message": message}))

    async def add(self, target: Target) -> TargetView:
        self._deliveries.require_room_for(target.id)
        await self._keep(target)
        self._deliveries[target.id] = self._start(target)
        return self.view(target.id)

    async def change(self, key: str, changes: dict[str, Any]) -> TargetView:
        delivery = self._deliveries.find(key)
        if (target := changed(delivery.target, changes)) != delivery.target:
            await self._keep(target)
            delivery.change(target)
        return self.view(key)

    async def remove(self, key: str) -> None:
        self._deliveries.find(key)
        await self._stored.delete(key)
        self._deliveries.pop(key).discard()

    async def test(self, key: str) -> None:
        title = f"Cagelink on {socket.gethostname()}: a test"
        request = {"url": self._deliveries.find(key).target.url, "title": title, "type": "info"}
        if problem := await send(request | {"body": "Alerts will arrive here."}):
            raise Unavailable(problem, "Check the URL and the network.", "url")

    def view(self, key: str) -> TargetView:
        delivery = self._deliveries.find(key)
        service = delivery.target.url.partition("://")[0][:20]
        return TargetView(
            id=key,
            service=service,
            kinds=delivery.target.kinds,
            other_rooms=delivery.target.other_rooms,
            url_fingerprint=fingerprint(delivery.target.url),
            waiting=len(delivery.waiting),
            problem=delivery.problem,
        )

    def views(self) -> list[TargetView]:
        return [self.view(key) for key in self._deliveries]

    async def close(self) -> None:
        await asyncio.gather(*(delivery.close() for delivery in self._deliveries.values()))

    def _start(self, target: Target) -> Delivery:
        return Delivery(target, self._unsent, lambda: self.zone, self._troubles)

    async def _keep(self, target: Target) -> None:
        if problem := await send({"url": target.url}):
            raise Invalid(problem, "Apprise's documentation gives each service's form.", "url")
        await self._stored.put(target.id, target)
