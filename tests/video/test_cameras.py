"""Real servers that record cameras from a real RTSP server."""

import shutil
import time
from base64 import b64decode
from pathlib import Path

import httpx
import psutil
import pytest

import cagelink
from cagelink.store.verify import verify
from cagelink.store.video.reading import covered_us
from cagelink.store.video.sealing import read_sealed
from cagelink.video.clips import still
from tests.support.broker import Broker, fleet
from tests.support.cameras import PASSWORD, RATE_HZ, Camera, RtspServer, film, numbers_in
from tests.support.server import Server, eventually
from tests.support.subject_recordings import START_S, record


@pytest.fixture(scope="module")
def rtsp(tmp_path_factory):
    with RtspServer(tmp_path_factory.mktemp("rtsp")) as running:
        yield running


def camera_when(server, condition, name="top"):
    return eventually(lambda: condition(view := server.get(f"/cameras/{name}")) and view, 90)


def until_recording(server):
    return camera_when(server, lambda view: view["recording"] and view["state"] == "streaming")


def start(server, device):
    server.simulate(device, channels=1, rate_hz=100)
    return Path(server.post("/recordings", device=device)["path"])


def mark(server, camera, path):
    """Give the frames between which a marker was set."""
    before = camera.now()
    server.post(f"/recordings/{path.stem}/markers", text="look")
    return before, camera.now()


def assert_in_step(path, marks):
    markers = cagelink.open_recording(path).events(kind="marker")
    for (before, after), marker in zip(marks, markers, strict=True):
        (number,) = numbers_in(still(path, "top", marker.time_s, "png"))
        assert int(before) - 1 <= number <= int(after) + 1


def filmed_until_now(server, path):
    now_s = time.time() - cagelink.open_recording(path).start_time.timestamp()
    eventually(lambda: (spans := covered_us(path, "top")) and spans[-1][1] > now_s * 1e6 + 2e5, 90)


def test_a_shared_camera_is_in_step_through_its_faults_and_a_kill(rtsp, tmp_path):
    camera, log = Camera(rtsp, "shared"), tmp_path / "log"
    with log.open("w") as written, Server(tmp_path / "data", log=written) as server, camera:
        server.patch("/alert-settings", server={"hold_off_s": 0})
        first, second = start(server, "a"), start(server, "b")
        added = server.post("/cameras", id="top", url=camera.url, devices=["a", "b"])
        assert server.http.delete("/devices/a").status_code == 409
        until_recording(server)
        marks = [mark(server, camera, first)]
        filmed_until_now(server, first)

        camera.ahead = 30 * RATE_HZ
        camera_when(server, lambda view: "clock has jumped" in (view["problem"] or ""))
        filmed_until_now(server, first)
        marks.append(mark(server, camera, first))
        filmed_until_now(server, first)

        camera.is_hung = True
        camera_when(server, lambda view: view["state"] == "lost" and not view["recording"])
        eventually(
            lambda: any("Camera top" in a["message"] for a in server.get("/overview")["alerts"])
        )
        camera.__exit__()
        camera.is_hung = False
        camera.__enter__()
        until_recording(server)
        marks.append(mark(server, camera, first))
        filmed_until_now(server, first)

        server.post(f"/recordings/{second.stem}/stop")
        eventually(lambda: read_sealed(second).segments)
        assert verify(second) == []
        server.delete(f"/recordings/{second.stem}")
        processes = psutil.Process(server.process.pid).children(recursive=True)
        told = [
            added,
            server.get("/audit"),
            server.get("/overview"),
            [p.cmdline() for p in processes],
        ]
        marks.append(mark(server, camera, first))
        filmed_until_now(server, first)
        server.kill()

        server.start()
        eventually(lambda: read_sealed(first).segments, 90)
        eventually(lambda: server.get(f"/recordings/{first.stem}")["state"] == "interrupted")
        assert until_recording(server)["address"] == f"rtsp://127.0.0.1:{rtsp.port}"
    assert_in_step(first, marks)
    assert verify(first) == []
    assert len(covered_us(first, "top")) >= 2
    assert not len(cagelink.open_recording(first).read().gaps_s)
    stored = b"".join(file.read_bytes() for file in first.rglob("*") if file.is_file())
    assert PASSWORD not in f"{told}{log.read_text()}{stored}"


