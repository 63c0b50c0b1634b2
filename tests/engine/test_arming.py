import asyncio

import pytest

from cagelink import CagelinkError
from cagelink.engine import messages as m
from cagelink.engine.rules.spec import RuleSpec
from cagelink.engine.stimulation.spec import OutputSpec
from cagelink_drivers import Pulse
from cagelink_drivers.outputs.udp import UdpOutput

PULSE = Pulse(type="pulse", width_ms=1)


@pytest.mark.parametrize("command", [m.Arm(id="r"), m.TestFire(id="o", stimulus=PULSE)])
async def test_stop_all_overrules_what_is_still_being_prepared(
    node, sink, peer, monkeypatch, command
):
    options = {"host": "127.0.0.1", "port": peer.getsockname()[1]}
    await node.handle(m.AddOutput(spec=OutputSpec(id="o", driver="udp", options=options)))
    trigger = {"type": "threshold", "level_uv": 1}
    await node.handle(
        m.AddRule(spec=RuleSpec(id="r", device="cage", trigger=trigger, output="o", stimulus=PULSE))
    )
    preparing, go_on, prepare = asyncio.Event(), asyncio.Event(), UdpOutput.prepare

    async def slowly(*arguments):
        preparing.set()
        await go_on.wait()
        return await prepare(*arguments)

    monkeypatch.setattr(UdpOutput, "prepare", slowly)
    pending = asyncio.create_task(node.handle(command))
    await preparing.wait()
    await node.handle(m.StopAll())
    go_on.set()
    with pytest.raises(CagelinkError, match="stopped"):
        await pending
    assert not (await node.handle(m.GetRule(id="r"))).armed
