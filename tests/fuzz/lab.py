"""One of everything on a server, and for each operation a request that succeeds."""

import re
from urllib.parse import quote

from cagelink.models.alerts import AlertSettings
from cagelink.models.specs import Settings
from tests.support.maze import maze_recording
from tests.support.server import eventually

_PULSE = {"type": "pulse", "width_ms": 2}
_RULE = {"device": "cage", "output": "lamp", "stimulus": _PULSE}
_LOOPED = {"device": "cage", "loop_back_channel": 3}
_HOURLY = {"type": "duty_cycle", "on_min": 10, "every_min": 60}
_TABLE = b"time_s,a (uV)\n0,1\n0.5,2\n1,3\n"
# Each may need those before it.
_NAMED = {
    "subjects": "rat",
    "devices": "cage",
    "outputs": "lamp",
    "rules": "call",
    "schedules": "hourly",
    "alert-targets": "hook",
    "tokens": "ada",
}


class Lab:
    def __init__(self, server, folder, hook):
        self._server, self._folder = server, folder
        _, path, files = maze_recording(server.data, folder / "maze", duration_s=60, rate_hz=250)
        self._maze, self._export, self._made = path.stem, None, 0
        self.spare_uploads = []
        table = self._upload(_TABLE)
        tracker = {name: self._upload(file.read_bytes()) for name, file in vars(files).items()}
        self._bodies = {
            "capture": {"duration_s": 0.1},
            "subjects": {},
            "devices": {"driver": "simulated", "options": {"channels": 3, "rate_hz": 2000}},
            "outputs": {"driver": "simulated", "options": _LOOPED},
            "rules": _RULE | {"trigger": {"type": "event", "kind": "call"}},
            "schedules": {"action": {"type": "arm", "rule": "call"}, "when": _HOURLY},
            "alert-targets": {"url": hook.url},
            "tokens": {"role": "viewer"},
            "commands": {"devices": ["cage"], "controls": {"mode": "stream"}},
            "recordings": {"device": "cage"},
            "markers": {"text": "Calm"},
            "notes": {"time_s": 1, "text": "Calm"},
            "sleep-corrections": {"spans": [{"start_s": 0, "stop_s": 8, "state": "rem"}]},
            "behaviour": tracker | {"replace": True},
            "exports": {"format": "csv", "stop_s": 1},
            "imports": {"upload": table},
            "backfills": {"card": self._maze},
            "backtests": {"recording": self._maze, "rule": "call"},
            "analyses": {"kind": "summary", "recordings": [self._maze]},
            "test": {"stimulus": _PULSE},
            "measure-delay": {"device": "cage", "channel": "ch3", "stimulus": _PULSE, "count": 2},
        }
        self.values = {name[:-1]: [key] for name, key in _NAMED.items()} | {
            "recording": [self._maze],
            "card": [self._maze],
            "upload": [table],
            "stream": ["neural", "position"],
            "channel": ["ch1", "ch2"],
            **{name: [upload] for name, upload in tracker.items()},
        }
        """By the name of their field."""

    def reset(self):
        """Undoes the fuzzing of one operation, so that the next meets no dead end."""
        server = self._server
        self.await_jobs(0)
        self._drop_spare_uploads()
        for device in server.get("/devices"):
            server.post(f"/devices/{device['id']}/stop-recording")
        for name in reversed(_NAMED):
            for each in server.get(f"/{name}"):
                server.http.delete(f"/{name}/{quote(each['id'], safe='')}")
        server.patch("/settings", **Settings().model_dump(mode="json"))
        alerts = AlertSettings(device_lost={"hold_off_s": 0})
        server.patch("/alert-settings", **alerts.model_dump(mode="json"))
        (share := self._folder / "share").mkdir(exist_ok=True)
        server.patch("/archive/settings", destination=str(share), remove_after_days=None)
        for name, key in _NAMED.items():
            server.post(f"/{name}", id=key, **self._bodies[name])
        eventually(lambda: server.get("/outputs/lamp")["state"] == "ready")
        self._running()

    def await_jobs(self, most):
        def unfinished():
            return sum(job["state"] in ("waiting", "running") for job in self._server.get("/jobs"))

        eventually(lambda: unfinished() <= most, 600)

    def body(self, method, path):
        name = path.rpartition("/")[2]
        if method == "PATCH":
            changes = {"{note}": {"text": "Asleep"}}.get(name, {})
            return {"notes": "Calm"} if path == "/recordings/{id}" else changes
        self._made += 1
        body = self._bodies.get(name, {})
        return body | {"id": f"new-{self._made}"} if name in _NAMED else body

    def ids(self, method, path):
        """Of things that exist now, and are ready for this operation."""
        ids = {}
        for found in re.finditer(r"([\w-]+)/{(\w+)}", path):
            collection = path[: found.end(1)].format(**ids)
            is_deleted = method == "DELETE" and found.end() == len(path)
            ids[found[2]] = self._new(collection) if is_deleted else self._old(collection, path)
        if (method, path) == ("POST", "/recordings"):
            self._server.post("/devices/cage/stop-recording")
        if path.endswith("/trigger"):
            self._server.http.post("/rules/call/arm")
        if "/behaviour" in path and method != "POST":
            self._attach()
        return ids | ({"name": "card/t.csv"} if method == "PUT" else {})

    def _old(self, collection, path):
        name = collection.rpartition("/")[2]
        match name:
            case "recordings":
                return self._running() if path.endswith(("/stop", "/markers")) else self._maze
            case "jobs":
                return self._exported()["id"]
            case "files":
                return self._exported()["files"][0]
            case "alerts":
                return self._lost()["id"]
            case "commands":
                command = self._bodies["commands"] | {"devices": [self._lost()["about"]]}
                return self._server.post("/commands", **command)[0]["id"]
            case "drivers":
                return "simulated"
        return _NAMED.get(name) or self._new(collection)

    def _new(self, collection):
        server = self._server
        match collection:
            case "/recordings":
                return server.post(f"/recordings/{self._running()}/stop")["id"]
            case "/jobs":
                return server.post(f"/recordings/{self._maze}/stimulation-report")["id"]
            case "/uploads":
                self._drop_spare_uploads()
                self.spare_uploads.append(server.post("/uploads")["id"])
                return self.spare_uploads[0]
            case "/fleet/nodes":
                return "here"
        made = server.post(collection, **self.body("POST", collection))
        return (made[0] if isinstance(made, list) else made)["id"]

    def _running(self):
        recording = self._server.get("/devices/cage")["recording"]
        return recording or self._server.post("/recordings", device="cage")["id"]

    def _lost(self):
        """Gives the alert about it."""
        flat = {"id": "flat", "driver": "simulated", "options": {"battery_life_h": 1e-4}}
        self._server.http.post("/devices", json=flat)

        def alert():
            alerts = self._server.get("/overview")["alerts"]
            return next((each for each in alerts if each["kind"] == "device_lost"), None)

        return eventually(alert)

    def _exported(self):
        if not (self._export and self._server.http.get(f"/jobs/{self._export['id']}").is_success):
            self._export = self._finished("exports")
        return self._export

    def _attach(self):
        if not self._server.get(f"/recordings/{self._maze}/behaviour")["attachment"]:
            self._finished("behaviour")

    def _finished(self, name):
        job = self._server.post(f"/recordings/{self._maze}/{name}", **self._bodies[name])
        job = self._server.finished(job)
        assert job["state"] == "done", job
        return job

    def _upload(self, content):
        upload = self._server.post("/uploads")["id"]
        self._server.call("PUT", f"/uploads/{upload}/t.csv", content=content)
        return upload

    def _drop_spare_uploads(self):
        """Only so many may be open."""
        while self.spare_uploads:
            self._server.http.delete(f"/uploads/{self.spare_uploads.pop()}")
