"""When a schedule is in force. All moments here are UTC; zoneinfo does the daylight saving."""

import itertools
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple, get_args

from cagelink.models.schedules import Daily, DutyCycle, OnDates, ScheduleSpec, Weekday
from cagelink.models.specs import Settings

_WEEKDAYS = get_args(Weekday)
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_COUNTED_WINDOWS = 28


class Window(NamedTuple):
    """One span of time in which a schedule is in force."""

    start: datetime
    stop: datetime


def _utc(local: datetime, zone: tzinfo) -> datetime:
    """Convert a local time. One that occurs twice is the first; a skipped one, an hour later."""
    return local.replace(tzinfo=zone).astimezone(UTC)


def has_begun(spec: ScheduleSpec, settings: Settings, now: datetime) -> bool:
    return not spec.begins or _utc(spec.begins, settings.zone()) <= now


def windows(spec: ScheduleSpec, settings: Settings, after: datetime) -> Iterator[Window]:
    """Yield in order the windows that stop later than `after`."""
    zone, when = settings.zone(), spec.when
    begins, ends = (local and _utc(local, zone) for local in (spec.begins, spec.ends))
    after = max(after, begins or after)
    if isinstance(when, DutyCycle):
        found = _cycles(when, begins or datetime(2024, 1, 1, tzinfo=zone).astimezone(UTC), after)
    elif isinstance(when, OnDates):
        earliest = after.date() - 3 * _DAY  # no window of an earlier date is open, in any zone
        found = (window_on(d, when.start, when.stop, zone) for d in when.dates if d >= earliest)
    elif isinstance(when, Daily):
        found = _days(when.start, when.stop, when.days or _WEEKDAYS, zone, after)
    else:
        edges = settings.lights_on, settings.lights_off
        found = _days(
            *(edges if when.phase == "light" else (edges[1], edges[0])), _WEEKDAYS, zone, after
        )
    for start, stop in found:
        if ends and max(start, after) >= ends:
            return
        if stop > max(start, after):
            yield Window(max(start, begins or start), min(stop, ends or stop))


def _days(
    start: time, stop: time, days: tuple[str, ...], zone: tzinfo, after: datetime
) -> Iterator[Window]:
    first = after.astimezone(zone).date() - _DAY
    for day in (first + number * _DAY for number in itertools.count()):
        if _WEEKDAYS[day.weekday()] in days:
            yield window_on(day, start, stop, zone)


def window_on(day: date, start: time, stop: time, zone: tzinfo) -> Window:
    """Return the window that starts on this date, and stops on it or on the next."""
    last_day = day if stop > start else day + _DAY
    return Window(
        _utc(datetime.combine(day, start), zone), _utc(datetime.combine(last_day, stop), zone)
    )


def _cycles(when: DutyCycle, anchor: datetime, after: datetime) -> Iterator[Window]:
    every, on = timedelta(minutes=when.every_min), timedelta(minutes=when.on_min)
    for number in itertools.count((after - anchor) // every):
        yield Window(anchor + number * every, anchor + number * every + on)


class Outlook(NamedTuple):
    """How long a schedule's plan lasts, and for how much of that it is in force."""

    lasts_h: float
    on_h: float
    longest_window_h: float


def outlook(spec: ScheduleSpec, settings: Settings, now: datetime) -> Outlook:
    """Sum up a plan. One with no end is looked at for a day, or through its next window."""
    ahead = windows(spec, settings, now)
    if not (spec.enabled and (first := next(ahead, None))):
        return Outlook(0, 0, 0)
    horizon = _utc(spec.ends, settings.zone()) if spec.ends else max(now + _DAY, first.stop)
    more = itertools.islice(
        itertools.takewhile(lambda w: w.start < horizon, ahead), _COUNTED_WINDOWS
    )
    counted = [first, *more]
    lengths_h = [(min(stop, horizon) - max(start, now)) / _HOUR for start, stop in counted]
    end, on_h = min(horizon, counted[-1].stop), sum(lengths_h)
    if len(counted) > _COUNTED_WINDOWS:  # the rest are like these
        on_h += sum(lengths_h[1:]) * ((horizon - end) / (end - first.stop))
        end = horizon
    return Outlook((end - now) / _HOUR, on_h, max(lengths_h))
