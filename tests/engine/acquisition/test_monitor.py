"""From samples to what the wall shows, and to alerts."""

import numpy as np
import pytest

from cagelink.engine.acquisition.calibrations import Calibrations
from cagelink.engine.acquisition.monitor import Monitor
from cagelink.engine.acquisition.timeline import Timeline
from cagelink.engine.alerts.active import ActiveAlerts
from cagelink.engine.alerts.conditions import Condition, of_device
from cagelink.ipc import messages as m
from cagelink.models.alerts import AlertSettings
from cagelink.offline.playback import SteppedClock
from cagelink.store.database.tables import Database
from cagelink_drivers import Channel, DeviceClock, Status, Stream
from cagelink_drivers.simulated.animal import Animal
from cagelink_drivers.simulated.life import STATES
from cagelink_drivers.simulated.options import SimulatedOptions
from tests.support.puppet import until
from tests.support.rule_rig import ZERO


@pytest.mark.parametrize("rate_hz", [250, 4000])
def test_brain_state_and_seizures_follow_the_truth(rate_hz):
    animal = Animal(SimulatedOptions(channels=2, rate_hz=rate_hz, seizures_per_hour=12, seed=2))
    channels = (Channel("eeg", "uV", 0.195), Channel("neck", "uV", 0.195, type="EMG"))
    timeline = Timeline(DeviceClock(rate_hz), [Stream("neural", channels, "int16", rate_hz, 1)])
    calibrations = Calibrations("cage", None, in_background=SteppedClock(ZERO).in_background)
    monitor, seen, length = Monitor(timeline, calibrations), [], round(0.4 * rate_hz)
    for start in range(0, 600 * rate_hz, length):
        ticks = timeline.stamps.advance(
            np.arange(start, start + length), (start + length - 1) / rate_hz
        )
        timeline.add("neural", animal.counts(start, start + length), ticks)
        for step in monitor.steps(timeline.take()):
            step()
        monitor.look_for_seizures(3)
        seen.append((monitor.brain_state, monitor.seizing))
    time_s = np.arange(1, len(seen) + 1) * 0.4
    states, seizing = zip(*seen, strict=True)
    right = np.array(STATES)[animal.life.state(time_s)] == np.array(states, str)
    assert set(states[:400]) == {None}
    assert right[time_s > 360].mean() > 0.8
    delays_s = time_s[1:][np.diff(np.array(seizing, int)) == 1] - animal.life.seizures_s[:2, 0]
    assert np.all((delays_s > 0) & (delays_s < 5))


async def test_flat_clipping_mains_and_heat_are_found(node, sink, device):
    ticks = np.arange(400)
    hum = 200 * np.sin(2 * np.pi * 60 * ticks / 1000) + np.random.default_rng(0).normal(0, 20, 400)
    sink.block(
        "neural",
        np.column_stack([hum * 0 + 7, np.clip(hum * 200, -32768, 32767), hum]).astype(np.int16),
        ticks,
    )
    sink.status(Status(temperature_c=41))
    device.flush()
    await until(lambda: device.monitor.quality)
    overview = await node.handle(m.GetOverview())
    flat, clipping, humming = overview.devices[0].quality
    assert (flat.flat, clipping.clipping_percent > 20, humming.clipping_percent) == (True, True, 0)
    assert (humming.mains, humming.mains_percent) == pytest.approx((200, 98), abs=5)
    found = {
        each.kind: each.message
        for each in of_device(overview.devices[0], AlertSettings())
        if each.message
    }
    assert found == {
        "bad_channel": "cage: ch1 is flat, ch2 is clipping.",
        "temperature": "cage: The device is at 41 °C.",
    }


def test_flapping_neither_raises_nor_clears_and_not_knowing_changes_nothing(tmp_path):
    database, told = Database(tmp_path), []
    active_alerts = ActiveAlerts(
        database, lambda alert: told.append((now, bool(alert.cleared_time)))
    )
    messages = {"x": "Loss.", "?": None}
    for step, sign in enumerate("xxx.xxx.?xxxx.x...x?????....."):
        now = 10 * step
        found = [Condition("high_loss", "cage", "cage", messages[sign])] if sign != "." else []
        active_alerts.update(found, AlertSettings(), now)
    database.close()
    assert told == [(120, False), (270, True)]
