"""Say where analyses keep what they have measured in a recording."""

from pathlib import Path


def cache_folder(recording: Path) -> Path:
    """Return a folder beside the group, which the archive does not copy and anyone may delete."""
    return recording.parent / ".cagelink-cache" / recording.name
