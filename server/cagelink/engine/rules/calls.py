"""Dates a program's call for a stimulus by the sample that caused it."""

from cagelink.engine.signals.trace import Signals
from cagelink.errors import Invalid
from cagelink.models.causes import CallCause
from cagelink.models.events import CallEvent
from cagelink.runtime.wall_clock import WALL_CLOCK
from cagelink_drivers import host_time

_MAX_AGE_S = 3600.0  # so old a time is on another axis, and no late call
_MAX_MISMATCH_S = 0.1  # the fit of the device's clock may have moved since the block was sent
_REMEDIES = {
    "sample_time_s": "Give the sample's time_s from a live block, and not your own clock's time.",
    "device_time": "Give the stamp of a recent sample, or leave it out.",
}


def call_event(device: str, signals: Signals | None, cause: CallCause) -> CallEvent:
    """Return the event of a call. Refuse a time that no recent sample can have had."""
    now, tick, moments = host_time(), cause.device_time, {}
    if cause.sample_time_s is not None:
        moments["sample_time_s"] = cause.sample_time_s - WALL_CLOCK.unix_minus_host_s
    if tick is not None:
        if not signals or signals.last_tick is None or tick > signals.last_tick:
            problem = f"{device} has not sent a sample with this stamp."
            raise Invalid(problem, _REMEDIES["device_time"], "device_time")
        moments["device_time"] = signals.host(tick)
    for field, moment in moments.items():
        if moment > now:
            problem = f"This lies {moment - now:.3f} s ahead of the server's clock."
            raise Invalid(problem, _REMEDIES[field], field)
        if moment < now - _MAX_AGE_S:
            raise Invalid("This was over an hour ago.", _REMEDIES[field], field)
    if moments and (apart_s := max(moments.values()) - min(moments.values())) > _MAX_MISMATCH_S:
        problem = f"sample_time_s and device_time lie {apart_s:.3f} s apart."
        raise Invalid(problem, "Give both of one sample, or only one of them.", "device_time")
    return CallEvent(device, min(moments.values(), default=None), tick, cause.values, at=now)
