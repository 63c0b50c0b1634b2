"""Runs schemathesis on a server with one of everything. `make fuzz` starts it, confined."""

import argparse
import json
import os
import random
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import schemathesis
from schemathesis.cli import schemathesis as command_line

from tests.fuzz.confined import require_confinement
from tests.fuzz.lab import Lab
from tests.support.broker import Broker
from tests.support.server import TOKEN, Server
from tests.support.webhook import Webhook

# 503 and 507 name what is missing: the fleet, a device, room on the disk.
_CONFIG = """
warnings = false

[checks.not_a_server_error]
expected-statuses = ["2xx", "3xx", "4xx", "503", "507"]
"""
_REAL = "a-real-one"
_TOGETHER = (("driver", "options"), ("kind", "parameters"))
_ALWAYS_REFUSED = {"DELETE /fleet/nodes/{node}"}  # no room is gone


def _offer(schema, values):
    """Real values wherever this takes text, alone or in a list."""
    if schema.get("type") == "string" and "enum" not in schema and "const" not in schema:
        schema["enum"] = values
    for inner in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
        _offer(inner, values)


def _with_each(schemas, name, field, inner, kinds):
    """The schema says only that `inner` is an object, and chance would never guess one."""
    choices = []
    for kind in kinds:
        prefix = f"{name}-{kind['name']}-"
        text = json.dumps(kind[f"{inner}_schema"])
        options = json.loads(text.replace("#/$defs/", f"#/components/schemas/{prefix}"))
        schemas |= {prefix + key: value for key, value in options.pop("$defs", {}).items()}
        properties = schemas[name]["properties"] | {field: {"const": kind["name"]}, inner: options}
        required = [*schemas[name]["required"], inner]
        choices.append(schemas[name] | {"properties": properties, "required": required})
    schemas[name] = {"anyOf": choices}


def seeded_schema(server, real):
    document, drivers = server.get("/openapi.json"), server.get("/drivers")
    for operations in document["paths"].values():
        for parameter in (p for each in operations.values() for p in each.get("parameters", ())):
            in_path, name = parameter["in"] == "path", parameter["name"].removesuffix("s")
            if values := [_REAL] if in_path else real.get(name):
                _offer(parameter["schema"], values)
    schemas = document["components"]["schemas"]
    for schema in schemas.values():
        for name, field in schema.get("properties", {}).items():
            if values := real.get(name) or real.get(name.removesuffix("s")):
                _offer(field, values)
    _with_each(schemas, "DeviceSpec", "driver", "options", drivers["sources"])
    _with_each(schemas, "OutputSpec", "driver", "options", drivers["outputs"])
    _with_each(schemas, "NewAnalysis", "kind", "parameters", server.get("/analyses"))
    # With the disk declared full, the rest would be refused early.
    schemas["SettingsChanges"]["properties"]["min_free_mb"]["maximum"] = 500
    schemas["CaptureRequest"]["properties"]["duration_s"]["maximum"] = 0.2
    return document


class Steering:
    """Chance finds no id, and seldom a body whose every part fits the others."""

    def __init__(self, lab, seed):
        self._lab, self._chance = lab, random.Random(seed)
        self._operation, self._is_disturbed = None, True
        self.statuses = defaultdict(Counter)

    def hook_in(self):
        schemathesis.hook("before_call")(lambda context, case, kwargs: self._steer(case))
        schemathesis.hook("after_call")(lambda context, case, response: self._note(case, response))

    def _steer(self, case):
        lab, label = self._lab, _label(case)
        method, path = label.split()
        if is_first := label != self._operation:
            if self._is_disturbed:
                lab.reset()
            self._operation, self._is_disturbed = label, method != "GET"
        if case.method.upper() != method:
            return
        lab.await_jobs(8)
        if is_first or _REAL in case.path_parameters.values():
            for name, key in lab.ids(method, path).items():
                if is_first or case.path_parameters.get(name) == _REAL:
                    case.path_parameters[name] = key
        if is_first:
            case.query = {}
        if method in ("POST", "PATCH") and case.operation.body:
            if is_first:
                case.body, case.media_type = lab.body(method, path), "application/json"
            elif case.meta.phase.name == "fuzzing" and isinstance(case.body, dict):
                case.body = self._blended(lab.body(method, path), case.body)

    def _note(self, case, response):
        self.statuses[label := _label(case)][response.status_code] += 1
        if label == "POST /uploads" and response.status_code == 201:
            self._lab.spare_uploads.append(response.json()["id"])

    def _blended(self, sound, invented):
        if not invented or self._chance.random() < 0.3:
            return invented
        name = self._chance.choice(sorted(invented))
        together = next((pair for pair in _TOGETHER if name in pair), [name])
        return sound | {each: invented[each] for each in together if each in invented}


def _label(case):
    return case.operation.label.replace("/api/v1", "")


def _report(statuses):
    """Gives the operations whose logic was never reached."""
    for label, counts in sorted(statuses.items()):
        print(f"{label:60}", *(f"{status}: {count}" for status, count in sorted(counts.items())))
    return {label for label, counts in statuses.items() if min(counts) >= 400} - _ALWAYS_REFUSED


def main():
    require_confinement()
    parser = argparse.ArgumentParser(description="Other options go to schemathesis.")
    parser.add_argument("--seed", default="0")
    parser.add_argument("--max-examples", default="50")
    given, others = parser.parse_known_args()
    os.chdir(folder := Path(tempfile.mkdtemp(prefix="api-")))
    Path("schemathesis.toml").write_text(_CONFIG)
    with (
        Path("server.log").open("w") as log,
        Webhook() as hook,
        Broker(folder / "broker") as broker,
        Server(folder / "data", "--nats", broker.url, "--node", "here", log=log) as server,
    ):
        steering = Steering(lab := Lab(server, folder, hook), given.seed)
        steering.hook_in()
        Path("openapi.json").write_text(json.dumps(seeded_schema(server, lab.values)))
        web = server.child(niceness=5)
        command = [
            *("run", "openapi.json", "--url", server.url, "--workers", "1"),
            *("--header", f"Authorization: Bearer {TOKEN}", "--checks", "not_a_server_error"),
            *("--seed", given.seed, "--max-examples", given.max_examples, "--no-shrink"),
            *("--request-timeout", "60", "--suppress-health-check", "all"),
            *(others or ("--phases", "coverage,fuzzing")),
        ]
        try:
            code = command_line.main(command, standalone_mode=False)
        except SystemExit as end:
            code = end.code
        unreached = _report(steering.statuses)
        lab.await_jobs(0)
        server.post("/stop-all")
        assert web.is_running(), "the web process was restarted"
    assert "Traceback" not in Path("server.log").read_text(), f"see {folder / 'server.log'}"
    assert not unreached, f"these never succeeded: {sorted(unreached)}"
    return code


if __name__ == "__main__":
    sys.exit(main())
