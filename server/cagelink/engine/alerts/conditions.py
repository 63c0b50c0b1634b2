"""What is wrong at this moment, judged from the same overview that users see."""

from collections.abc import Iterator
from typing import NamedTuple

from cagelink.models.alerts import AlertSettings, Kind
from cagelink.models.views import DeviceView, Overview, RuleView
from cagelink_drivers.control import expects_samples

Key = tuple[Kind, str]


class Condition(NamedTuple):
    """Something that is wrong at this moment. With no message, it cannot be judged now."""

    kind: Kind
    about: str
    device: str | None
    message: str | None
    """None where it cannot be told now, as of a lost device's channels: nothing then changes."""
    peak_percent: float | None = None
    at_once: bool = False
    """The condition has been waited for already, and needs no hold-off."""
    cause: str = ""
    """A standing alert of another cause is replaced, so that the new one is sent too."""


def name_of(device: DeviceView) -> str:
    return f"{device.subject} ({device.id})" if device.subject else device.id


def is_down(device: DeviceView) -> bool:
    is_silent = device.state == "connected" and expects_samples(device.controls)
    return is_silent or device.state in ("lost", "connecting")


def describe_loss(percent: float) -> str:
    return f"Up to {percent:.0f} % of the samples are being lost."


def of_device(device: DeviceView, settings: AlertSettings) -> list[Condition]:
    who, peaks = name_of(device), {"high_loss": device.loss_percent}
    return [
        Condition(kind, device.id, device.id, text and f"{who}: {text}", peaks.get(kind))
        for kind, text in (*_of_link(device, settings), *_of_signal(device, settings))
    ]


def of_node(overview: Overview, settings: AlertSettings) -> Iterator[Condition]:
    recorded = {device.id for device in overview.devices if device.recording}
    for rule in overview.rules:
        if problems := _of_rule(rule, rule.device in recorded):
            state = "is armed" if rule.armed else "was disarmed"
            text = " ".join([f"The rule {rule.id} {state}.", *problems.values()])
            yield Condition("rule", rule.id, rule.device, text, cause=" ".join([state, *problems]))
    for output in overview.outputs:
        if output.state == "lost":
            yield Condition(
                "output_lost", output.id, None, f"The output {output.id} is lost. {output.problem}"
            )
    for schedule in overview.schedules:
        if text := " ".join(filter(None, [schedule.problem, *schedule.warnings])):
            yield Condition("schedule", schedule.id, None, f"The schedule {schedule.id}: {text}")
    for protocol in overview.protocols:
        if text := " ".join(filter(None, [protocol.problem, *protocol.warnings])):
            text = f"The protocol {protocol.id}: {text}"
            yield Condition("protocol", protocol.id, None, text, cause=protocol.problem or "")
    disk = overview.disk
    if disk.left_h is None and disk.problem:
        yield Condition("disk", "disk", None, disk.problem)
    elif disk.left_h is not None and disk.left_h < settings.disk.below_h:
        yield Condition("disk", "disk", None, f"The disk may be full in {disk.left_h:.1f} h.")


def _of_rule(rule: RuleView, is_recorded: bool) -> dict[str, str]:
    problems = {"problem": rule.problem} if rule.problem else {}
    if rule.armed and not rule.dry_run and not is_recorded:
        effect = "are withheld" if rule.requires_recording else "go unrecorded"
        problems["unrecorded"] = (
            f"{rule.device} is not being recorded, so the stimuli {effect}. "
            "Start a recording, or disarm the rule."
        )
    return problems


def _of_link(device: DeviceView, settings: AlertSettings) -> Iterator[tuple[Kind, str | None]]:
    if is_down(device):
        yield "device_lost", f"The device is lost. {device.problem or 'No samples are coming.'}"
    if device.battery_percent is None:
        yield "low_battery", None
    elif device.battery_percent <= settings.low_battery.below_percent:
        yield "low_battery", f"The battery is at {device.battery_percent:.0f} %."
    if device.temperature_c is None:
        yield "temperature", None
    elif device.temperature_c >= settings.temperature.above_c:
        yield "temperature", f"The device is at {device.temperature_c:.0f} °C."
    if device.recording_problem:
        yield "failed_write", device.recording_problem
    if device.control_problem:
        yield "control", device.control_problem
    if device.limit_reached:
        yield "subject_limit", device.limit_reached


def _of_signal(device: DeviceView, settings: AlertSettings) -> Iterator[tuple[Kind, str | None]]:
    if expects_samples(device.controls) and device.state != "ended":
        if device.loss_percent is None:
            yield "high_loss", None
        elif device.loss_percent >= settings.high_loss.above_percent:
            yield "high_loss", describe_loss(device.loss_percent)
    if device.seizing:
        yield "seizure", "A seizure has been detected."
    if not device.quality:
        yield "bad_channel", None
        return
    channels = next(stream.channels for stream in device.streams if stream.name == "neural")
    bad = [
        f"{channel.name} is {'clipping' if quality.clipping_percent else 'flat'}"
        for channel, quality in zip(channels, device.quality, strict=True)
        if channel.type != "other"
        and (quality.flat or quality.clipping_percent >= settings.bad_channel.clipping_percent)
    ]
    if bad:
        more = f", and {len(bad) - 8} more" if len(bad) > 8 else ""
        yield "bad_channel", f"{', '.join(bad[:8])}{more}."
