"""The node's outputs: each held open, reopened when lost, and silent unless a rule fires it."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

from cagelink.engine import drivers
from cagelink.engine.database import Database, Table
from cagelink.engine.roster import Roster
from cagelink.engine.specs import OutputSpec, changed
from cagelink.engine.views import OutputState, OutputView
from cagelink.errors import CagelinkError, Conflict, Invalid
from cagelink_drivers import DriverError, Onset, Output, Shot, Stimulus
from cagelink_drivers.registry import OUTPUTS

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 5.0
_OPENING_S = 5.0


class OpenOutput:
    def __init__(
        self,
        spec: OutputSpec,
        driver: Output[Any] | CagelinkError,
        lost: Callable[[str, str], None],
    ) -> None:
        self.spec, self._report_lost = spec, lost
        self.driver = None if isinstance(driver, CagelinkError) else driver
        self._state: OutputState = "opening" if self.driver else "lost"
        self._problem = None if self.driver else str(driver)
        self._settled, self._gone = asyncio.Event(), asyncio.Event()
        self._holding = asyncio.create_task(self._hold())

    async def settled(self) -> None:
        """Wait until it is known whether the output opens."""
        await self._settled.wait()

    async def prepare(self, stimulus: Stimulus) -> Shot:
        await self.settled()
        if not self.driver or self._state != "ready":
            raise Conflict(f"The output {self.spec.id} is lost.", self._problem or "", "output")
        try:
            shot = await self.driver.prepare(stimulus)
        except DriverError as error:
            raise Invalid(str(error), "", "stimulus") from error

        def guarded(onset: Onset) -> float:
            if self._state != "ready":
                raise DriverError(self._problem)
            try:
                return shot(onset)
            except Exception as error:
                self._lose(drivers.explain(error))
                raise DriverError(self._problem) from error

        return guarded

    def silence(self) -> None:
        try:
            if self.driver and self._state == "ready":
                self.driver.silence()
        except Exception as error:
            self._lose(drivers.explain(error))

    async def close(self) -> None:
        self.silence()
        self._state, self._problem = "lost", "The output was closed."
        self._settled.set()
        self._holding.cancel()
        await asyncio.wait([self._holding], timeout=_OPENING_S)

    def view(self) -> OutputView:
        return OutputView(**vars(self.spec), state=self._state, problem=self._problem)

    async def _hold(self) -> None:
        retry_s = _FIRST_RETRY_S
        while self.driver:
            try:
                async with asyncio.timeout(_OPENING_S) as opening, self.driver.open(self._lose):
                    opening.reschedule(None)
                    self._state, self._problem, retry_s = "ready", None, _FIRST_RETRY_S
                    self._gone.clear()
                    self._settled.set()
                    await self._gone.wait()
            except TimeoutError:
                self._lose(f"No answer within {_OPENING_S:g} s. Check the cable and the power.")
            except Exception as error:
                self._lose(drivers.explain(error))
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)
        self._settled.set()

    def _lose(self, problem: str) -> None:
        was, self._state, self._problem = self._state, "lost", problem
        self._gone.set()
        self._settled.set()
        if was != "lost":
            log.warning("%s: %s", self.spec.id, problem)
            self._report_lost(self.spec.id, problem)


class Outputs:
    def __init__(self, database: Database, lost: Callable[[str, str], None]) -> None:
        self._stored, self._lost = Table(database, "output", OutputSpec), lost
        self.all: Roster[OpenOutput] = Roster("output", 512)

    async def restore(self) -> None:
        for spec in self._stored.at_start().values():
            try:
                self._open(spec, await drivers.build(OUTPUTS, spec))
            except CagelinkError as error:
                self._open(spec, error)

    async def add(self, spec: OutputSpec) -> OutputView:
        self.all.require_room_for(spec.id)
        return await self._keep(spec)

    async def change(self, key: str, changes: dict[str, Any]) -> OutputView:
        output = self.all.find(key)
        spec = changed(output.spec, changes)
        return output.view() if spec == output.spec else await self._keep(spec)

    async def remove(self, key: str) -> None:
        self.all.find(key)
        await self._stored.delete(key)
        await self.all.pop(key).close()

    def silence(self) -> None:
        for output in self.all.values():
            output.silence()

    async def close(self) -> None:
        await asyncio.gather(*(output.close() for output in self.all.values()))

    async def _keep(self, spec: OutputSpec) -> OutputView:
        driver = await drivers.build(OUTPUTS, spec)
        await self._stored.put(spec.id, spec)
        if spec.id in self.all:
            await self.all[spec.id].close()
        output = self._open(spec, driver)
        await output.settled()
        return output.view()

    def _open(self, spec: OutputSpec, driver: Output[Any] | CagelinkError) -> OpenOutput:
        self.all[spec.id] = OpenOutput(spec, driver, self._lost)
        return self.all[spec.id]
