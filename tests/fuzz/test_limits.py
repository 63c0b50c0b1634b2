"""Past each limit of docs/limits.md the refusal names the cause, and a stop still gets through."""

import json
import select
import socket
import sys
from contextlib import ExitStack

import psutil
import pytest

from cagelink.api.access.throttle import MOST_FAILURES
from cagelink.api.connections import MOST_CONNECTIONS
from cagelink.api.crowding import MOST_REQUESTS
from cagelink.api.live import MOST_SUBSCRIPTIONS, Hub, Outbox
from cagelink.errors import Invalid
from tests.fuzz.test_messages import Engine
from tests.server import TOKEN, Server, eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it caps another process")

# The server's own patience, cut short in each of its processes.
IMPATIENT = """
import sys
if "--multiprocessing-fork" in sys.argv:
    from cagelink.api import bodies, connections
    bodies.BODY_S = connections.HEADERS_S = 3
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    (folder / "sitecustomize.py").write_text(IMPATIENT)
    files = psutil.Process().rlimit(psutil.RLIMIT_NOFILE)
    psutil.Process().rlimit(psutil.RLIMIT_NOFILE, (min(8192, files[1]), files[1]))
    with (
        (folder / "log").open("w") as log,
        Server(folder / "data", log=log, PYTHONPATH=str(folder)) as running,
    ):
        web = running.child(niceness=5)
        web.rlimit(psutil.RLIMIT_AS, (web.memory_info().vms + 2**30,) * 2)
        running.simulate("cage", channels=2, rate_hz=20_000, signal="counter")
        running.post("/outputs", id="lamp", driver="simulated", options={"device": "cage"})
        parts = {"trigger": {"type": "sequence", "interval_s": 60, "count": 1000}}
        parts["stimulus"] = {"type": "pulse", "width_ms": 2}
        running.post("/rules", id="series", device="cage", output="lamp", **parts)
        yield running
        assert web.is_running()
    assert "Traceback" not in (folder / "log").read_text()
    psutil.Process().rlimit(psutil.RLIMIT_NOFILE, files)


@pytest.fixture
def send(server):
    """Arms a rule, and gives a function that sends bytes on a new connection."""
    server.post("/rules/series/arm")
    with ExitStack() as stack:

        def send(content):
            link = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
            link.sendall(content)
            return link

        yield send


def request(line, length=0, token=TOKEN):
    method, route = line.split()
    return (
        f"{method} /api/v1{route} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {token}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {length}\r\n\r\n"
    ).encode()


def reply(link):
    content = b""
    while not content.endswith(b"}") and (more := link.recv(2**16)):
        content += more
    return int(content[9:12]), content.partition(b"\r\n\r\n")[2].decode()


def assert_stops(send):
    assert reply(send(request("POST /stop-all"))) == (200, '{"disarmed":["series"]}')


def test_stalled_requests_are_bounded_and_dismissed(server, send):
    upload = server.post("/uploads")["id"]
    stalled = [send(b""), send(b"GET / HTTP/1.1\r\nHo")]
    stalled.append(send(request(f"PUT /uploads/{upload}/a", 9) + b"half"))
    stalled += [send(request("POST /subjects", 9) + b"{") for _ in range(MOST_REQUESTS - 1)]
    status, text = reply(send(request("GET /settings")))
    assert (status, f"{MOST_REQUESTS} requests" in text) == (503, True)
    assert_stops(send)
    for status, text in map(reply, stalled):
        assert (status, "within 3 s" in text) == (408, True)
    assert not [path for path in (server.data / "scratch").rglob("*") if path.is_file()]
    assert server.get("/subjects") == []


def test_too_many_connections_cost_the_oldest(send):
    links = [send(b"") for _ in range(MOST_CONNECTIONS + 10)]
    assert_stops(send)
    status, text = reply(links[0])
    assert status == 408 or f"{MOST_CONNECTIONS:,} connections" in text  # 408 on a slow machine


def test_headers_a_body_and_an_upload_that_are_too_large(server, send):
    assert send(b"GET / HTTP/1.1\r\nA: " + b"a" * 70_000).recv(12) == b"HTTP/1.1 400"
    assert "1,048,576 bytes" in server.http.post("/subjects", content=bytes(2**20 + 1)).text
    upload = server.post("/uploads")["id"]
    assert "1,000 GB" in reply(send(request(f"PUT /uploads/{upload}/a", 10**13)))[1]
    assert "12 folders" in reply(send(request(f"PUT /uploads/{upload}{'/a' * 13}")))[1]


def test_a_stop_overtakes_large_bodies(send):
    body = json.dumps({"id": "a", "species": [0] * 20_000}).encode()
    links = [send(request("POST /subjects", len(body)) + body[:-1]) for _ in range(20)]
    for link in links:
        link.sendall(b"}")
    assert_stops(send)
    assert len(select.select(links, [], [], 0)[0]) < len(links)
    assert {reply(link)[0] for link in links} == {422}


def subscription(first, count, **more):
    streams = [
        {"device": "cage", "bucket_ms": 1 + n / 100} | more for n in range(first, first + count)
    ]
    return json.dumps({"type": "subscribe", "streams": streams})


def test_a_greedy_viewer_loses_frames_and_keeps_no_stop_waiting(server, send):
    with server.websocket(max_queue=None) as viewer:
        viewer.send(subscription(1000, 400, channels=[0] * 512))
        eventually(lambda: isinstance(viewer.recv(30), bytes))
        assert_stops(send)


async def test_subscriptions_are_bounded_over_all_viewers():
    hub, (first, second) = Hub(Engine()), (Outbox(), Outbox())
    hub.outboxes |= {first, second}
    first.subscriptions = set(range(MOST_SUBSCRIPTIONS - 1))
    with pytest.raises(Invalid, match=f"{MOST_SUBSCRIPTIONS:,} subscriptions"):
        await hub.subscribe(second, subscription(0, 2))


def test_wrong_tokens_keep_no_right_one_from_stopping(server, send):
    token = server.post("/tokens", id="Ada", role="operator")["token"]
    for _ in range(MOST_FAILURES):
        reply(send(request("GET /settings", token="wrong")))
    assert reply(send(request("POST /stop-all", token="wrong")))[0] == 429
    assert server.get("/rules/series")["armed"]
    assert reply(send(request("POST /stop-all", token=token)))[0] == 429
    eventually(lambda: not server.get("/rules/series")["armed"])
