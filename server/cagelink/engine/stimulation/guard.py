"""An output's limits. Rules reach an output only through here, so no mix of them can exceed one."""

import copy
import math
from collections import deque
from typing import Any

from cagelink.engine.stimulation.levels import percent_for_db, percent_for_mw
from cagelink.errors import Invalid
from cagelink.models.outputs import OutputSpec
from cagelink_drivers import DriverError, Limits, Onset, Output, Shot, Stimulus, Wav

DUTY_WINDOW_S, DOSE_WINDOW_S = 10.0, 3600.0
_LEVELS = ("level_percent", "level_db_spl", "level_mw")
_ROUNDING = 1 + 1e-9
_SLICES = 60
_MAX_EXACT = 4096  # past so many stimuli in a window, close ones are counted as one
DOSE_USED_UP = "Stimuli are withheld, because the output's hourly dose is used up."


class Refused(Exception):
    """A stimulus may not be given now. `reason` is recorded with its suppression."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


def _max_on_s(stimulus: Stimulus, window_s: float) -> float:
    """Return the longest that a stimulus is on within any window."""
    whole, part = divmod(window_s, stimulus.period_s)
    fitting = whole * stimulus.width_s + min(part, stimulus.width_s)
    return min(stimulus.pulses * stimulus.width_s, fitting)


class _Budget:
    """Time on within a sliding window. Each stimulus counts as packed into its worst place."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._spent: deque[tuple[float, int]] = deque()  # its end, and nanoseconds on
        self._total_ns = 0
        self._slices: dict[float, tuple[float, int]] = {}  # the same, merged to be few

    def worst_s(self, stimulus: Stimulus, start: float) -> float:
        """Return the most that any window would hold if this stimulus began then."""
        self._forget_before(start)
        own_s = _max_on_s(stimulus, self._window_s)
        opens, held_s = start + own_s - self._window_s, own_s + self._total_ns / 1e9
        for end, on_ns in self._spent:
            if end - on_ns / 1e9 >= opens:
                break
            held_s -= on_ns / 1e9 - max(0.0, end - opens)
        return held_s

    def spend(self, stimulus: Stimulus, start: float) -> None:
        self._forget_before(start)
        self.add(start + stimulus.duration_s, round(_max_on_s(stimulus, self._window_s) * 1e9))

    def add(self, end: float, on_ns: int) -> None:
        step_s = self._window_s / _MAX_EXACT
        if len(self._spent) > _MAX_EXACT and self._spent[-1][0] // step_s == end // step_s:
            last_end, last_ns = self._spent.pop()
            self._spent.append((max(last_end, end), last_ns + on_ns))
        else:
            self._spent.append((end, on_ns))
        self._total_ns += on_ns
        number = end * _SLICES // self._window_s
        latest, before_ns = self._slices.get(number, (end, 0))
        self._slices[number] = max(latest, end), before_ns + on_ns

    def summary(self, now: float) -> list[tuple[float, int]]:
        """Return a few entries that stand for all, for saving.

        Given to `add`, these hold as much, for up to a sixtieth of the window longer.
        """
        opens = now - self._window_s
        self._slices = {number: each for number, each in self._slices.items() if each[0] > opens}
        return list(self._slices.values())

    def _forget_before(self, start: float) -> None:
        while self._spent and self._spent[0][0] <= start - self._window_s:
            self._total_ns -= self._spent.popleft()[1]


class Usage:
    """What an output has delivered lately. It outlives changes to the output."""

    def __init__(self) -> None:
        self.duty, self.dose = _Budget(DUTY_WINDOW_S), _Budget(DOSE_WINDOW_S)
        self.ends = -math.inf
        self.last_rule: str | None = None
        self.last_asked: Stimulus | None = None


