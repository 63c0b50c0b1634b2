"""Describes a protocol as it stands, with what needs a person."""

from collections.abc import Iterator
from dataclasses import dataclass

from cagelink.engine.acquisition.devices import Devices
from cagelink.engine.closed_loop import ClosedLoop
from cagelink.engine.protocols.design import condition_on, imbalances
from cagelink.engine.protocols.run import CageRun, ProtocolRun
from cagelink.engine.registry import ItemRegistry
from cagelink.engine.schedules.planner import Planner
from cagelink.models.views import (
    CageView,
    NightView,
    OrderView,
    ProtocolStatus,
    ProtocolView,
)
from cagelink.revisions import digest
from cagelink.store.format.study import Study
from cagelink.store.format.subject import Subject
from cagelink.wording import lasting, some_of


def schedule_id(protocol: str) -> str:
    """Return the id of the schedule that records a protocol's cages. No user's id has a slash."""
    return f"protocols/{protocol}"


@dataclass
class ProtocolReporter:
    """Makes the views of protocols. Only `view` holds the seed and the animals' orders."""

    devices: Devices
    subjects: ItemRegistry[Subject]
    studies: ItemRegistry[Study]
    loop: ClosedLoop
    planner: Planner

    def status(self, run: ProtocolRun) -> ProtocolStatus:
        night, protocol = run.upcoming, run.protocol
        window = run.windows[night - 1] if night else None
        return ProtocolStatus(
            id=protocol.id,
            state="night" if run.tonight else "waiting" if night else "finished",
            night=night,
            nights=protocol.nights,
            window_start=window and window.start,
            window_stop=window and window.stop,
            needs_confirmation=bool(night) and not all(map(run.is_confirmed, run.cages)),
            problem=(" ".join(_problems(run)) or None) if night else None,
            warnings=self.planner.warnings(schedule_id(protocol.id)) if night else [],
        )

    def view(self, run: ProtocolRun) -> ProtocolView:
        protocol, progress = run.protocol, run.progress
        cages = [self._cage(run, cage) for cage in run.cages]
        present = {cage.subject for cage in cages}
        numbers = range(1, protocol.nights + 1)
        return ProtocolView(
            **vars(protocol),
            status=self.status(run),
            animals=cages,
            calendar=[
                NightView(night=number, date=day, start=window.start, stop=window.stop)
                for number, day, window in zip(numbers, run.dates, run.windows, strict=True)
            ],
            blinded=self.is_blinded([*progress.orders]),
            orders=[
                OrderView(
                    subject=subject,
                    conditions=[condition_on(night, order) for night in numbers],
                    begun=progress.begun.get(subject, []),
                )
                for subject, order in sorted(progress.orders.items())
                if subject in present or subject in progress.begun
            ],
            remarks=list(self._remarks(run)),
            fingerprint=self.fingerprint(run),
        )

    def is_blinded(self, subjects: list[str]) -> bool:
        """Say whether any is in a blinded study. In a balanced order, the others give it away."""
        known = (self.subjects[key] for key in subjects if key in self.subjects)
        return any(each.study and self.studies[each.study].blinded for each in known)

    def fingerprint(self, run: ProtocolRun) -> str:
        """Return a digest of all that a confirmation vouches for, which gives no order away."""
        parts = [run.protocol.model_dump(mode="json", exclude={"seed"}), str(run.zone)]
        for cage in run.protocol.cages:
            device, output = self.devices.all[cage.device], self.loop.outputs.all[cage.output]
            parts += [device.spec.model_dump(mode="json"), output.spec.model_dump(mode="json")]
        return digest(parts)

    def _cage(self, run: ProtocolRun, cage: CageRun) -> CageView:
        rule = self.loop.rules.all[cage.rule].rule
        return CageView(
            subject=self.devices.all[cage.device].spec.subject,
            device=cage.device,
            output=rule.output,
            rule=rule.id,
            channel=rule.channel,
            reference=rule.reference,
            stimulus=rule.stimulus,
            confirmed=run.is_confirmed(cage),
        )

    def _remarks(self, run: ProtocolRun) -> Iterator[str]:
        protocol = run.protocol
        yield from imbalances(len(protocol.cages), protocol.nights, protocol.conditions)
        longest_s = max((window.stop - window.start).total_seconds() for window in run.windows)
        if (most_s := protocol.limits.max_armed_s) and most_s < longest_s:
            yield (
                f"The rule disarms after {lasting(most_s)}, by its max_armed_s, and a night lasts "
                f"up to {lasting(longest_s)}."
            )
        past = range(1, run.upcoming or protocol.nights + 1)
        begun = {night for nights in run.progress.begun.values() for night in nights}
        if missed := [str(night) for night in past if night not in begun]:
            yield f"These nights passed with no condition in force: {some_of(missed)}."
        others = {
            rule.id
            for cage in protocol.cages
            for rule in self.loop.rules.using(device=cage.device, output=cage.output)
            if not (rule.dry_run or self.loop.rules.all[rule.id].protocol)
        }
        if others:
            yield (
                "These rules use the same cages or outputs, and if armed stimulate on any night: "
                f"{some_of(sorted(others))}."
            )


def _problems(run: ProtocolRun) -> Iterator[str]:
    waiting = [cage.device for cage in run.cages if not run.is_confirmed(cage)]
    if waiting:
        where = "" if len(waiting) == len(run.cages) else f" in {some_of(waiting)}"
        if run.tonight:
            yield f"Night {run.tonight} is under way."
        yield (
            f"It stimulates no animal{where} until a person confirms it. A restart, a stop, a "
            "change or a fault withdraws a confirmation."
        )
    if lacking := [cage.device for cage in run.cages if not cage.subject]:
        yield f"These cages lack a subject of their own, and are left out: {some_of(lacking)}."
    for cage in run.cages:
        if cage.problem:
            yield f"{cage.device} could not be armed. {cage.problem}"
