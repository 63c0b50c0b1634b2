"""What is wrong at this moment, judged from the same overview that users see."""

from collections.abc import Iterator
from typing import NamedTuple

from cagelink.engine.alerts.spec import AlertSettings, Kind
from cagelink.engine.views import DeviceView, Overview
from cagelink_drivers.control import expects_samples


class Condition(NamedTuple):
    kind: Kind
    about: str
    device: str | None
    message: str | None
    """None where it cannot be told now, as of a lost device's channels: nothing then changes."""


def of_device(device: DeviceView, settings: AlertSettings) -> list[Condition]:
    who = f"{device.subject} ({device.id})" if device.subject else device.id
    return [
        Condition(kind, device.id, device.id, text and f"{who}: {text}")
        for kind, text in (*_of_link(device, settings), *_of_signal(device, settings))
    ]


def of_node(overview: Overview, settings: AlertSettings) -> Iterator[Condition]:
    for rule in overview.rules:
        if rule.problem:
            state = "is armed" if rule.armed else "was disarmed"
            yield Condition(
                "rule", rule.id, rule.device, f"The rule {rule.id} {state}. {rule.problem}"
            )
    for output in overview.outputs:
        if output.state == "lost":
            yield Condition(
                "output_lost", output.id, None, f"The output {output.id} is lost. {output.problem}"
            )
    for schedule in overview.schedules:
        if text := " ".join(filter(None, [schedule.problem, *schedule.warnings])):
            yield Condition("schedule", schedule.id, None, f"The schedule {schedule.id}: {text}")
    disk = overview.disk
    if disk.left_h is None and disk.problem:
        yield Condition("disk", "disk", None, disk.problem)
    elif disk.left_h is not None and disk.left_h < settings.disk.below_h:
        yield Condition("disk", "disk", None, f"The disk may be full in {disk.left_h:.1f} h.")


def _of_link(device: DeviceView, settings: AlertSettings) -> Iterator[tuple[Kind, str | None]]:
    should_stream = expects_samples(device.controls)
    if device.state in ("lost", "connecting") or (device.state == "connected" and should_stream):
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
    if device.loss_percent is None:
        yield "high_loss", None
    elif device.loss_percent >= settings.high_loss.above_percent:
        yield "high_loss", f"{device.loss_percent:.0f} % of the samples are being lost."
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
