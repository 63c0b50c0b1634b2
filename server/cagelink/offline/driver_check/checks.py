"""Holds the checks of the contract. Each raises a Breach, or returns a remark."""

import asyncio
import inspect
import sys
from collections.abc import Awaitable, Callable
from typing import Any, TypeAlias

import numpy as np
import psutil
from pydantic import ValidationError

from cagelink.dsp.clock import StampTracker
from cagelink.offline.driver_check.run import Breach, Run, require, running
from cagelink_drivers import Capabilities, Controls, DriverError, Source, host_time
from cagelink_drivers.control import STREAMING

Check: TypeAlias = Callable[[Source[Any], float], Awaitable[str | None]]

_STREAM_S = 1.2
# This finds a wrong unit or rate. A drift of some per cent takes longer to see.
_RATE_TOLERANCE = 0.2
_CANCELLED_AFTER_S = (0, 0.002, 0.02, 0.15)
_QUIET_S = 0.3


async def description(source: Source[Any], timeout_s: float) -> None:
    driver, model = type(source), source.options_model
    require(
        inspect.cleandoc(driver.__doc__ or ""), "It has no docstring, which users choose it by."
    )
    try:
        model.model_json_schema()
    except Exception as error:
        raise Breach(f"No form can be made of its options: {error}") from None
    require(source.claim() == driver(source.options).claim(), "Its claim is not always the same.")
    try:
        model.model_validate(source.options.model_dump() | {"a_misspelt_option": 1})
    except ValidationError:
        return
    raise Breach("Its options take a misspelt name. Derive them from Options.")


async def samples(source: Source[Any], timeout_s: float) -> str:
    async with running(source, timeout_s) as run:
        await run.more_samples()
    channels = run.sink.streams["neural"].channels
    require(len({each.name for each in channels}) == len(channels), "Two channels share a name.")
    require(all(each.scale for each in channels), "A channel has a scale of 0.")
    require(channels[0].unit == "uV", f"Its first channel is in {channels[0].unit!r}, not 'uV'.")
    return f"{len(channels)} channels"


async def clock(source: Source[Any], timeout_s: float) -> str:
    def ticks() -> Any:
        tracker = StampTracker(announced.tick_hz, announced.wraps_at, announced.tolerance_ppm)
        return tracker.advance(np.concatenate(sink.stamps), 0)

    def speed() -> float:
        unwrapped = ticks()
        device_s = (unwrapped[-1] - unwrapped[before - 1]) / announced.tick_hz
        return float(device_s / (sink.last_block_at - began))

    async with running(source, timeout_s) as run:
        await run.more_samples()
        sink, began, before = run.sink, run.sink.last_block_at, run.sink.samples
        assert sink.clock
        announced, neural = sink.clock, sink.streams["neural"]
        await run.stream_for(_STREAM_S)
        require(sink.announcements == 1, "It announced its streams again, with nothing changed.")
        steps = np.diff(ticks())
        limit = announced.wraps_at / 2 if announced.wraps_at else np.inf
        # A short counter may well lose half a turn.
        is_short = limit / announced.tick_hz < 2
        require(
            steps.min() >= 0 and (is_short or steps.max() < limit),
            "Its stamps go backwards. If they wrap, give the clock its true wraps_at.",
        )
        await run.until(  # a backlog at either end counts for less as time passes
            lambda: abs(speed() - 1) < _RATE_TOLERANCE,
            lambda: f"Its stamps run at {speed():.3g} times the clock's tick_hz.",
        )
    if due := neural.ticks_per_sample:
        step = np.median(steps)
        require(
            abs(step - due) <= neural.jitter_ticks + 0.5,
            f"Its stamps step by {step:g}, but ticks_per_sample is {due:g}.",
        )
    return f"{len(steps) * announced.tick_hz / max(steps.sum(), 1):.4g} Hz by its stamps"


def _open_things() -> dict[str, int]:
    process = psutil.Process()
    files = process.num_handles() if sys.platform == "win32" else process.num_fds()
    return {"tasks": len(asyncio.all_tasks()), "files or sockets": files}


