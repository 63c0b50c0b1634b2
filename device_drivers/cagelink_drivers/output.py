"""The interface of something that stimulates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeAlias

from cagelink_drivers.base import Options
from cagelink_drivers.source import OptionsT
from cagelink_drivers.stimulus import Stimulus


@dataclass(frozen=True)
class Onset:
    """One stimulus to begin."""

    at: float
    """When, in `host_time` seconds."""
    rule: str | None
    device: str | None


Shot: TypeAlias = Callable[[Onset], float]
"""Begins a prepared stimulus without waiting, and returns the `host_time` at which it begins."""


class Output(ABC, Generic[OptionsT]):
    """One line to one cage. The first line of a subclass's docstring describes it to users."""

    options_model: ClassVar[type[Options]]

    def __init__(self, options: OptionsT) -> None:
        self.options = options

    @abstractmethod
    def open(self, lost: Callable[[str], None]) -> AbstractAsyncContextManager[None]:
        """Hold the hardware, silent on entry and on exit. Call `lost` with the cause if it goes."""

    @abstractmethod
    async def prepare(self, stimulus: Stimulus) -> Shot:
        """Do all slow work ahead of time, or raise DriverError if this cannot be delivered."""

    @abstractmethod
    def silence(self) -> None:
        """End whatever is running or scheduled, without waiting."""
