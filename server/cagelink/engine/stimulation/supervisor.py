"""One output, held open, and opened anew when it is lost."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any

from cagelink.engine.drivers import loading
from cagelink.engine.stimulation.doses import UNSAVED_S, Doses
from cagelink.engine.stimulation.guard import (
    DOSE_USED_UP,
    GuardedShot,
    OutputGuard,
    Refused,
    Usage,
    dry_shot,
    require_playable,
    with_duration,
)
from cagelink.engine.stimulation.inputs import OutputInputs
from cagelink.errors import CagelinkError, Conflict, Invalid
from cagelink.models.outputs import OutputSpec
from cagelink.models.views import OutputState, OutputView
from cagelink.runtime.backoff import Backoff
from cagelink_drivers import DriverError, Onset, Output, Pulse, Source, Stimulus, host_time
from cagelink_drivers.outputs.on_device import OnDevice

log = logging.getLogger(__name__)

FindSource = Callable[[str], Awaitable[Source[Any]]]
ReportLoss = Callable[[str, str | None], None]

_FIRST_RETRY_S, _MAX_RETRY_S = 0.5, 5.0
_OPENING_S = 10.0
_BRIEF = Pulse(type="pulse", width_ms=1)


class SupervisedOutput:
    """Keeps one output open.

    The output is `opening` at first, `ready` while it can stimulate, and `lost` between a failure
    and the next successful attempt.
    """

    def __init__(
        self,
        spec: OutputSpec,
        driver: Output[Any] | CagelinkError,
        doses: Doses,
        find_source: FindSource,
        report: ReportLoss,
        inputs: OutputInputs,
    ) -> None:
        """Begin opening. `report` is told the problem at each loss, and None at each return."""
        self.spec, self._find_source, self._report = spec, find_source, report
        self.driver = None if isinstance(driver, CagelinkError) else driver
        self._doses, self._inputs = doses, inputs
        self._guard = (
            OutputGuard(spec, type(self.driver), doses.usage[spec.id]) if self.driver else None
        )
        self._state: OutputState = "opening" if self.driver else "lost"
        self._problem = None if self.driver else str(driver)
        self._openings = 0
        self.warnings: list[str] = []
        self.settled, self._gone = asyncio.Event(), asyncio.Event()
        self._holding = asyncio.create_task(self._hold())

    @property
    def device(self) -> str | None:
        """Return the device that this output is part of, if any."""
        return self.driver.options.device if isinstance(self.driver, OnDevice) else None

    async def rehearse(self, stimulus: Stimulus) -> GuardedShot:
        """Check a stimulus against the limits, and give a shot that does nothing."""
        if not self.driver:
            raise self._lost()
        guard = OutputGuard(self.spec, type(self.driver), Usage())
        shot = dry_shot(guard, await asyncio.to_thread(with_duration, stimulus))
        await asyncio.to_thread(require_playable, stimulus)
        return shot

    def objection(self, stimulus: Stimulus) -> str | None:
        """Say why the limits would refuse a stimulus. A sound file is not read for its length."""
        if stimulus.type == "wav":
            stimulus = stimulus.model_copy(update={"duration_ms": _BRIEF.width_ms})
        try:
            if self._guard:
                self._guard.level(stimulus)
        except Invalid as error:
            return f"{error.cause} {error.remedy}"
        return None

    async def prepare(self, stimulus: Stimulus) -> GuardedShot:
        stimulus = await asyncio.to_thread(with_duration, stimulus)
        await self.settled.wait()
        if not (self.driver and self._guard and self._state == "ready"):
            raise self._lost()
        opening = self._openings
        try:
            shot = await self.driver.prepare(stimulus, self._guard.level(stimulus))
        except DriverError as error:
            raise Invalid(str(error), "", "stimulus") from error
        if self._guard.limits.max_hourly_dose_s:
            await self._doses.reserve(self.spec.id, self._guard.max_begun_s(stimulus, UNSAVED_S))

        def while_open(onset: Onset) -> float:
            if self._state != "ready" or self._openings != opening:
                raise Refused("output_lost")
            try:
                return shot(onset)
            except Exception as error:
                self.lose(loading.explain(error))
                raise Refused("output_lost") from error

        if self._state != "ready" or self._openings != opening:
            raise self._lost()
        return GuardedShot(self._guard, stimulus, while_open, self.driver.lead_s)

    def silence(self, rule: str | None = None) -> None:
        """End the running stimulus, or with `rule` only if it is that rule's."""
        if self.driver and self._guard and self._state == "ready":
            try:
                if rule in (None, self._guard.usage.last_rule):
                    self.driver.silence()
            except Exception as error:
                self.lose(loading.explain(error))

    def lose(self, problem: str) -> None:
        was, self._state, self._problem = self._state, "lost", problem
        self._gone.set()
        self.settled.set()
        if was != "lost":
            log.warning("%s: %s", self.spec.id, problem)
            self._report(self.spec.id, problem)

    async def close(self) -> None:
        self.silence()
        self._state, self._problem = "lost", "It was closed."
        self.settled.set()
        self._holding.cancel()
        await asyncio.wait([self._holding], timeout=_OPENING_S)

    def view(self) -> OutputView:
        return OutputView(
            **vars(self.spec),
            state=self._state,
            problem=self._problem,
            limits_in_force=self._guard.limits if self._guard else self.spec.limits,
            stimuli=self.driver.stimuli if self.driver else (),
            withheld=DOSE_USED_UP if self._dose_is_used_up() else None,
            warnings=loading.warnings_of(self.driver)
            + self._inputs.warnings(self.driver)
            + self.warnings,
        )

    def _dose_is_used_up(self) -> bool:
        guard = self._guard
        return bool(guard and guard.exceeds_dose(guard.usage.last_asked or _BRIEF, host_time()))

    def _lost(self) -> Conflict:
        return Conflict(
            f"The output {self.spec.id} is lost.", self._problem or "Try again.", "output"
        )

    async def _hold(self) -> None:
        backoff = Backoff(_FIRST_RETRY_S, _MAX_RETRY_S)
        while self.driver:
            openings = self._openings
            try:
                await self._open_until_lost(self.driver)
            except TimeoutError:
                self.lose(f"No answer within {_OPENING_S:g} s. Check the cable and the power.")
            except Exception as error:
                self.lose(loading.explain(error))
            if self._openings > openings:
                backoff.reset()
            else:
                backoff.increase()
            await asyncio.sleep(backoff.wait_s)
        self.settled.set()

    async def _open_until_lost(self, driver: Output[Any]) -> None:
        if isinstance(driver, OnDevice):
            driver.source = await self._find_source(driver.options.device)
        self._inputs.connect(self.spec.id, driver)
        self._gone.clear()
        async with asyncio.timeout(_OPENING_S) as opening, driver.open(self.lose):
            opening.reschedule(None)
            if not self._gone.is_set():
                was, self._state, self._problem = self._state, "ready", None
                self._openings += 1
                self.settled.set()
                if was == "lost":
                    self._report(self.spec.id, None)
                await self._gone.wait()
