"""Takes one protocol through its nights."""

import asyncio
import logging
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from cagelink.engine.acquisition.devices import Devices
from cagelink.engine.protocols.design import assign_orders, condition_on
from cagelink.engine.protocols.progress import ProtocolProgress
from cagelink.engine.rules.registry import RuleRegistry
from cagelink.engine.rules.sham import ProtocolMode
from cagelink.engine.schedules.windows import Window, window_on
from cagelink.errors import CagelinkError
from cagelink.models.events import ConditionEvent
from cagelink.models.protocols import StoredProtocol
from cagelink.store.database.tables import Table

log = logging.getLogger(__name__)

_RETRY = timedelta(seconds=10)


@dataclass
class CageRun:
    """One cage's part in a protocol. None of it is stored, so a restart needs a person."""

    device: str
    rule: str
    subject: str | None = None
    """The animal, if the device has one that no other cage of the protocol has."""
    confirmed: int | None = None
    """How often the rule had been disarmed when a person confirmed. Any stop raises that count."""
    night: int | None = None
    """The night that the cage has been set going for. Its rule is armed once a night."""
    problem: str | None = None
    retry_at: datetime | None = None


class ProtocolRun:
    """Puts each animal's condition in force, and arms and disarms the cages' rules."""

    def __init__(
        self,
        protocol: StoredProtocol,
        progress: ProtocolProgress,
        stored_progress: Table[ProtocolProgress],
        devices: Devices,
        rules: RuleRegistry,
    ) -> None:
        self.progress, self._stored_progress = progress, stored_progress
        self._devices, self._rules = devices, rules
        self.tonight: int | None = None
        """The night whose window is open."""
        self.upcoming: int | None = None
        """That night, or else the next."""
        self._ends_untold: set[str] = set()
        self.replace(protocol)

    def replace(self, protocol: StoredProtocol) -> None:
        """Go on with this version of the protocol, which is not confirmed."""
        self.protocol = protocol
        self._rules.supply(protocol.id, [protocol.rule_of(cage) for cage in protocol.cages])
        self.cages = [CageRun(cage.device, protocol.rule_id(cage)) for cage in protocol.cages]
        self.dates = self.progress.all_dates(protocol)
        self.windows: list[Window] = []
        self.zone: ZoneInfo | None = None

    def is_confirmed(self, cage: CageRun) -> bool:
        return cage.confirmed == self._rules.disarmings(cage.rule)

    def confirm(self) -> None:
        """Confirm the cages that lack it. The others go on, so that none of their limits renews."""
        for cage in self.cages:
            cage.problem = cage.retry_at = None
            if not self.is_confirmed(cage):
                cage.confirmed, cage.night = self._rules.disarmings(cage.rule), None

    def withdraw(self, because: str) -> None:
        for cage in self.cages:
            self._rules.disarm(cage.rule, because)
            cage.problem = None

    def close_due(self, zone: ZoneInfo, now: datetime) -> None:
        """End what is no longer due. This never waits, so no rule outlasts its night."""
        if zone.key != (self.zone and self.zone.key):
            if self.zone:
                self.withdraw("The room's time zone was changed.")
            start, stop = self.protocol.start, self.protocol.stop
            self.zone, self.windows = zone, [window_on(d, start, stop, zone) for d in self.dates]
        self._follow_subjects()
        ahead = (number for number, window in enumerate(self.windows, 1) if now < window.stop)
        self.upcoming = night = next(ahead, None)
        tonight = night if night and self.windows[night - 1].start <= now else None
        if tonight != self.tonight:
            because = "The night ended." if self.tonight else "The dry run ended, as a night began."
            self.tonight = tonight
            for cage in self.cages:
                cage.night = cage.problem = cage.retry_at = None
                self._rules.disarm(cage.rule, because, routine=True)
        self._ends_untold = set(filter(self._awaits_recording, self._ends_untold))
        self.end_conditions(but_for=tonight)

    async def open_due(self, now: datetime) -> None:
        """Begin the night in each confirmed cage. One that is slow or fails holds up no other."""
        due = [
            cage
            for cage in self.cages
            if cage.night != self.tonight
            and self.is_confirmed(cage)
            and not (cage.retry_at and now < cage.retry_at <= now + _RETRY)
        ]
        await asyncio.gather(*(self._open(cage, now) for cage in due))

    async def rehearse(self, disarmings: list[int]) -> None:
        """Arm each rule as a dry run, unless its count in `disarmings` has risen."""
        cages = zip(self.cages, disarmings, strict=True)
        await asyncio.gather(*(self._arm(cage, count, "dry_run") for cage, count in cages))

    def on_recording(self, device: str) -> None:
        """Put the animal's condition in a recording that has begun, whichever its device."""
        subject = self._devices.all[device].spec.subject or ""
        if subject in self.progress.in_force or subject in self._ends_untold:
            self._ends_untold.discard(subject)
            self._announce(device, subject)

    def end_conditions(self, *, but_for: int | None = None) -> None:
        in_force = self.progress.in_force
        for subject in [subject for subject, night in in_force.items() if night != but_for]:
            self.end_condition(subject)

    def end_condition(self, subject: str) -> None:
        if self.progress.in_force.pop(subject, None):
            self._store()
            if self._awaits_recording(subject):
                self._ends_untold.add(subject)
            for device in self._wearers(subject):
                self._announce(device, subject)

    def _awaits_recording(self, subject: str) -> bool:
        """Say whether the animal's recording is about to go on, as it is just after a restart."""
        recorders = (self._devices.all[device].recorder for device in self._wearers(subject))
        return any(recorder.wanted and not recorder.current for recorder in recorders)

    def _follow_subjects(self) -> None:
        """Find each cage's animal, and give an order to any that is new."""
        protocol, progress = self.protocol, self.progress
        subjects = [self._devices.subject_of(self._devices.all[c.device]) for c in self.cages]
        times = Counter(subject.id for subject in subjects if subject)
        for cage, subject in zip(self.cages, subjects, strict=True):
            own = subject.id if subject and times[subject.id] == 1 else None
            if cage.subject and not own:  # nobody can say which animal is in the cage
                self._rules.disarm(cage.rule, "Its cage has no subject of its own.")
            cage.subject = own
        if not progress.dates and progress.version != protocol.version:
            progress.version, progress.orders = protocol.version, {}
        if times.keys() - progress.orders:
            groups = {subject.id: subject.group or "" for subject in subjects if subject}
            new = assign_orders(groups, progress.orders, protocol.conditions, protocol.seed)
            progress.orders |= new
            self._store()

    async def _open(self, cage: CageRun, now: datetime) -> None:
        night, subject = self.tonight, cage.subject
        if not (night and subject and cage.confirmed is not None and self.is_confirmed(cage)):
            return
        if subject not in self.progress.in_force:
            self.progress.begin(self.protocol, subject, night)
            self._store()
            for device in self._wearers(subject):
                self._announce(device, subject)
        condition = condition_on(night, self.progress.orders[subject])
        if condition == "baseline" or await self._arm(cage, cage.confirmed, condition):
            cage.night = night
        else:
            cage.retry_at = now + _RETRY

    async def _arm(self, cage: CageRun, disarmings: int, mode: ProtocolMode) -> bool:
        night = self.tonight
        try:
            await self._rules.arm(cage.rule, disarmings, None, mode)
        except CagelinkError as error:
            cage.problem = f"{error.cause} {error.remedy}".strip()
        except Exception as error:
            log.exception("The rule %s could not be armed", cage.rule)
            cage.problem = f"It failed unexpectedly ({error!r}). Report this."
        else:
            cage.problem = None
        if self.tonight != night:
            self._rules.disarm(cage.rule, "A night began or ended meanwhile.", routine=True)
            return False
        return not cage.problem

    def _wearers(self, subject: str) -> list[str]:
        return [key for key, device in self._devices.all.items() if device.spec.subject == subject]

    def _announce(self, device: str, subject: str) -> None:
        progress = self.progress
        night = progress.in_force.get(subject, progress.begun[subject][-1])
        is_in_force = subject in progress.in_force
        condition = condition_on(night, progress.orders[subject]) if is_in_force else None
        day = progress.dates[night - 1]
        # This goes past the live viewers, who may be blinded.
        self._devices.on_event(ConditionEvent(device, self.protocol.id, condition, night, day))

    def _store(self) -> None:
        self._stored_progress.put_soon(self.protocol.id, self.progress)
