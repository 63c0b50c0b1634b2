"""Keeps what has been learnt of each animal's brain states, through reconnections and restarts."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

from pydantic import BaseModel

from cagelink.dsp.sleep_follower import InBackground, SleepFollower
from cagelink.dsp.sleep_model import Calibration
from cagelink.engine.signals.brain_state import Leads
from cagelink.errors import Invalid
from cagelink.models.events import CalibrationEvent, Emit

MAX_LEADS = 8
_KEPT_S = 6 * 3600  # levels drift so far between days that an older calibration misleads
_STORED_EVERY_S = 1800

# One thread for all cages, so that their learning never crowds out the engine's loop.
_IN_BACKGROUND: InBackground = ThreadPoolExecutor(1, "calibrating").submit


class StoredCalibrations(BaseModel):
    """The calibrations of one device's animal, each by its leads."""

    subject: str | None = None
    time_s: float = 0
    by_leads: dict[str, dict[str, Any]] = {}


class Calibrations:
    """This holds a device's sleep followers, one for each choice of leads, and stores them."""

    def __init__(
        self,
        device: str,
        subject: str | None,
        stored: StoredCalibrations | None = None,
        keep: Callable[[StoredCalibrations], None] = lambda _: None,
        emit: Emit = lambda _: None,
        in_background: InBackground = _IN_BACKGROUND,
    ) -> None:
        self._device, self._subject, self._keep, self._emit = device, subject, keep, emit
        self.in_background = in_background
        self._stored = stored if stored and stored.subject == subject else StoredCalibrations()
        self._followers: dict[Leads, SleepFollower] = {}
        self._announced: set[Leads] = set()
        self._stored_at = 0.0

    def follower(self, leads: Leads) -> SleepFollower:
        if leads not in self._followers:
            if len(self._followers) >= MAX_LEADS:
                cause = f"The brain state is followed on {MAX_LEADS} choices of channels already."
                raise Invalid(cause, "Use one of those, or restart the server.", "channel")
            is_recent = 0 <= time.time() - self._stored.time_s < _KEPT_S
            stored = self._stored.by_leads.get(_key(leads)) if is_recent else None
            self._followers[leads] = SleepFollower(Calibration.from_json(stored))
        return self._followers[leads]

    def forget(self, subject: str | None) -> None:
        """Start anew, since the device is on another animal or its channels mean other things."""
        self._subject, self._stored = subject, StoredCalibrations()
        for follower in self._followers.values():
            follower.forget()
        self._keep(self._stored)

    def poll(self) -> None:
        """Store the calibrations when one is first learnt or is lost, and every half hour."""
        learnt = {leads for leads, each in self._followers.items() if each.calibration}
        if learnt != self._announced or (
            learnt and time.time() > self._stored_at + _STORED_EVERY_S
        ):
            self._announced, self._stored_at = learnt, time.time()
            by_leads = {_key(leads): each for leads, each in self.announce().items()}
            # One that was only restored keeps its age.
            is_new = not by_leads or by_leads != self._stored.by_leads
            time_s = self._stored_at if is_new else self._stored.time_s
            self._keep(StoredCalibrations(subject=self._subject, time_s=time_s, by_leads=by_leads))

    def announce(self) -> dict[Leads, dict[str, Any]]:
        """Put each calibration in the running recording, and return them."""
        learnt = {
            leads: follower.calibration.as_json()
            for leads, follower in self._followers.items()
            if follower.calibration
        }
        for leads, calibration in learnt.items():
            self._emit(CalibrationEvent(self._device, asdict(leads) | calibration))
        return learnt


def _key(leads: Leads) -> str:
    return "\n".join(name or "" for name in asdict(leads).values())
