"""What a node of release 0.2.0 is sent, held against that release's own schema."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from cagelink import CagelinkError
from cagelink.fleet.older_nodes import (
    ADDED_ALERT_KINDS,
    FIRST_RELEASE,
    FIRST_TRIGGERS,
    added_fields,
    without_additions,
)
from cagelink.ipc import messages as m
from cagelink.ipc.command import BY_NAME, reply_adapter
from cagelink.models.alerts import Alert, Kind
from cagelink.models.rules import RuleSpec

KEPT = Path(__file__).parents[1] / "compatibility/releases" / FIRST_RELEASE / "openapi.json"
SCHEMAS = json.loads(KEPT.read_text())["components"]["schemas"]
RULE = {
    "id": "r",
    "device": "d",
    "output": "o",
    "trigger": {"type": "event", "kind": "call"},
    "stimulus": {"type": "pulse", "width_ms": 1},
}


def models_in(schema):
    if isinstance(schema, dict):
        yield from [schema["cls"]] if schema.get("type") == "model" else []
        yield from models_in(list(schema.values()))
    elif isinstance(schema, list | tuple):
        for part in schema:
            yield from models_in(part)


def test_every_addition_to_what_nodes_exchange_is_listed():
    commands = [command for command in BY_NAME.values() if not command.is_internal]
    schemas = [[c.__pydantic_core_schema__, reply_adapter(c).core_schema] for c in commands]
    compared = 0
    for model in set(models_in(schemas)):
        then = SCHEMAS.get(model.__name__) or SCHEMAS.get(f"{model.__name__}-Output", {})
        if then.get("additionalProperties") is False:
            assert model.model_fields.keys() - added_fields(model) == then["properties"].keys()
            compared += 1
    assert compared > 30
    then = set(SCHEMAS["Alert"]["properties"]["kind"]["enum"])
    assert set(Kind.__args__) - ADDED_ALERT_KINDS == then


def test_a_setting_that_an_older_node_would_miss_is_refused_and_its_default_left_out():
    def sent(**more):
        command = m.AddRule(spec=RULE | more)
        return without_additions(command, command.model_dump(mode="json"), for_node="north")

    assert "requires_recording" not in sent()["spec"]
    with pytest.raises(CagelinkError, match="north runs release"):
        sent(requires_recording=True)


def test_an_alert_of_a_new_kind_does_not_hide_the_others():
    rest = {
        "id": "1",
        "about": "x",
        "device": None,
        "message": "",
        "raised_time": datetime.now(UTC),
    }
    alerts = [Alert(kind=kind, **rest) for kind in ("server", "disk")]
    sent = without_additions(alerts, [each.model_dump(mode="json") for each in alerts])
    assert [each["kind"] for each in sent] == ["disk"]


def test_a_new_trigger_is_refused_for_an_older_node_and_does_not_hide_the_other_rules():
    assert (
        set(SCHEMAS["RuleSpec"]["properties"]["trigger"]["discriminator"]["mapping"])
        == FIRST_TRIGGERS
    )
    yoked = RULE | {"id": "y", "trigger": {"type": "yoked", "rule": "r"}}
    rules = [RuleSpec(**RULE), RuleSpec(**yoked)]
    sent = without_additions(rules, [each.model_dump(mode="json") for each in rules])
    assert [each["id"] for each in sent] == ["r"]
    for command in (m.AddRule(spec=yoked), m.Call(id="r", cause={"sample_time_s": 1})):
        with pytest.raises(CagelinkError, match="north runs release"):
            without_additions(command, command.model_dump(mode="json"), for_node="north")
    plain = m.Call(id="r")
    assert "cause" not in without_additions(plain, plain.model_dump(mode="json"), for_node="north")
