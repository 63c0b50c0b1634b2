"""Runs schemathesis on a server with one of everything. `make fuzz` starts it, confined."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.fuzz.confined import require_confinement
from tests.server import TOKEN, Server

# 503 and 507 name what is missing: the fleet, a device, room on the disk.
_CONFIG = """
[checks.not_a_server_error]
expected-statuses = ["2xx", "3xx", "4xx", "503", "507"]
"""


def furnish(server):
    """Gives real values, by the name of their collection or field."""
    server.post("/subjects", id="rat")
    server.simulate("cage", channels=2)
    server.post("/outputs", id="lamp", driver="simulated", options={"device": "cage"})
    trigger, pulse = {"type": "threshold", "level_uv": 500}, {"type": "pulse", "width_ms": 2}
    server.post("/rules", id="big", device="cage", output="lamp", trigger=trigger, stimulus=pulse)
    server.post("/alert-targets", id="hook", url="json://127.0.0.1:9")
    ended = server.post("/recordings", device="cage")["id"]
    server.recorded("cage", 2)
    server.post(f"/recordings/{ended}/stop")
    note = server.post(f"/recordings/{ended}/notes", time_s=1, text="Calm")["id"]
    recordings = [ended, server.post("/recordings", device="cage")["id"]]
    upload = server.post("/uploads")["id"]
    server.call("PUT", f"/uploads/{upload}/t.csv", content=b"time_s,a (uV)\n0,1\n0.5,2\n1,3\n")
    job = server.post("/imports", upload=upload)["id"]
    [command] = server.post("/commands", devices=["cage"], controls={"mode": "stream"})
    hourly = {"type": "duty_cycle", "on_min": 10, "every_min": 60}
    server.post("/schedules", id="hourly", action={"type": "arm", "rule": "big"}, when=hourly)
    server.post("/tokens", id="ada", role="viewer")
    drivers = server.get("/drivers")
    return {
        "command": [command["id"]],
        "schedule": ["hourly"],
        "token": ["ada"],
        "subject": ["rat"],
        "device": ["cage"],
        "output": ["lamp"],
        "rule": ["big"],
        "alert-target": ["hook"],
        "recording": recordings,
        "card": recordings,
        "note": [note],
        "upload": [upload],
        "job": [job],
        "stream": ["neural"],
        "channel": ["ch1", "ch2"],
        "driver": [each["name"] for each in drivers["sources"]],
    }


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
    for path, operations in document["paths"].items():
        for parameter in (p for each in operations.values() for p in each.get("parameters", ())):
            name = parameter["name"]
            if parameter["in"] == "path":
                name = path.partition(f"/{{{name}}}")[0].rpartition("/")[2]
            if values := real.get(name.removesuffix("s")):
                _offer(parameter["schema"], values)
    schemas = document["components"]["schemas"]
    for schema in schemas.values():
        for name, field in schema.get("properties", {}).items():
            if name != "driver" and (values := real.get(name.removesuffix("s"))):
                _offer(field, values)
    _with_each(schemas, "DeviceSpec", "driver", "options", drivers["sources"])
    _with_each(schemas, "OutputSpec", "driver", "options", drivers["outputs"])
    _with_each(schemas, "NewAnalysis", "kind", "parameters", server.get("/analyses"))
    # With the disk declared full, the rest would be refused early.
    schemas["SettingsChanges"]["properties"]["min_free_mb"]["maximum"] = 500
    return document


def main():
    require_confinement()
    parser = argparse.ArgumentParser(description="Other options go to schemathesis.")
    parser.add_argument("--seed", default="0")
    parser.add_argument("--max-examples", default="50")
    given, others = parser.parse_known_args()
    os.chdir(folder := Path(tempfile.mkdtemp(prefix="api-")))
    Path("schemathesis.toml").write_text(_CONFIG)
    with Path("server.log").open("w") as log, Server(folder / "data", log=log) as server:
        Path("openapi.json").write_text(json.dumps(seeded_schema(server, furnish(server))))
        web = server.child(niceness=5)
        command = [
            *(os.environ["SCHEMATHESIS"], "run", "openapi.json", "--url", server.url),
            *("--header", f"Authorization: Bearer {TOKEN}", "--checks", "not_a_server_error"),
            *("--seed", given.seed, "--max-examples", given.max_examples, "--no-shrink"),
            *("--request-timeout", "60", "--suppress-health-check", "all"),
            *(others or ("--phases", "coverage,fuzzing")),
        ]
        # Deleting comes last, or the rest would find nothing.
        runs = [subprocess.run([*command, f"--{w}clude-method", "DELETE"]) for w in ("ex", "in")]
        server.post("/stop-all")
        assert web.is_running(), "the web process was restarted"
    assert "Traceback" not in Path("server.log").read_text(), f"see {folder / 'server.log'}"
    return max(run.returncode for run in runs)


if __name__ == "__main__":
    sys.exit(main())
