"""Translate Pydantic's complaints into a plain cause and remedy, for every way into Cagelink."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from cagelink.wording import counted

PATTERN_REMEDIES = {
    r"^[A-Za-z0-9][A-Za-z0-9_.-]*$": (
        "Use letters, digits, dots, hyphens and underscores, and begin with a letter or a digit."
    ),
    r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$": "Use up to 64 letters, digits, hyphens and underscores.",
    r"^[A-Za-z0-9_-]+$": "Use letters, digits, hyphens and underscores.",
    r"^[A-Za-z0-9_-]{1,64}$": "Use up to 64 letters, digits, hyphens and underscores.",
    r"^[a-z][a-z0-9_]{0,39}$": "Use up to 40 small letters, digits and underscores, as in seizure.",
    r"^[0-9A-Fa-f]{4}$": "Give four hexadecimal digits, such as 3A0F.",
    r"^[0-9a-f]+$": "Give hexadecimal digits in lower case.",
    r"^https?://[!-~]+$": "Give an address that begins with http:// or https:// and has no spaces.",
    r"^[^\p{C}]*$": "Leave out tabs, line breaks and other control characters.",
    r"^\S+$": "Give a text without spaces.",
    r"\S": "Give a text that is not blank.",
}

_NOT_A_DATE = "This is not a date.", "Write it as 2026-03-01."
_NOT_A_NUMBER = "This is not a number.", "Give one, such as 2 or 0.5."
_NOT_A_LIST = "This is not a list.", "Give a list of values."
_NOT_A_GROUP = "This is not a group of settings.", "Give names with their values."
_REQUIRED = "This is required.", "Give it a value."
# Each key is the beginning of one or more of Pydantic's error types.
_BY_TYPE = {
    "missing": _REQUIRED,
    "union_tag_not_found": ("The type is missing.", "Choose one."),
    "extra_forbidden": ("There is no such setting.", "Check its spelling, or remove it."),
    "finite_number": ("This is not a finite number.", "Give an ordinary number."),
    "float_": _NOT_A_NUMBER,
    "int_": ("This is not a whole number.", "Give one, such as 2."),
    "bool_": ("This is neither true nor false.", "Give one of the two."),
    "string_": ("This is not valid text.", "Give a text, in quotes if it is in a file."),
    "date_": _NOT_A_DATE,
    "datetime_": ("This is not a date and time.", "Write it as 2026-03-01T14:30."),
    "time_parsing": ("This is not a time of day.", "Write it as 14:30."),
    "time_type": ("This is not a time of day.", "Write it as 14:30."),
    "timezone_naive": ("This time names a zone.", "Give a local time, with no offset."),
    "list_type": _NOT_A_LIST,
    "tuple_type": _NOT_A_LIST,
    "dict_type": _NOT_A_GROUP,
    "model_": _NOT_A_GROUP,
}


def _bound(value: Any, rounding: str) -> str:
    """Write a bound briefly. It is rounded inwards, so that the number shown is allowed."""
    if not isinstance(value, int | float):
        return str(value)
    short = int(value) if value == int(value) else Context(4, rounding).create_decimal(repr(value))
    return f"{Decimal(short):f}"


def in_plain_words(complaint: dict[str, Any]) -> tuple[str, str]:
    """Return the cause and the remedy for one entry of `ValidationError.errors()`."""
    kind, limits = complaint["type"], complaint.get("ctx") or {}
    noun = "character" if kind.startswith("string") else "value"
    match kind:
        case "greater_than":
            return "This is too small.", f"Give more than {_bound(limits['gt'], ROUND_CEILING)}."
        case "greater_than_equal":
            return "This is too small.", f"Give {_bound(limits['ge'], ROUND_CEILING)} or more."
        case "less_than":
            return "This is too large.", f"Give less than {_bound(limits['lt'], ROUND_FLOOR)}."
        case "less_than_equal":
            return "This is too large.", f"Give {_bound(limits['le'], ROUND_FLOOR)} or less."
        case "too_short" | "string_too_short":
            cause = "This is too short." if complaint.get("input") else "This is empty."
            return cause, f"Give at least {counted(limits['min_length'], noun)}."
        case "too_long" | "string_too_long":
            return "This is too long.", f"Give at most {counted(limits['max_length'], noun)}."
        case "literal_error" | "enum":
            return "This is not one of the choices.", f"Choose {limits['expected']}."
        case "union_tag_invalid":
            return "There is no such type.", f"Choose one of {limits['expected_tags']}."
        case "string_pattern_mismatch":
            unknown = f"Make it match the regular expression {limits['pattern']}"
            remedy = PATTERN_REMEDIES.get(limits["pattern"], unknown)
            return "This cannot be written that way.", remedy
    for prefix, words in _BY_TYPE.items():
        if kind.startswith(prefix):
            is_emptied = kind.endswith("_type") and complaint.get("input", "") is None
            return _REQUIRED if is_emptied else words
    return f"{complaint['msg'].removeprefix('Value error, ').rstrip('.')}.", "Correct the value."