class OutputGuard:
    """Checks each stimulus against an output's limits, and counts it."""

    def __init__(self, spec: OutputSpec, driver: type[Output[Any]], usage: Usage) -> None:
        self.spec, self._driver, self.usage = spec, driver, usage
        given = spec.limits.model_dump(exclude_none=True)
        self.limits: Limits = driver.default_limits.model_copy(update=given)
        metered = self.limits.max_duty_percent or self.limits.max_hourly_dose_s
        # Time on can be counted only if stimuli take turns.
        self._rest_s = 0.0 if driver.rest_s is None and metered else driver.rest_s

    @property
    def takes_turns(self) -> bool:
        return self._rest_s is not None

    def level(self, stimulus: Stimulus) -> float | None:
        """Return a stimulus's level as a fraction. Raise Invalid if it could never be allowed."""
        if stimulus.type not in self._driver.stimuli:
            cause = f"{self.spec.id} cannot deliver a {stimulus.type}."
            raise Invalid(cause, f"Use one of: {', '.join(self._driver.stimuli)}.", "stimulus.type")
        limits, percent = self.limits, self._percent(stimulus)
        self._require(stimulus.width_s * 1e3, limits.max_width_ms, "max_width_ms")
        duty = 100 * _max_on_s(stimulus, DUTY_WINDOW_S) / DUTY_WINDOW_S
        self._require(duty, limits.max_duty_percent, "max_duty_percent")
        self._require(
            stimulus.pulses * stimulus.width_s, limits.max_hourly_dose_s, "max_hourly_dose_s"
        )
        for name, most in self._level_limits(stimulus):
            if percent is None:
                raise Invalid(f"{self.spec.id} limits the level.", "Give one.", "stimulus")
            if percent > most * _ROUNDING:
                given = (f for f in _LEVELS if getattr(stimulus, f) is not None)
                raise self._over(name, f"a level of {percent:.3g} %", next(given, None))
        return None if percent is None else percent / 100

    def max_begun_s(self, stimulus: Stimulus, within_s: float) -> float:
        """Return the most time on that can be begun within a span shorter than 10 s."""
        duty_s = (self.limits.max_duty_percent or 100) / 100 * DUTY_WINDOW_S
        return min(within_s, duty_s) + _max_on_s(stimulus, DOSE_WINDOW_S)

    def admit(self, stimulus: Stimulus, start: float) -> None:
        usage, duty_percent = self.usage, self.limits.max_duty_percent
        usage.last_asked = stimulus
        if self._rest_s is not None and start < usage.ends + self._rest_s:
            raise Refused("busy")
        if duty_percent and (
            usage.duty.worst_s(stimulus, start) > duty_percent / 100 * DUTY_WINDOW_S * _ROUNDING
        ):
            raise Refused("duty")
        if self.exceeds_dose(stimulus, start):
            raise Refused("dose")

    def exceeds_dose(self, stimulus: Stimulus, start: float) -> bool:
        dose_s = self.limits.max_hourly_dose_s
        return dose_s is not None and self.usage.dose.worst_s(stimulus, start) > dose_s * _ROUNDING

    def count(self, stimulus: Stimulus, start: float, rule: str | None) -> None:
        """Count a stimulus even if no limit asks for it, since one may be set within the hour."""
        usage = self.usage
        usage.ends, usage.last_rule = max(usage.ends, start + stimulus.duration_s), rule
        usage.duty.spend(stimulus, start)
        usage.dose.spend(stimulus, start)

    def _percent(self, stimulus: Stimulus) -> float | None:
        table, percent = self.spec.calibration, stimulus.level_percent
        if stimulus.level_mw is not None:
            percent = percent_for_mw(table, stimulus.level_mw, "stimulus.level_mw")
        elif stimulus.level_db_spl is not None:
            percent = percent_for_db(
                table, stimulus, stimulus.level_db_spl, "stimulus.level_db_spl"
            )
        if self._driver.levels == "fixed":
            if percent is not None and percent * _ROUNDING < 100:
                cause = f"{self.spec.id} is either on or off, and has no lower level."
                raise Invalid(cause, "Leave the level out.", "stimulus")
            return 100.0
        if percent is None and self._driver.levels == "required":
            remedy = "Give level_percent, level_db_spl or level_mw."
            raise Invalid(f"{self.spec.id} needs a level.", remedy, "stimulus.level_percent")
        return percent

    def _level_limits(self, stimulus: Stimulus) -> list[tuple[str, float]]:
        limits, table, most = self.limits, self.spec.calibration, []
        if limits.max_level_percent is not None:
            most.append(("max_level_percent", limits.max_level_percent))
        if limits.max_level_mw is not None:
            percent = percent_for_mw(table, limits.max_level_mw, "limits.max_level_mw", clip=True)
            most.append(("max_level_mw", percent))
        if (db_spl := limits.max_level_db_spl) is not None:
            percent = percent_for_db(table, stimulus, db_spl, "limits.max_level_db_spl", clip=True)
            most.append(("max_level_db_spl", percent))
        return most

    def _require(self, value: float, limit: float | None, name: str) -> None:
        if limit is not None and value > limit * _ROUNDING:
            raise self._over(name, f"{value:.4g}")

    def _over(self, name: str, needed: str, field: str | None = None) -> Invalid:
        limit = getattr(self.limits, name)
        cause = f"{self.spec.id} has a {name} of {limit:g}, and this needs {needed}."
        return Invalid(
            cause,
            "Weaken the stimulus, or raise the output's limit.",
            f"stimulus.{field}" if field else "stimulus",
        )


