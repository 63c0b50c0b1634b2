"""What an entry point in `cagelink.emulators` gives: a device to try a driver on."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Emulated:
    devices: list[dict[str, Any]]
    """The driver's options for each."""
    environment: dict[str, str] = field(default_factory=dict)
    """For the process that runs the driver."""


Emulate: TypeAlias = Callable[..., AbstractContextManager[Emulated]]
"""Needs no argument. It may take `port: int` to listen on, and `file: Path` to serve."""
