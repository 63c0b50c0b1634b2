"""Merges an item of the lab.toml with its stored self, so that a restart loosens nothing.

The file's value wins, except that a stricter stored one holds until the file's own value changes.
"""

from collections.abc import Callable
from typing import Any

from cagelink.revisions import digest

Values = dict[str, Any]

# These are merged field by field. Any other table of the file replaces the stored one whole.
_TABLES = ("limits", "gates", "stimulus")
_LEVELS = tuple(f"stimulus.level_{unit}" for unit in ("percent", "db_spl", "mw"))
_STRICTER: dict[str, Callable[[Any, Any], Any]] = {
    "dry_run": max,
    "requires_recording": max,
    "max_recording_h": min,
    "nights": min,
    "limits.min_interval_ms": max,
    "gates.blanking_ms": max,
    "gates.min_amplitude_uv": max,
    **{f"stimulus.{name}": min for name in ("width_ms", "duration_ms", "count", "rate_hz")},
    **dict.fromkeys(_LEVELS, min),
}


def leaves(values: Values) -> Values:
    """Return the values by dotted name, such as `limits.max_count`."""
    flat: Values = {}
    for name, value in values.items():
        if name in _TABLES:
            flat |= {f"{name}.{inner}": each for inner, each in value.items()}
        else:
            flat[name] = value
    return flat


def digests(written: Values) -> dict[str, str]:
    return {name: digest(value) for name, value in leaves(written).items()}


def merge(written: Values, stored: Values, last: dict[str, str] | None) -> tuple[Values, list[str]]:
    """Return the changes to make, and the fields in which the stored value beats the file's.

    `last` has the digests of what the file said at the last start, if it named this item.
    """
    file, own, now = leaves(written), leaves(stored), digests(written)
    # An output's limit that was left out is its driver's, which may be the stricter.
    in_force = own | leaves({"limits": stored.get("limits_in_force", {})})
    edited = set() if last is None else {n for n in {*now, *last} if now.get(n) != last.get(n)}
    merged = {name: value for name, value in own.items() if name.partition(".")[0] in _TABLES}
    for name in edited - now.keys():  # taken out of the file, and not set by anyone since
        if last and digest(own.get(name)) == last[name]:
            merged.pop(name, None)
    for name, value in file.items():
        merged[name] = value if name in edited else _stricter(name, value, in_force.get(name))
    if last and stored.get("unblindings") and file.get("blinded") and "blinded" not in edited:
        merged["blinded"] = stored["blinded"]  # a restart must not undo an unblinding
    if last and "cages" in file and "cages" not in edited and _differs(file["cages"], own["cages"]):
        merged["cages"] = own["cages"]  # a restart must not put back a cage, or a higher level
    if "stimulus" in written:
        _settle_stimulus(merged, file, own, edited)
    kept = [name for name, value in file.items() if merged.get(name) != value]
    changes: Values = {table: {} for table in _TABLES if table in stored}
    for name, value in merged.items():
        table, _, inner = name.rpartition(".")
        (changes[table] if table else changes)[inner] = value
    return changes, kept


def describe_differences(changes: Values, before: Values, after: Values) -> str:
    """Say what changed, for the audit log. Only limits show values: others may be secret."""
    names = [*changes, "url_fingerprint"]  # all that an alert target or a camera shows of its URL
    old, new = (leaves({name: each.get(name) for name in names}) for each in (before, after))
    return " ".join(
        f"{name} went from {old.get(name)} to {new.get(name)}."
        if _direction(name)
        else f"{name} was changed."
        for name in {**old, **new}
        if old.get(name) != new.get(name)
    )


def _differs(written: list[Values], stored: list[Values]) -> bool:
    return written != [{k: v for k, v in row.items() if v is not None} for row in stored]


def _direction(name: str) -> Callable[[Any, Any], Any] | None:
    return min if name.startswith("limits.max_") else _STRICTER.get(name)


def _stricter(name: str, written: Any, stored: Any) -> Any:
    choose = _direction(name)
    if not choose or stored is None:
        return written
    return stored if written is None else choose(written, stored)


def _settle_stimulus(merged: Values, file: Values, own: Values, edited: set[str]) -> None:
    """Take one side's stimulus whole, if the two differ in type or unit and cannot be compared."""
    if file["stimulus.type"] != own["stimulus.type"]:
        names = [name for name in merged if name.startswith("stimulus.")]
    elif sum(merged.get(name) is not None for name in _LEVELS) > 1:
        names = list(_LEVELS)
    else:
        return
    winner = file if edited.intersection(names) else own
    for name in names:
        merged.pop(name, None)
        if name in winner:
            merged[name] = winner[name]