def test_problems_are_named_with_their_remedy_and_video_stops_before_the_samples(rtsp, server):
    path = start(server, "a")
    with Camera(rtsp, "newer", "libx265") as camera:
        server.post("/cameras", id="top", url=rtsp.url("newer", "wrong"), devices=["a"])
        camera_when(server, lambda view: "refuses the user or the password" in str(view["problem"]))
        server.patch("/cameras/top", url=camera.url)
        assert "H.265, which browsers cannot play" in until_recording(server)["problem"]

        (process,) = [
            p for p in server.child(niceness=5).children() if p.nice() > p.parent().nice()
        ]
        process.kill()
        camera_when(server, lambda view: view["state"] == "lost")
        until_recording(server)

        server.patch("/cameras/top", quota_gb=1e-6)
        camera_when(server, lambda view: not view["recording"] and "quota" in view["problem"])
        server.patch("/cameras/top", quota_gb=1)
        until_recording(server)
        server.patch("/settings", min_free_mb=shutil.disk_usage(server.data).free / 1e6 * 0.55)
        camera_when(server, lambda view: not view["recording"] and "disk" in view["problem"])
        assert server.get("/devices/a")["recording"] == path.stem
    server.delete("/cameras/top")
    eventually(
        lambda: not [a for a in server.get("/overview")["alerts"] if "Camera" in a["message"]]
    )


@pytest.fixture(scope="module")
def rooms(tmp_path_factory):
    """A blinded animal's two recordings are in the far room, which also has a live camera."""
    folder = tmp_path_factory.mktemp("fleet")
    spans = [(0, 8), (8, 16)]
    paths = {record(folder / "far", "telltale", *span): span[0] for span in spans}
    film(paths, 0, 16, "telltale-camera")
    with Broker(folder / "broker") as broker, fleet(folder, broker.url, "hub", "far") as (hub, far):
        hub.post("/studies", id="trial", blinded=True)
        hub.post("/subjects", id="telltale", study="trial")
        far.simulate("a", channels=1, rate_hz=100)
        hub.post("/nodes/far/cameras", id="top", url="simulated:", devices=["a"])
        yield hub, far, next(iter(paths)).stem


def person(server, name, role, **more):
    token = server.post("/tokens", id=name, role=role, **more)["token"]
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.Client(
        base_url=f"{server.url}/api/v1", headers=headers, trust_env=False, timeout=60
    )


def numbers_of(*replies):
    fragments = b"".join(b64decode(each["fragments"]) for each in replies)
    return numbers_in(b64decode(replies[0]["header"]) + fragments)


def test_live_video_and_stills_pass_through_a_hub(rooms):
    hub, far, _ = rooms
    camera_when(far, lambda view: view["state"] == "streaming")
    replies, after = [], ""
    while len(replies) < 3:
        reply = hub.get("/nodes/far/cameras/top/live", after=after)
        if reply["mp4"]:
            replies, after = [*replies * reply["continues"], reply["mp4"]], reply["after"]
    numbers = numbers_of(*replies)
    assert numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    picture = eventually(
        lambda: (r := hub.http.get("/nodes/far/cameras/top/still")).is_success and r
    )
    assert numbers_in(picture.content)[0] >= numbers[0]


def test_video_needs_its_own_permission_in_every_room(rooms):
    hub, far, recording = rooms
    clip = {"start_s": 6.5, "stop_s": 12}
    with person(hub, "al", "operator") as blind, person(hub, "bo", "viewer", video=True) as seeing:
        started = seeing.post(f"/nodes/far/recordings/{recording}/video/clips", json=clip)
        job = far.finished(started.json())
        file = f"/nodes/far/jobs/{job['id']}/files/{job['files'][0]}"
        assert numbers_in(seeing.get(file).content) == list(range(60, 120))  # across the rollover
        for route in (
            file,
            "/nodes/far/cameras/top/live",
            "/nodes/far/cameras/top/still",
            f"/nodes/far/recordings/{recording}/video/piece?at_s=1",
            f"/subjects/telltale/video?at_s={START_S}",
        ):
            assert blind.get(route).status_code == 403, route
            assert seeing.get(route).status_code != 403, route
        export = {"format": "zip", "video": True}
        assert (
            blind.post(f"/nodes/far/recordings/{recording}/exports", json=export).status_code == 403
        )


def test_a_scorer_sees_the_video_of_another_room_under_its_codes(rooms):
    hub, *_ = rooms
    piece = hub.get("/subjects/telltale/video", at_s=START_S + 13.25)["piece"]
    assert (piece["node"], numbers_of(piece["mp4"])[0]) == ("far", 130)
    assert piece["time_s"][0] == pytest.approx(START_S + 13, abs=1e-5)
    with person(hub, "cy", "scorer", video=True) as cy, person(hub, "di", "scorer") as di:
        (subject,) = cy.get("/review/trial").json()["subjects"]
        route = f"/review/trial/subjects/{subject['name']}/video?at_s={subject['first_s'] + 13.25}"
        reply = cy.get(route)
        assert di.get(route).status_code == 403
    piece = reply.json()["piece"]
    assert "telltale" not in reply.text
    assert (piece["node"], piece["zero_s"], numbers_of(piece["mp4"])[0]) == (None, None, 130)
    assert piece["time_s"][0] == pytest.approx(subject["first_s"] + 13, abs=1e-5)
