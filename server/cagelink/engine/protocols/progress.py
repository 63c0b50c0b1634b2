"""What a protocol has settled for good: the animals' orders, and the nights that have begun."""

from datetime import date, timedelta

from pydantic import BaseModel

from cagelink.engine.protocols.design import Order
from cagelink.errors import Conflict
from cagelink.models.protocols import StoredProtocol
from cagelink.wording import counted


class ProtocolProgress(BaseModel):
    """A night has begun for an animal once its condition has been put in force."""

    version: int = 0
    """The protocol's version when the orders were last drawn afresh."""
    orders: dict[str, Order] = {}
    """By subject. An animal that leaves keeps its order, since it may come back."""
    dates: list[date] = []
    """The date of each night, up to the last that has begun."""
    begun: dict[str, list[int]] = {}
    """By subject, the nights that have begun, counted from 1."""
    in_force: dict[str, int] = {}
    """By subject, the night that has begun and not ended."""

    def all_dates(self, protocol: StoredProtocol) -> list[date]:
        step = timedelta(days=1 + protocol.rest_nights)
        first = self.dates[-1] + step if self.dates else protocol.first_date
        return self.dates + [first + n * step for n in range(protocol.nights - len(self.dates))]

    def begin(self, protocol: StoredProtocol, subject: str, night: int) -> None:
        self.dates = self.all_dates(protocol)[: max(night, len(self.dates))]
        self.begun[subject] = sorted({*self.begun.get(subject, ()), night})
        self.in_force[subject] = night

    def require_past_kept(self, before: StoredProtocol, after: StoredProtocol) -> None:
        """Refuse a change that would alter the conditions or dates of nights that have begun."""
        if not self.dates:
            return
        for name in ("seed", "conditions", "first_date"):
            if getattr(before, name) != getattr(after, name):
                cause = f"A night of {before.id} has begun, so this can no longer be changed."
                raise Conflict(cause, "Add another protocol for the nights to come.", name)
        if after.nights < len(self.dates):
            cause = f"{before.id} has begun {counted(len(self.dates), 'night')} already."
            raise Conflict(cause, f"Give {len(self.dates)} or more.", "nights")
