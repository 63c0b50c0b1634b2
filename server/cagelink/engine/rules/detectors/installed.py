"""Describes the installed detectors and checks their options, without importing them here."""

import asyncio
import json
from typing import Any

from cagelink.engine.drivers.loading import refusal
from cagelink.engine.rules.detectors import wire
from cagelink.engine.rules.detectors.links import LiveLink
from cagelink.errors import Invalid
from cagelink.models.combinations import AnyTrigger, each_trigger
from cagelink.models.triggers import OwnDetector
from cagelink.models.views import DetectorView
from cagelink_drivers import DriverError
from cagelink_drivers.registry import DETECTORS

_LISTING_S, _CHECKING_S = 3.0, 8.0  # a command from another node is dropped after 10 s
_FAILURE_KEPT_S = 10.0
_MAX_REMEMBERED, _MAX_AT_ONCE = 256, 4


class InstalledDetectors:
    """This loads a detector in a short-lived process, and remembers the answer."""

    def __init__(self) -> None:
        self._loads: dict[str, asyncio.Task[wire.Reply]] = {}
        self._slots = asyncio.Semaphore(_MAX_AT_ONCE)

    async def views(self) -> list[DetectorView]:
        names = await asyncio.to_thread(DETECTORS.names)
        return list(await asyncio.gather(*map(self._view, names)))

    async def check(self, trigger: AnyTrigger) -> None:
        """Refuse a trigger whose detector does not load, or does not take its options.

        One that is slow to load passes, and is checked when its rule is armed.
        """
        for path, spec in each_trigger(trigger):
            if isinstance(spec, OwnDetector):
                try:
                    await asyncio.to_thread(DETECTORS.entry_point, spec.name)
                except DriverError as error:
                    raise refusal(error, f"{path}.name") from None
                if (
                    reply := await self._load(spec.name, spec.options, _CHECKING_S)
                ) and reply.problem:
                    cause, remedy, field = reply.problem
                    cause = cause if field else f"The detector {spec.name} does not load. {cause}"
                    raise Invalid(cause, remedy, f"{path}.{field or 'name'}")

    async def _view(self, name: str) -> DetectorView:
        if not (reply := await self._load(name, None, _LISTING_S)):
            return DetectorView(name=name, loading=True)
        if not reply.loaded:
            return DetectorView(name=name, problem=reply.problem and reply.problem[0])
        return DetectorView(name=name, **reply.loaded.model_dump(exclude={"options"}))

    async def _load(
        self, name: str, options: dict[str, Any] | None, wait_s: float
    ) -> wire.Reply | None:
        key = json.dumps([name, options], sort_keys=True)
        if not (task := self._loads.get(key)):
            if len(self._loads) >= _MAX_REMEMBERED:
                self._loads = {key: each for key, each in self._loads.items() if not each.done()}
            task = self._loads[key] = asyncio.create_task(self._ask(key, name, options))
        await asyncio.wait([task], timeout=wait_s)
        return task.result() if task.done() else None

    async def _ask(self, key: str, name: str, options: dict[str, Any] | None) -> wire.Reply:
        async with self._slots:
            link, replies = LiveLink(), asyncio.Queue[wire.Reply]()
            try:
                link.ask(("load", name, options), wire.LOADING_S, replies.put_nowait)
                reply = await replies.get()
            finally:
                link.close()
        if reply.problem:  # its author may mend it, or the file that an option names
            asyncio.get_running_loop().call_later(_FAILURE_KEPT_S, self._loads.pop, key, None)
        return reply
