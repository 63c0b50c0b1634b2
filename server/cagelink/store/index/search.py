"""Find recordings by any part of a word, through a full-text index of three-byte pieces.

The pieces are written in hexadecimal, which every SQLite's tokenizer leaves alone. A word shorter
than a piece is looked up as a prefix.
"""

from cagelink.store.format.local_time import find_zone
from cagelink.store.format.manifest import Manifest

_PIECE_DIGITS = 6
_MAX_TERMS = 32  # more would narrow nothing


def _folded(text: str) -> bytes:
    return text.casefold().encode(errors="replace")


def searched_text(key: str, manifest: Manifest | None) -> bytes:
    """Return all that a recording is found by. Its state is the first word."""
    if manifest is None:
        return _folded(f"failed {key}")
    subject = manifest.subject.model_dump() if manifest.subject else {}
    own_fields = subject.pop("fields", {}).values()
    day = manifest.start_time.astimezone(find_zone(manifest.time_zone)).date()
    notes = (manifest.notes, *(note.text for note in manifest.timed_notes))
    source = manifest.origin and manifest.origin.label
    parts = (manifest.state, key, source, day, *subject.values(), *own_fields, *notes)
    return _folded(" ".join(str(part) for part in parts if part))


def words_of(search: str) -> list[bytes]:
    return [_folded(word) for word in search.split()]


def trigrams(text: bytes) -> str:
    digits = text.hex()
    return " ".join([digits[at : at + _PIECE_DIGITS] for at in range(0, len(digits), 2)])


def match_expression(words: list[bytes]) -> str:
    """Return a query that finds every text with these words, and a few others."""
    terms: list[str] = []
    for word in words:
        terms += trigrams(word).split()[:-2] or [f"{word.hex()}*"]
    return " AND ".join(list(dict.fromkeys(terms))[:_MAX_TERMS])
