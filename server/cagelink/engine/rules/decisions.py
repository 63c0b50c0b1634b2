"""Counts a rule's decisions, and makes an event of each."""

import math
from collections import Counter

from cagelink.engine.signals.cue import Cue
from cagelink.models.events import Emit, Outcome, StimulusEvent
from cagelink.models.rules import StoredRule

# A threshold set in the noise crosses thousands of times a second.
_MAX_SUPPRESSED_PER_S = 50


class DecisionLog:
    """Counts one arming's decisions by outcome and reason, and emits an event for each."""

    def __init__(self, rule: StoredRule, duration_s: float, emit: Emit) -> None:
        self._duration_ms = round(duration_s * 1e3, 3)
        self._rule, self._emit = rule, emit
        self.counts: Counter[str] = Counter()
        self.reasons: Counter[str] = Counter()
        self._last_reason: str | None = None
        self._second, self._in_second = -math.inf, 0
        self._unlisted: Counter[str] = Counter()

    def suppressed(self, cue: Cue, at: float, reason: str) -> None:
        if cue.again and reason == self._last_reason:
            return
        self.reasons[reason] += 1
        if at >= self._second + 1:
            self._second, self._in_second = at, 0
        self._in_second += 1
        if self._in_second > _MAX_SUPPRESSED_PER_S:
            self.counts["suppressed"] += 1
            self._unlisted[reason] += 1
        else:
            self._enter(cue, at, "suppressed", reason)

    def given(self, cue: Cue, at: float, is_sham: bool) -> None:
        """Enter a stimulus that passed every gate and limit. A rehearsal is never a real sham."""
        if not self._rule.dry_run:
            self._enter(cue, at, "sham" if is_sham else "delivered")
        elif self._rule.sham or is_sham:
            self._enter(cue, at, "dry_run", sham=is_sham)
        else:
            self._enter(cue, at, "dry_run")

    def _enter(
        self, cue: Cue, at: float, outcome: Outcome, reason: str | None = None, **more: bool
    ) -> None:
        rule, self._last_reason = self._rule, reason
        self.counts[outcome] += 1
        details = {
            "rule_version": rule.version,
            "reason": reason,
            "device_time": cue.tick,
            **cue.details,
            **more,
        }
        if cue.amplitude_uv is not None:
            details["amplitude_uv"] = round(cue.amplitude_uv, 2)
        if cue.deg_per_s and cue.planned is not None:
            phase = cue.details["estimated_phase_deg"] + cue.deg_per_s * (at - cue.planned)
            details["estimated_phase_deg"] = round(phase % 360, 1)
        if self._unlisted:
            details["unlisted"], self._unlisted = dict(self._unlisted), Counter()
        moments = {"sample_time_s": cue.caused_at, "planned_time_s": cue.planned}
        if not cue.is_dated:
            details["sample_time_s"] = moments["sample_time_s"] = None
        known = {name: moment for name, moment in moments.items() if moment is not None}
        if cue.moments:
            known |= cue.moments
        decided = rule.device, rule.id, rule.output, outcome, self._duration_ms
        self._emit(StimulusEvent(*decided, details, at=at, moments=known))
