"""Make the tables of a seizure report, and the sums for each day."""

import numpy as np

from cagelink.analysis.animals import daily
from cagelink.analysis.animals.daily import EXAMINED, Sums
from cagelink.analysis.animals.drawing import Measure
from cagelink.analysis.animals.groups import Outcomes
from cagelink.analysis.findings import LINK, Day, Table
from cagelink.analysis.inputs import Inputs
from cagelink.analysis.sleep.room_time import DAY_S, HOUR_S, RoomTime
from cagelink.analysis.sleep.seizures.drawing import around
from cagelink.analysis.sleep.seizures.search import Search
from cagelink.analysis.sleep.seizures.verdicts import Seizure

_STATUSES = ("accepted", "unreviewed", "disputed", "rejected")
_GRADES = tuple(f"racine_{grade}" for grade in range(6))
_HEADER = (
    *("seizure", "onset_s", "clock", "duration_s", "channel", "seen_on", "peak_ratio", "whole"),
    *(LINK, "date", "group", "day", "period", "status", "racine", "reviewers", "source"),
)
_CAPTION = (
    "The channel is the one that stood highest above its baseline. A {} that is not whole "
    "touches a gap or an end of the signal, and may have been longer. Chewing, scratching and a "
    "loose lead can look alike to this measure, so look at each that is unreviewed."
)


def _row(inputs: Inputs, found: Search, each: Seizure, room: RoomTime | None) -> tuple[object, ...]:
    recording, details, standing = found.piece.recording, each.annotation.details, each.standing
    clock, on, day, period = "", "", None, ""
    if room:
        clock, date = room.text(each.onset_s), room.moment(each.onset_s).date()
        on, day = date.isoformat(), daily.study_day(recording, date)
        period = "light" if room.is_light(np.array([each.onset_s]))[0] else "dark"
    return (
        *(round(each.onset_s, 2), clock, round(each.duration_s, 2)),
        *(details.get("channel", ""), ", ".join(details.get("channels", ()))),
        *(details.get("peak_ratio", np.nan), each.annotation.whole),
        inputs.link(recording, *around(each)),
        *(on, recording.membership.group or "", np.nan if day is None else day, period),
        *(standing.status, np.nan if standing.racine is None else standing.racine),
        *(", ".join(standing.reviewers), each.annotation.source),
    )


def of_recording(
    inputs: Inputs, found: Search, seizures: list[Seizure], room: RoomTime | None
) -> list[Table]:
    """Return the tables of the seizures that begin in one recording."""

    def listing(name: str, title: str, some: list[Seizure], caption: str) -> Table:
        rows = [(n, *_row(inputs, found, each, room)) for n, each in enumerate(some, 1)]
        return Table.of_rows(name, title, _HEADER, rows, caption=caption, shown=name == "seizures")

    counting = [each for each in seizures if each.standing.counts]
    rejected = [each for each in seizures if not each.standing.counts]
    noun = found.sought.noun
    hours, count = found.examined_s / HOUR_S, len(counting)
    burden: dict[str, list[float]] = {
        "examined_h": [hours],
        "seizures": [count],
        "seizures_per_h": [count / hours if hours else float("nan")],
        "seizing_s": [float(sum(each.duration_s for each in counting))],
    }
    burden |= {s: [sum(each.standing.status == s for each in seizures)] for s in _STATUSES}
    return [
        listing("seizures", f"Each {noun}", counting, _CAPTION.format(noun)),
        Table("burden", "In each recording", burden),
        listing("rejected", "Rejected detections", rejected, "They count in no result."),
    ]


def days(subject: str, found: Search, seizures: list[Seizure], room: RoomTime | None) -> list[Day]:
    recording, examined = found.piece.recording, found.examined
    standings = [each.standing for each in seizures]
    amounts: dict[str, list[float]] = {
        "seizures": [each.counts for each in standings],
        "seizing_s": [each.duration_s * each.standing.counts for each in seizures],
    }
    amounts |= {status: [each.status == status for each in standings] for status in _STATUSES}
    amounts |= {name: [each.racine == n for each in standings] for n, name in enumerate(_GRADES)}
    examined_s = examined.minute_windows * found.sought.hop_s
    # A recording in which nothing could be examined still gets its row, with no counts.
    ends_s = examined.drawn_s[: 0 if len(examined_s) else 1]
    return [
        *daily.days_of(subject, recording, room, examined.minutes_s, examined_s=examined_s),
        *daily.days_of(subject, recording, room, ends_s, examined_s=0),
        *daily.days_of(subject, recording, room, [each.onset_s for each in seizures], **amounts),
    ]


def _counts(sums: Sums) -> dict[str, float]:
    return {"seizures": int(sums["seizures"]), "seizing_s": float(sums["seizing_s"])}


def _columns(sums: Sums) -> dict[str, float]:
    days = sums[EXAMINED] / DAY_S or np.nan
    rates = {
        "seizures_per_day": sums["seizures"] / days,
        "seizing_s_per_day": sums["seizing_s"] / days,
        "mean_duration_s": sums["seizing_s"] / (sums["seizures"] or np.nan),
    }
    return _counts(sums) | rates | {name: int(sums[name]) for name in (*_STATUSES, *_GRADES)}


def outcomes(noun: str) -> Outcomes:
    return Outcomes(
        _columns,
        _counts,
        (
            Measure("seizures_per_day", f"{noun.capitalize()}s per 24 h"),
            Measure("seizing_s_per_day", "Seizing (s per 24 h)"),
            Measure("mean_duration_s", "Mean duration (s)"),
        ),
        f"A {noun} counts, with all its length, where it begins. Rates are per 24 h examined. "
        f"The {noun}s are those accepted, unreviewed or disputed.",
    )
