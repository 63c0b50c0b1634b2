"""The node's outputs, and the commands that change and test them."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from cagelink.engine.drivers import loading
from cagelink.engine.registry import ItemRegistry
from cagelink.engine.stimulation.doses import Doses
from cagelink.engine.stimulation.guard import Refused
from cagelink.engine.stimulation.inputs import OutputInputs
from cagelink.engine.stimulation.supervisor import FindSource, ReportLoss, SupervisedOutput
from cagelink.errors import CagelinkError, Conflict, Invalid
from cagelink.models.outputs import OutputSpec
from cagelink.models.specs import changed
from cagelink.models.views import OutputView
from cagelink.store.database.tables import Database, Table
from cagelink_drivers import Output, Stimulus, host_time
from cagelink_drivers.outputs.on_device import LedOutput
from cagelink_drivers.registry import OUTPUTS

_REFUSALS = {
    "busy": "It is still delivering a stimulus.",
    "duty": "Its duty cycle is used up.",
    "dose": "Its hourly dose is used up.",
    "output_lost": "It was lost.",
}


class Outputs:
    """Stores the outputs, and keeps each one open under its limits."""

    def __init__(
        self,
        database: Database,
        find_source: FindSource,
        report: ReportLoss,
        in_use: Callable[[], set[str]],
        inputs: OutputInputs,
    ) -> None:
        self._stored = Table(database, "output", OutputSpec)
        self._find_source, self._report, self._inputs = find_source, report, inputs
        self._doses = Doses(database, in_use)
        self._silencings = 0
        self.all: ItemRegistry[SupervisedOutput] = ItemRegistry("output", 512)

    async def restore(self) -> None:
        self._doses.restore()
        for spec in self._stored.at_start().values():
            try:
                self._open(spec, await loading.build(OUTPUTS, spec))
            except CagelinkError as error:
                self._open(spec, error)

    async def add(self, spec: OutputSpec) -> OutputView:
        self.all.require_room_for(spec.id)
        return await self._keep(spec)

    async def change(self, key: str, changes: dict[str, Any]) -> OutputView:
        return await self._keep(changed(self.all.find(key).spec, changes))

    async def remove(self, key: str) -> None:
        self.all.find(key)
        await self._stored.delete(key)
        removed = self.all.pop(key)
        self._warn_of_shared_peers()
        await removed.close()

    async def tester(self, key: str, stimulus: Stimulus) -> tuple[Callable[[], float], Stimulus]:
        """Return a function that fires outside any rule, and the stimulus with its duration.

        The function keeps within the limits, and works until the next stop-all.
        """
        silencings = self._silencings
        shot = await self.all.find(key).prepare(stimulus)

        def fire() -> float:
            if silencings != self._silencings:
                raise Conflict("Everything was stopped during the test.", "Start it again.")
            try:
                return shot.fire(host_time(), None, None)
            except Refused as refusal:
                cause = f"{key} refuses the stimulus. {_REFUSALS[refusal.reason]}"
                raise Conflict(cause, "Wait, and try again.") from None

        return fire, shot.stimulus

    def device_lost(self, device: str) -> None:
        for output in self.all.values():
            if output.device == device:
                output.lose(f"Its device {device} is not connected. It returns with the device.")

    def led_failed(self, device: str, led: int | None, problem: str) -> None:
        for output in self.all.values():
            driver = output.driver
            on_it = output.device == device
            if on_it and isinstance(driver, LedOutput) and led in (None, driver.options.led):
                output.lose(problem)

    def silence(self) -> None:
        self._silencings += 1
        for output in self.all.values():
            output.silence()

    async def close(self) -> None:
        await asyncio.gather(*(output.close() for output in self.all.values()))
        self._doses.close()

    async def _keep(self, spec: OutputSpec) -> OutputView:
        driver = await loading.build(OUTPUTS, spec)
        for key, other in self.all.items():
            if key != spec.id and other.driver and (driver.claim() or 0) == other.driver.claim():
                cause = f"The output {key} drives this line already."
                raise Invalid(
                    cause, "Let the rules share that output, and so its limits.", "options"
                )
        await self._stored.put(spec.id, spec)
        if spec.id in self.all:
            await self.all[spec.id].close()
        output = self._open(spec, driver)
        await output.settled.wait()
        return output.view()

    def _open(self, spec: OutputSpec, driver: Output[Any] | CagelinkError) -> SupervisedOutput:
        self.all[spec.id] = SupervisedOutput(
            spec, driver, self._doses, self._find_source, self._report, self._inputs
        )
        self._warn_of_shared_peers()
        return self.all[spec.id]

    def _warn_of_shared_peers(self) -> None:
        """Warn of outputs that share a peer, which is allowed since it may serve many animals."""
        by_peer = defaultdict(list)
        for key, output in self.all.items():
            output.warnings = []
            if output.driver and (peer := output.driver.peer()):
                by_peer[peer].append(key)
        for peer, keys in by_peer.items():
            warning = (
                f"The outputs {', '.join(keys)} all send to {peer}, and each has its own dose. "
                "If they reach one animal, use one output."
            )
            for key in keys if len(keys) > 1 else ():
                self.all[key].warnings = [warning]
