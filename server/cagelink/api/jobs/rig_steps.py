"""Carries out a step of a rig check, with the same recordings and rules that an experiment uses."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cagelink.api.context import AskedWhen
from cagelink.errors import CagelinkError, Conflict, Invalid, NotFound
from cagelink.ipc import messages as m
from cagelink.ipc.transport import EngineLink
from cagelink.models.rig_check import (
    STOP_AFTER_S,
    ClocksStep,
    LossStep,
    PhaseStep,
    Step,
    StimuliStep,
    StopStep,
)
from cagelink.models.rules import RuleSpec
from cagelink.models.specs import validated
from cagelink.models.views import DeviceView, Overview
from cagelink.offline.rig_check.judging import phase_band
from cagelink.offline.rig_check.run import RULE, STOP_MARKER, Run
from cagelink.store.annotations.subject_corrections import correct_subject
from cagelink.store.catalogue import Catalogue
from cagelink.store.index.recordings import Filter, index_of

NOTES = "Rig check, with no animal."
_REST_S, _LEARNING_S, _POLL_S = 0.25, 40, 0.05
_LEAD_S = 1.5  # the clock's fit settles, and the first stimulus gets its quiet time before it


def _rule(step: ClocksStep | StimuliStep | PhaseStep | StopStep, device: str) -> RuleSpec:
    """Return a rule that ends by itself, even if this process dies."""
    apart_s = step.stimulus.duration_s + step.max_delay_ms / 1e3 + _REST_S
    count = 2 if isinstance(step, StopStep) else step.count
    # The jitter keeps the stimuli from falling at one place between two samples.
    trigger: dict[str, Any] = {"type": "sequence", "count": count, "interval_s": apart_s + 0.02}
    trigger |= {"jitter_s": 0.02, "start_after_s": _LEAD_S}
    limits: dict[str, Any] = {"max_armed_s": _LEAD_S + 2 * count * apart_s + 5, "max_age_ms": 500}
    if isinstance(step, PhaseStep):
        trigger = {"type": "phase", "band_hz": phase_band(step), "target_deg": 0}
        lasting_s = _LEARNING_S + 2 * count * (apart_s + 1 / step.frequency_hz)
        limits = {"max_armed_s": lasting_s, "max_count": count, "min_interval_ms": 1e3 * apart_s}
    channel = step.channel if isinstance(step, ClocksStep | PhaseStep) else step.loop_back_channel
    parts = {"device": device, "channel": channel, "output": step.output, "stimulus": step.stimulus}
    return validated(RuleSpec, parts | {"id": RULE, "trigger": trigger, "limits": limits})


def _devices(step: Step, overview: Overview) -> list[DeviceView]:
    known = {device.id: device for device in overview.devices}
    field = "devices" if isinstance(step, LossStep | ClocksStep) else "device"
    wanted = (
        (step.devices or [*known]) if isinstance(step, LossStep | ClocksStep) else [step.device]
    )
    if not wanted:
        raise Conflict("There is no device to check.", "Add the loggers first.")
    for key in wanted:
        if key not in known:
            raise NotFound(f"There is no device {key!r}.", "Choose one from the list.", field)
        if known[key].recording_wanted or known[key].recording:
            cause = f"{key} is being recorded, and so may be on an animal."
            raise Conflict(cause, "Stop its recording first.", field)
        if isinstance(step, LossStep):
            continue  # that it does not stream is this step's finding
        streams = [each for each in known[key].streams if each.name == "neural"]
        if known[key].state != "streaming" or not streams:
            raise Conflict(f"{key} is not streaming.", "Connect it first.", field)
        names = [each.name for each in streams[0].channels] + [p.name for p in streams[0].pairs]
        for name in ("channel", "loop_back_channel"):
            if (channel := getattr(step, name, None)) not in (None, *names):
                raise Invalid(
                    f"{key} has no channel {channel!r}.", f"Use one of: {', '.join(names)}.", name
                )
    return [known[key] for key in dict.fromkeys(wanted)]


class StepRunner:
    """This runs one step. `prepare` refuses what cannot work, and `run` always tidies up."""

    def __init__(self, engine: EngineLink, folder: Catalogue, step: Step, asked: AskedWhen) -> None:
        self._engine, self._folder, self._step, self._asked = engine, folder, step, asked
        self._begun: dict[str, str] = {}
        self.on_progress: Callable[[float], None] = lambda _: None

    async def prepare(self, by: str) -> None:
        step, overview = self._step, await self._engine.ask(m.GetOverview())
        await self._remove_rule()  # a process that died may have left it
        if armed := [rule.id for rule in overview.rules if rule.armed and rule.id != RULE]:
            cause = f"A rig check is for a room with no animal, and {', '.join(armed)} is armed."
            raise Conflict(cause, "Disarm every rule first.")
        self._devices = _devices(step, overview)
        equipment = [
            f"{d.id} ({d.driver}, link_delay_ms {d.link_delay_ms:g})" for d in self._devices
        ]
        self._run = Run(datetime.now(UTC), by, equipment)
        if not isinstance(step, LossStep):
            await self._engine.ask(m.AddRule(spec=_rule(step, self._devices[0].id)))
            output = await self._engine.ask(m.GetOutput(id=step.output))
            self._run.output_delay_ms = output.delay_ms
            equipment.append(f"{output.id} ({output.driver}, delay_ms {output.delay_ms:g})")

    async def run(self) -> Run:
        try:
            for device in self._devices:
                self._begun[device.id] = await self._engine.ask(m.StartRecording(device=device.id))
            self._run.start_s = time.time()
            await self._carry_out()
            self._run.stop_s = time.time()
        except CagelinkError as error:
            self._run.problems.append(f"{error.cause} {error.remedy}")
        finally:
            await asyncio.shield(self._tidy())
        return self._run

    async def _carry_out(self) -> None:
        if isinstance(step := self._step, LossStep):
            for done in range(steps := round(step.duration_s)):
                self.on_progress(done / steps)
                await asyncio.sleep(step.duration_s / steps)
            return
        wanted = 1 if isinstance(step, StopStep) else step.count
        rule = await self._engine.ask(m.Arm(id=RULE, **self._asked))
        while (given := rule.counts.get("delivered", 0)) < wanted:
            if not rule.armed:
                why = {rule.disarmed_because, rule.problem} - {None}
                withheld = ", ".join(rule.suppressed_because) or "none"
                cause = f"Only {given} of {wanted} stimuli were given. {' '.join(map(str, why))}"
                raise Conflict(cause, f"The reasons for withholding were: {withheld}.")
            self.on_progress(given / wanted)
            await asyncio.sleep(_POLL_S)
            rule = await self._engine.ask(m.GetRule(id=RULE))
        if isinstance(step, StopStep):
            await asyncio.sleep(STOP_AFTER_S + self._run.output_delay_ms / 1e3)
            await self._engine.ask(m.AddMarker(id=self._begun[step.device], text=STOP_MARKER))
            await self._engine.ask(m.StopAll())
        await asyncio.sleep(step.stimulus.duration_s + step.max_delay_ms / 1e3 + _LEAD_S)

    async def _remove_rule(self) -> None:
        with suppress(NotFound):
            await self._engine.ask(m.Disarm(id=RULE))  # this waits for nothing
            await self._engine.ask(m.RemoveRule(id=RULE))

    async def _tidy(self) -> None:
        with suppress(CagelinkError):
            await self._remove_rule()
        stops = (self._engine.ask(m.StopDeviceRecording(id=device)) for device in self._begun)
        await asyncio.gather(*stops, return_exceptions=True)
        for device, first in self._begun.items():
            try:
                self._run.recordings[device] = await asyncio.to_thread(self._set_apart, first)
            except CagelinkError as error:
                self._run.problems.append(f"{error.cause} {error.remedy}")

    def _set_apart(self, first: str) -> list[Path]:
        """Return a recording with those that continue it, and take their subject off them."""
        keys, paths = [first], []
        while keys:
            paths.append(path := self._folder.find(keys[0]))
            correct_subject(path, None, None, "the rig check")
            self._folder.set_notes(keys[0], NOTES)
            keys = index_of(self._folder.data).page(Filter(continues=keys[0]), 0, 1)
        return paths
