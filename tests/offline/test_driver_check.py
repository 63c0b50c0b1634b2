"""Each check fails for a driver that is broken on purpose."""

import asyncio
import socket
import sys
import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ConfigDict

from cagelink.offline.driver_check import checks
from cagelink.offline.driver_check.checks import CHECKS
from cagelink.offline.driver_check.suite import check_source
from cagelink_drivers import (
    Capabilities,
    Channel,
    Controls,
    DeviceClock,
    DriverError,
    Options,
    Source,
    Stream,
    host_time,
    numbered_channels,
)


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    monkeypatch.setattr(checks, "_STREAM_S", 0.1)
    monkeypatch.setattr(checks, "_CANCELLED_AFTER_S", (0, 0.01))


class Sound(Source[Options]):
    """A logger at 1 kHz."""

    options_model = Options
    clock = DeviceClock(1000)
    stream = Stream("neural", numbered_channels(3, 1), "int16", 1000, 1)
    offered = Capabilities(modes=("idle", "stream"), gains=(1, 2), selectable_channels=3)
    state = Controls(mode="stream", gain=1, active_channels=(1, 2, 3))

    async def run(self, sink):
        self.sink, sent = sink, int(host_time() * 1000)
        self.announce()
        while True:
            await asyncio.sleep(0.005)
            first, sent = sent, int(host_time() * 1000)
            if self.is_sending():
                self.send(np.arange(first, sent))

    def announce(self):
        channels = [self.stream.channels[n - 1] for n in self.state.active_channels]
        scaled = [replace(each, scale=each.scale / self.state.gain) for each in channels]
        self.sink.connected(self.clock, [replace(self.stream, channels=scaled)], reset=False)
        self.sink.confirmed(self.offered, self.state)

    def is_sending(self):
        return self.state.mode == "stream"

    def send(self, stamps):
        counts = np.zeros((len(stamps), len(self.state.active_channels)), "i2")
        self.sink.block("neural", counts, stamps)

    async def apply(self, changes):
        self.state = self.state.then(changes)
        self.announce()


def findings(parts, names=CHECKS, timeout_s=20):
    driver = type("Broken", (Sound,), {"__doc__": "A logger."} | parts)
    return list(check_source(lambda: driver(driver.options_model()), names, timeout_s))


class Lax(Options):
    model_config = ConfigDict(extra="ignore")


def raising(error):
    async def run(self, sink):
        raise error

    return {"run": run}


def starting_with(act):
    async def run(self, sink):
        vars(self).setdefault("kept", []).append(act(self, sink))
        await Sound.run(self, sink)

    return {"run": run}


def with_channels(*channels):
    return {"stream": replace(Sound.stream, channels=channels)}


def from_a_thread(self, stamps):
    (thread := threading.Thread(target=Sound.send, args=(self, stamps))).start()
    thread.join()


async def deaf(self, sink):
    with suppress(asyncio.CancelledError):
        await Sound.run(self, sink)
    await Sound.run(self, sink)


async def only_once(self, sink):
    if hasattr(self, "sink"):
        raise RuntimeError("cannot reuse")
    await Sound.run(self, sink)


async def unheard(self, changes):
    pass


async def unannounced(self, changes):
    self.state = self.state.then(changes.model_copy(update={"gain": None, "active_channels": None}))
    self.shown = getattr(self, "shown", self.state).then(changes)
    self.sink.confirmed(self.offered, self.shown)


async def refusing(self, changes):
    raise DriverError("It is asleep.")


def test_a_sound_driver_passes():
    assert {each.verdict for each in findings({})} == {"ok"}


@pytest.mark.parametrize(
    ("check", "parts", "words"),
    [
        ("description", {"__doc__": None}, "no docstring"),
        ("description", {"options_model": Lax}, "misspelt"),
        ("description", {"claim": lambda self: str(host_time())}, "claim"),
        ("samples", raising(DriverError("It is off.")), "It failed: It is off."),
        ("samples", raising(KeyError(3)), "KeyError(3), where users need a DriverError"),
        ("samples", raising(SystemExit()), "tried to end the server"),
        ("samples", {"announce": lambda self: None}, "had not announced"),
        ("samples", {"send": lambda self, s: Sound.send(self, s / 1)}, "not integers"),
        ("samples", {"send": from_a_thread}, "thread of its own"),
        ("samples", starting_with(lambda _, sink: sink.event("rule", 0, {})), "Cagelink's own"),
        ("samples", with_channels(*[Channel("a", "uV", 1)] * 3), "share a name"),
        ("samples", with_channels(*numbered_channels(3, 0)), "scale of 0"),
        ("samples", with_channels(*(Channel(name, "V", 1) for name in "abc")), "not 'uV'"),
        ("clock", {"send": lambda self, s: Sound.send(self, s % 64)}, "go backwards"),
        ("clock", {"stream": replace(Sound.stream, ticks_per_sample=4)}, "step by 1, but"),
        ("clock", {"is_sending": lambda self: not self.announce()}, "announced its streams again"),
        ("cancelling", {"run": only_once}, "cannot reuse"),
        (
            "cancelling",
            starting_with(lambda self, sink: asyncio.create_task(Sound(None).run(sink))),
            "went on calling its sink",
        ),
        ("controls", {"apply": unheard}, "before it had confirmed {'mode': 'idle'}"),
        ("controls", {"apply": refusing}, "It is asleep."),
        ("controls", {"apply": unannounced}, "scale that a gain of 2 gives"),
        (
            "controls",
            {"apply": unannounced, "offered": replace(Sound.offered, gains=())},
            "For channels (1, 3)",
        ),
        ("controls", {"offered": Capabilities(note="None.")}, "which it does not offer"),
        ("controls", {"offered": Capabilities()}, "no note"),
        ("controls", {"offered": replace(Sound.offered, leds=4)}, "offers 4 LEDs, and has 0"),
        ("event loop", starting_with(lambda *_: threading.Event().wait(1)), "test_driver_check.py"),
    ],
)
def test_a_fault_is_found_and_named(check, parts, words):
    (finding,) = findings(parts, [check])
    assert (finding.verdict, words in finding.text) == ("FAILED", True), finding


@pytest.mark.parametrize(
    ("check", "parts", "words"),
    [
        ("samples", {"is_sending": lambda self: False}, "No samples came within 0.5 s"),
        ("clock", {"clock": DeviceClock(2000)}, "times the clock's tick_hz"),
        ("cancelling", {"run": deaf}, "after it was cancelled"),
        ("cancelling", starting_with(lambda *_: socket.socket()), "left files or sockets open"),
        ("cancelling", starting_with(lambda *_: asyncio.create_task(asyncio.sleep(99))), "tasks"),
        ("controls", {"is_sending": lambda self: True}, "samples go on"),
    ],
)
def test_a_fault_that_only_waiting_shows(check, parts, words):
    # On a stalled machine, so short a wait can end at an earlier step.
    tries = (findings(parts, [check], timeout_s)[0] for timeout_s in (0.5, 0.5, 5))
    assert any(each.verdict == "FAILED" and words in each.text for each in tries)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_driver_that_blocks_or_ends_the_loop_does_not_hang_the_check():
    def exit_soon(*_):
        asyncio.get_running_loop().call_soon(sys.exit)

    release = threading.Event()
    for act, words in ((lambda *_: release.wait(), "blocked"), (exit_soon, "ended")):
        first, second = findings(starting_with(act), ["samples", "clock"], 0.3)
        assert (words in first.text, first.verdict, second.verdict) == (True, "FAILED", "skipped")
    release.set()