async def cancelling(source: Source[Any], timeout_s: float) -> None:
    async with running(source, timeout_s) as run:
        await run.more_samples()
    before, sinks = _open_things(), [(run.sink, run.sink.calls)]
    for pause_s in _CANCELLED_AFTER_S:
        async with running(source, timeout_s) as run:
            await asyncio.sleep(pause_s)
        sinks.append((run.sink, run.sink.calls))
    async with running(source, timeout_s) as run:
        await run.more_samples(when=" when it was run again")
    sinks.append((run.sink, run.sink.calls))
    await asyncio.sleep(0.1)
    is_silent = all(sink.calls == calls for sink, calls in sinks)
    require(is_silent, "It went on calling its sink after it was cancelled.")
    deadline = host_time() + timeout_s
    while left := [name for name, count in _open_things().items() if count > before[name]]:
        require(host_time() < deadline, f"It left {' and '.join(left)} open.")
        await asyncio.sleep(0.02)


async def controls(source: Source[Any], timeout_s: float) -> str:
    async with running(source, timeout_s) as run:
        await run.more_samples()
        offered = run.sink.capabilities or source.capabilities()
        require(offered, "It never says what it can do: call the sink's confirmed.")
        assert offered
        lights = source.leds.count if source.leds else 0
        require(offered.leds == lights, f"It offers {offered.leds} LEDs, and has {lights}.")
        if not offered.modes:
            await _refuses_modes(source, offered)
        found = run.sink.controls
        await _switch_modes(run, offered)
        await _change_settings(run, offered)
        await _command(run, found.model_copy(update={"other": {}}))
    return ", ".join(offered.modes) or "no modes"


async def _refuses_modes(source: Source[Any], offered: Capabilities) -> None:
    require(offered.note, "It has no modes, and its capabilities have no note that says why.")
    try:
        await asyncio.wait_for(source.apply(Controls(mode="idle")), source.command_timeout_s)
    except DriverError:
        return
    raise Breach("It accepted the mode idle, which it does not offer.")


async def _switch_modes(run: Run, offered: Capabilities) -> None:
    streaming = [mode for mode in STREAMING if mode in offered.modes]
    for mode in (*offered.modes, *streaming[:1]):
        await _command(run, Controls(mode=mode))
        if mode in STREAMING:
            await run.more_samples(when=f" in the mode {mode}")
            continue
        began = host_time()  # samples may be on their way
        await run.until(
            lambda began=began: host_time() - max(run.sink.last_block_at, began) > _QUIET_S,  # type: ignore[misc]
            lambda mode=mode: f"It confirmed the mode {mode}, but samples go on.",  # type: ignore[misc]
        )
        require(run.sink.controls.mode == mode, f"It did not stay in the mode {mode}.")


async def _change_settings(run: Run, offered: Capabilities) -> None:
    def range_at_the_converter() -> float:
        return run.sink.streams["neural"].channels[0].scale * (run.sink.controls.gain or 0)

    for gain in offered.gains[:1] + offered.gains[-1:]:
        before = range_at_the_converter()
        await _command(run, Controls(gain=gain))
        is_scaled = np.isclose(range_at_the_converter(), before, rtol=1e-6, atol=0)
        require(is_scaled, f"It did not announce the scale that a gain of {gain:g} gives.")
    if offered.selectable_channels > 1:
        chosen = (1, min(3, offered.selectable_channels))
        await _command(run, Controls(active_channels=chosen))
        names = [each.name for each in run.sink.streams["neural"].channels]
        require(names == [f"ch{n}" for n in chosen], f"For channels {chosen} it announced {names}.")
        await run.more_samples(when=" from the chosen channels")


async def _command(run: Run, wanted: Controls) -> None:
    source, asked = run.source, wanted.model_dump(exclude_defaults=True)
    source.wanted = source.wanted.then(wanted)
    if changes := wanted.unmet_by(run.sink.controls):
        try:
            await asyncio.wait_for(source.apply(changes), source.command_timeout_s)
        except (DriverError, TimeoutError) as error:
            raise Breach(f"It failed to apply {asked}: {str(error) or 'No answer.'}") from None
    is_confirmed = not source.wanted.unmet_by(run.sink.controls)
    require(is_confirmed, f"Its apply returned before it had confirmed {asked}.")


async def event_loop(source: Source[Any], timeout_s: float) -> None:
    """Connect and stream, while another thread watches for a blocked loop."""
    async with running(source, timeout_s) as run:
        await run.more_samples()
        await run.stream_for(_STREAM_S / 2)


# The event loop comes last, when all that the driver imports has been loaded.
CHECKS: dict[str, Check] = {
    "description": description,
    "samples": samples,
    "clock": clock,
    "cancelling": cancelling,
    "controls": controls,
    "event loop": event_loop,
}
