"""Keep checksums of the root attributes, which say when, of whom and how it was recorded."""

import json
import zlib
from typing import Any

ATTRIBUTE = "checksums"
# Notes, and attributes of a user's own, may be edited with any Zarr library.
COVERED = (
    *("id", "state", "end_reason", "start_time", "start_time_known", "time_zone", "light_cycle"),
    *("subject", "study", "device", "software", "continues", "origin", "part_of", "merged_from"),
    *("stream_info", "overviews", "tallies", "sealed_segments", "sealed_batches"),
    *("arrays", "behaviour", "sleep_corrections", "subject_corrections"),
)

Attributes = dict[str, Any]


def checksum(value: Any) -> int:
    return zlib.crc32(json.dumps(value, sort_keys=True, separators=(",", ":")).encode())


def has_checksums(attributes: Attributes) -> bool:
    return isinstance(attributes.get(ATTRIBUTE), dict)


def changed_attributes(attributes: Attributes) -> list[str]:
    stored = attributes[ATTRIBUTE] if has_checksums(attributes) else {}
    return [name for name, crc in stored.items() if checksum(attributes.get(name)) != crc]


def with_checksums(attributes: Attributes, replaced: Attributes | None) -> Attributes:
    """Add the checksums to attributes that are about to be written over `replaced`.

    A rewrite vouches for nothing new: damage keeps its old checksum, and so stays visible, and a
    recording that began without checksums gets none.
    """
    if replaced is not None and not has_checksums(replaced):
        return attributes
    checksums = {name: checksum(attributes.get(name)) for name in COVERED}
    if replaced:
        checksums |= {name: replaced[ATTRIBUTE][name] for name in changed_attributes(replaced)}
    return attributes | {ATTRIBUTE: checksums}