class GuardedShot:
    """A prepared stimulus that has passed `OutputGuard.level`.

    Its start is when the output is to begin it. The animal gets it the output's delay later.
    """

    def __init__(self, guard: OutputGuard, stimulus: Stimulus, shot: Shot, lead_s: float) -> None:
        self.guard, self.stimulus, self._shot, self.lead_s = guard, stimulus, shot, lead_s
        self.delay_s = guard.spec.delay_ms / 1e3

    def start(self, planned: float, now: float) -> float:
        """Return when the stimulus will start: now, unless the output can schedule ahead."""
        return min(max(planned - self.delay_s, now), now + (self.lead_s and self.lead_s + 0.002))

    def admit(self, start: float) -> None:
        self.guard.admit(self.stimulus, start)

    def would_begin(self, start: float, now: float) -> float:
        return max(start, now + self.lead_s) + self.delay_s

    def fire(self, start: float, rule: str | None, device: str | None) -> float:
        """Give the stimulus, and return when it reaches the animal."""
        self.admit(start)
        began = start
        try:
            began = max(start, self._shot(Onset(start, rule, device)))
        finally:  # a shot that failed may still have gone out
            self.guard.count(self.stimulus, began, rule)
        return began + self.delay_s


class ShamShot(GuardedShot):
    """Stands for a shot on a sham night. It has no way to the hardware.

    Each sham counts against its own copy of the duty cycle and dose, so that these limits thin out
    a sham night as they would a night of stimulation.
    """

    def __init__(self, real: GuardedShot) -> None:
        guard = copy.copy(real.guard)
        guard.usage = Usage()
        super().__init__(guard, real.stimulus, lambda onset: onset.at, real.lead_s)

    def would_begin(self, start: float, now: float) -> float:
        onset = super().would_begin(start, now)
        self.guard.count(self.stimulus, onset - self.delay_s, None)
        return onset


def dry_shot(guard: OutputGuard, stimulus: Stimulus) -> GuardedShot:
    """Return a shot that meets the guard's limits, and touches no hardware."""
    guard.level(stimulus)
    return GuardedShot(guard, stimulus, lambda onset: onset.at, 0.0)


def require_playable(stimulus: Stimulus) -> None:
    """Decode a sound file to check it. That is costly, so the limits go first."""
    if isinstance(stimulus, Wav):
        from cagelink_drivers.outputs.audio.wav_file import read_wav

        try:
            read_wav(stimulus.path)
        except DriverError as error:
            raise Invalid(str(error), "", "stimulus.path") from error


def with_duration(stimulus: Stimulus) -> Stimulus:
    """Give a sound file's stimulus its length, which the limits need. This reads the disk."""
    if not isinstance(stimulus, Wav):
        return stimulus
    from cagelink_drivers.outputs.audio.wav_file import wav_duration_ms

    try:
        whole_ms = wav_duration_ms(stimulus.path)
    except DriverError as error:
        raise Invalid(str(error), "", "stimulus.path") from error
    return stimulus.model_copy(
        update={"duration_ms": min(whole_ms, stimulus.duration_ms or math.inf)}
    )
