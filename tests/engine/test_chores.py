import asyncio
import socket

from cagelink.engine.chores import in_turn
from tests.engine.puppet import until


async def test_a_packet_waits_for_one_chore_only_and_a_failing_one_stops_no_other():
    done, (ours, theirs) = [], socket.socketpair()
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(lambda _, context: done.append(type(context["exception"])))
    with ours, theirs:
        loop.add_reader(ours, lambda: done.append(ours.recv(1)))
        in_turn(lambda: theirs.send(b"!"))
        in_turn(lambda: 1 / 0)
        in_turn(lambda: done.append("last"))
        await until(lambda: "last" in done)
        loop.remove_reader(ours)
    assert done == [b"!", ZeroDivisionError, "last"]
