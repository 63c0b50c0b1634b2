"""What a schedule does as a window opens and closes."""

from collections.abc import Sequence

from cagelink.engine.acquisition.devices import Devices
from cagelink.engine.control.capabilities import require_offered
from cagelink.engine.rules.registry import RuleRegistry
from cagelink.errors import CagelinkError, Conflict, Invalid
from cagelink.models.schedules import ArmRule, Record, ScheduleSpec, SwitchMode
from cagelink_drivers import Controls


class Actions:
    """Starts and ends what schedules ask for, and remembers which of them are confirmed."""

    def __init__(self, devices: Devices, rules: RuleRegistry) -> None:
        self._devices, self._rules = devices, rules
        # By schedule, how often its rule had been disarmed when a person confirmed it. Any stop,
        # change or fault raises that count, and a restart empties this.
        self._confirmed: dict[str, int] = {}

    def devices_of(self, spec: ScheduleSpec) -> tuple[str, ...]:
        if isinstance(spec.action, ArmRule):
            return (self._rules.all.find(spec.action.rule, "action.rule").rule.device,)
        return spec.action.devices

    def check(self, spec: ScheduleSpec) -> None:
        action = spec.action
        if isinstance(action, ArmRule):
            self._rules.require_no_protocol(action.rule, "action.rule")
        for key in self.devices_of(spec):
            capabilities = self._devices.all.find(key, "action.devices").capabilities
            for field in (
                ("mode", "otherwise") if capabilities and isinstance(action, SwitchMode) else ()
            ):
                try:
                    require_offered(key, capabilities, Controls(mode=getattr(action, field)))
                except CagelinkError as error:
                    raise type(error)(error.cause, error.remedy, f"action.{field}") from None

    def confirm(self, spec: ScheduleSpec, version: int | None) -> None:
        if not isinstance(spec.action, ArmRule):
            raise Invalid(f"{spec.id} arms no rule.", "It needs no confirmation.")
        self._rules.require_version(spec.action.rule, version)
        self._confirmed[spec.id] = self._rules.disarmings(spec.action.rule)

    def withdraw(self, key: str) -> None:
        self._confirmed.pop(key, None)

    def lacks_confirmation(self, spec: ScheduleSpec) -> bool:
        if not isinstance(spec.action, ArmRule):
            return False
        return self._confirmed.get(spec.id) != self._rules.disarmings(spec.action.rule)

    async def open(self, spec: ScheduleSpec, started: list[str], counted: set[str]) -> None:
        """Act on a window, and add what is started to `started`. A failure may be tried again.

        A device in `counted` stays stopped if its subject has reached its time limit.
        """
        match spec.action:
            case SwitchMode(devices=keys, mode=mode):
                self._switch(spec, keys, Controls(mode=mode))
                started[:] = keys
            case Record(devices=keys):
                for key in keys:
                    recorder = self._devices.all[key].recorder
                    if not (recorder.wanted or (recorder.limit_reached and key in counted)):
                        recorder.start_when_possible(scheduled=True)
                        started += {key} - set(started)
            case ArmRule(rule=rule):
                if self.lacks_confirmation(spec):
                    raise Conflict(
                        f"{rule} is not armed: no person has confirmed it.", "Confirm the schedule."
                    )
                if not self._rules.view(rule).armed:
                    await self._rules.arm(rule, self._confirmed[spec.id], None)
                    started.append(rule)

    def take_over(self, spec: ScheduleSpec, started: list[str]) -> list[str]:
        """Return which of a closing window's items this schedule's open window keeps going."""
        action = spec.action
        wanted = (action.rule,) if isinstance(action, ArmRule) else action.devices
        taken = [] if self.lacks_confirmation(spec) else [key for key in started if key in wanted]
        if isinstance(action, SwitchMode):
            self._switch(spec, taken, Controls(mode=action.mode))
        return taken

    def close(self, spec: ScheduleSpec, started: list[str]) -> None:
        """End what a window started. What a person started is left to that person."""
        because = f"The window of the schedule {spec.id} closed."
        match spec.action:
            case SwitchMode(otherwise=mode):
                self._switch(spec, started, Controls(mode=mode))
            case Record():
                for key in started:
                    device = self._devices.all[key]
                    if device.recorder.scheduled and device.recorder.wanted:
                        device.stop_recording(because)
            case ArmRule():
                for rule in started:
                    self._rules.disarm(rule, because, routine=True)

    def _switch(self, spec: ScheduleSpec, keys: Sequence[str], controls: Controls) -> None:
        for key in keys:  # one device that refuses does not hold up the others
            self._devices.all[key].send_command(controls, f"the schedule {spec.id}")
