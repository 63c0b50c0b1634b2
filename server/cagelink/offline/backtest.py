"""Run a rule over a stored recording, through the very code that runs it live."""

import heapq
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from operator import itemgetter
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from cagelink.analysis.stimulation import RuleReport, report_stimulation
from cagelink.engine.rules.runner import Runner
from cagelink.engine.stimulation.guard import (
    GuardedShot,
    OutputGuard,
    Usage,
    dry_shot,
    with_duration,
)
from cagelink.errors import Invalid
from cagelink.models import events
from cagelink.models.outputs import OutputSpec
from cagelink.models.rules import StoredRule
from cagelink.offline import Progress
from cagelink.offline.playback import SteppedClock, StoredSignals
from cagelink.store.format.local_time import ZoneName, find_zone
from cagelink.store.format.manifest import Manifest
from cagelink.store.read.reader import Event
from cagelink.store.read.snapshot import Snapshot, microseconds
from cagelink_drivers import Options
from cagelink_drivers.registry import OUTPUTS

_MAX_LISTED = 10_000
_REPLAYED_KINDS = ("marker", "spike", "digital_input")


class Span(Options):
    start_s: float | None = None
    stop_s: float | None = None
    block_ms: float = Field(
        default=10,
        ge=0.1,
        le=1000,
        description="The samples are taken to arrive in blocks of this length.",
    )
    time_zone: ZoneName | None = Field(
        default=None, description="The zone of a time_of_day gate. The default is the recording's."
    )


class Backtest(BaseModel):
    """What a rule would have done during a recording."""

    recording: str
    start_s: float
    stop_s: float
    report: RuleReport
    decisions: list[Event] = Field(
        description="The first 10,000 decisions that were not suppressed."
    )
    notices: list[Event] = Field(
        description="The moments when the rule had too little signal, or disarmed itself."
    )


def backtest(
    path: Path, rule: StoredRule, output: OutputSpec | None, span: Span, progress: Progress
) -> Backtest:
    """Return what a rule would have done during a recording, within `output`'s limits if given."""
    _require_one_recording(rule)
    snapshot = Snapshot(path)
    tally = snapshot.stream("neural").tally
    start_us = max(tally.first_us, microseconds(span.start_s, tally.first_us))
    stop_us = min(tally.last_us, microseconds(span.stop_s, tally.last_us)) + 1
    if stop_us <= start_us + 1:
        cause = f"The span holds nothing of the recording's {tally.last_us / 1e6:.1f} s."
        raise Invalid(cause, "Change its start or stop.", "start_s")
    rule = rule.model_copy(update={"dry_run": False})  # `delivered` says what would have been
    decisions: list[Event] = []
    zero, doubt = _start_by_the_clock(snapshot.manifest, span)
    notices: list[Event] = []
    if doubt and rule.gates.time_of_day:
        notices.append(Event(start_us / 1e6, "alert", {"problem": doubt}))
    if rule.takes_calls:
        problem = "A backtest replays no calls, so the trigger on them never fired."
        notices.append(Event(start_us / 1e6, "alert", {"problem": problem}))

    def listed() -> Iterator[Event]:
        for event in _run(
            snapshot, rule, output, zero, (start_us, stop_us), span.block_ms, progress
        ):
            kept = notices if event.kind == "alert" else decisions
            is_news = (
                event.kind == "alert" or event.details.get("outcome", "suppressed") != "suppressed"
            )
            if is_news and len(kept) < _MAX_LISTED:
                kept.append(event)
            yield event

    (report,) = report_stimulation(snapshot, listed()).rules
    return Backtest(
        recording=snapshot.manifest.id,
        start_s=start_us / 1e6,
        stop_s=stop_us / 1e6,
        report=report,
        decisions=decisions,
        notices=notices,
    )


def _require_one_recording(rule: StoredRule) -> None:
    """Refuse a rule that depends on what the recording does not hold."""
    for path, _ in rule.yokes:
        cause = "A backtest runs one rule on one recording, so a yoked trigger has no leader."
        raise Invalid(cause, "Backtest the leader, or rehearse both as dry runs.", path)
    for number, other in enumerate(rule.gates.others):
        if other.device not in (None, rule.device):
            cause = f"A backtest reads one recording, so no gate can look at {other.device}."
            remedy = "Backtest the rule without that gate, or rehearse it as a dry run."
            raise Invalid(cause, remedy, f"gates.others.{number}.device")


def _start_by_the_clock(manifest: Manifest, span: Span) -> tuple[datetime, str | None]:
    """Return the start in the room's time zone, and any reason to doubt its time of day."""
    zone, doubt = find_zone(span.time_zone or manifest.time_zone), None
    if not manifest.start_time_known:
        doubt = (
            "The recording's start is unknown, so the time_of_day gate went by when it was "
            "imported. Import it again with its start."
        )
    elif not zone:
        doubt = (
            f"This computer knows no time zone {manifest.time_zone!r}, so the time_of_day gate "
            "went by UTC. Give a time_zone."
        )
    return manifest.start_time.astimezone(zone or UTC), doubt


def _run(
    snapshot: Snapshot,
    rule: StoredRule,
    output: OutputSpec | None,
    zero: datetime,
    span_us: tuple[int, int],
    block_ms: float,
    progress: Progress,
) -> Iterator[Event]:
    signals, clock = StoredSignals(snapshot, rule.channel), SteppedClock(zero, span_us[0] / 1e6)
    made: list[events.Event] = []
    endings: list[str] = []
    runner = Runner(
        rule, _shot(rule, output), clock, made.append, lambda why, _: endings.append(why)
    )
    runner.watch(signals)
    yield Event(clock.now(), "rule", runner.description)
    with closing(runner):  # which ends a detector's process
        runner.begin()
        if endings:  # its detector does not load, or refuses its options
            raise Invalid(endings[0], "", "trigger")
        reported_s = 0.0
        for moment, kind, *rest in _inputs(
            snapshot, signals, runner.streams, span_us, round(block_ms * 1e3)
        ):
            clock.advance(moment)
            if kind == "event":
                runner.on_event(*rest)
            else:
                runner.block(kind, *rest)
            for event in made:
                yield Event(
                    round(event.at, 6), event.kind, event.details_on_axis(0) | {"device_time": None}
                )
            made.clear()
            if endings:
                yield Event(clock.now(), "alert", {"problem": f"Disarmed. {endings[0]}"})
                return
            if moment > reported_s + 10:
                reported_s = moment
                progress(round(moment * 1e6) - span_us[0], span_us[1] - span_us[0])


def _shot(rule: StoredRule, output: OutputSpec | None) -> GuardedShot:
    stimulus = with_duration(rule.stimulus)
    if output is None:
        output = OutputSpec(id=rule.output, driver="udp")  # which takes anything, without limit
        stimulus = stimulus.model_copy(update={"level_db_spl": None, "level_mw": None})
    return dry_shot(OutputGuard(output, OUTPUTS.load(output.driver), Usage()), stimulus)


def _inputs(
    snapshot: Snapshot,
    signals: StoredSignals,
    names: set[str],
    span_us: tuple[int, int],
    block_us: int,
) -> Iterator[tuple[Any, ...]]:
    replayed = (
        (
            event.time_us / 1e6,
            "event",
            events.DeviceEvent(None, event.kind, event.parsed(), at=event.time_us / 1e6),
        )
        for event in snapshot.each_event(*span_us)
        if event.kind in _REPLAYED_KINDS
    )
    streams = (
        signals.blocks(name, *span_us, block_us) for name in signals.streams if name in names
    )
    return heapq.merge(*streams, replayed, key=itemgetter(0))
