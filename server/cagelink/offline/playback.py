"""Present a stored recording to a rule as a live device would be."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cagelink.engine.rules.clock import ResultT
from cagelink.engine.signals.brain_state import Leads
from cagelink.store.format.leads import stream_of
from cagelink.store.read.snapshot import Snapshot


@dataclass(order=True)
class _Timer:
    moment: float
    number: int
    action: Callable[[], None] | None = field(compare=False)

    def cancel(self) -> None:
        self.action = None


class SteppedClock:
    """A stepped clock lets time pass only when `advance` is called."""

    def __init__(self, zero: datetime, now: float = 0.0) -> None:
        self._zero, self._now = zero, now
        self._timers: list[_Timer] = []
        self._numbers = itertools.count()

    def now(self) -> float:
        return self._now

    def local(self) -> datetime:
        return (self._zero.astimezone(UTC) + timedelta(seconds=self._now)).astimezone(
            self._zero.tzinfo
        )

    def call_at(self, moment: float, action: Callable[[], None]) -> _Timer:
        timer = _Timer(moment, next(self._numbers), action)
        heapq.heappush(self._timers, timer)
        return timer

    def in_background(self, work: Callable[[], ResultT]) -> Future[ResultT]:
        future: Future[ResultT] = Future()
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)
        return future

    def advance(self, moment: float, *, stalled: bool = False) -> None:
        """Move on to `moment`, running the timers that fall due.

        If `stalled`, they run on arrival.
        """
        while self._timers and self._timers[0].moment <= moment:
            timer = heapq.heappop(self._timers)
            self._now = max(self._now, moment if stalled else timer.moment)
            if timer.action:
                timer.action()
        self._now = max(self._now, moment)


class StoredSignals:
    """This gives a rule a recording's streams. Its ticks are the stored times, in microseconds."""

    last_tick = None

    def __init__(self, snapshot: Snapshot, channel: str = "") -> None:
        """The stream that has the rule's `channel` is given as the main one."""
        snapshot.stream("neural")
        main = stream_of(snapshot.manifest.stream_info, channel)
        names = {name: name for name in snapshot.manifest.stream_info} | {
            main: "neural",
            "neural": main,
        }
        self._stored = {shown: snapshot.stream(name) for shown, name in names.items()}
        self.streams = {
            name: stream.info.model_copy(update={"tick_hz": 1e6})
            for name, stream in self._stored.items()
        }
        self._steps = {name: s.rate_hz and 1e6 / s.rate_hz for name, s in self._stored.items()}

    def host(self, tick: float) -> float:
        return tick / 1e6

    def step(self, stream: str) -> float | None:
        return self._steps[stream]

    def longest_step(self, stream: str) -> float:
        info, step = self._stored[stream].info, self._steps[stream] or np.inf
        return step + max(step / 2, info.jitter_ticks * 1e6 / info.tick_hz)

    def sleep_watch(self, leads: Leads) -> None:
        """A backtest learns the animal from the recording, as a live gate would have had to."""

    def blocks(
        self, stream: str, start_us: int, stop_us: int, block_us: int
    ) -> Iterator[tuple[float, str, NDArray[Any], NDArray[np.int64]]]:
        """Yield each block with the moment of its last sample, at which it is taken to arrive."""
        for samples in self._stored[stream].blocks(start_us, stop_us):
            data, time = samples.data, samples.time
            stops = np.r_[np.flatnonzero(np.diff(time // block_us)) + 1, len(time)]
            arrivals = (time[stops - 1] / 1e6).tolist()
            for arrival, (start, stop) in zip(
                arrivals, itertools.pairwise([0, *stops.tolist()]), strict=True
            ):
                yield arrival, stream, data[start:stop], time[start:stop]
