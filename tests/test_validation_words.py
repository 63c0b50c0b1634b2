"""A refused value is explained in plain words."""

import json
import re

import pytest

from cagelink.analysis.kinds import kinds
from cagelink.api.app import create_app
from cagelink.errors import Invalid
from cagelink.models.alerts import AlertSettings
from cagelink.models.rules import RuleSpec
from cagelink.models.specs import DeviceSpec, Settings, validated
from cagelink.store.format.subject import Subject
from cagelink.validation_words import PATTERN_REMEDIES

RULE = {"id": "r", "device": "d", "output": "o", "stimulus": {"type": "pulse", "width_ms": 1}}


@pytest.mark.parametrize(
    ("model", "values", "words"),
    [
        (DeviceSpec, {"id": "cage 1"}, "id: This cannot be written that way. Use letters, digits"),
        (DeviceSpec, {"id": None}, "id: This is required."),
        (Settings, {"rollover_h": 0}, "This is too small. Give 0.0002778 or more."),
        (Settings, {"rollover_h": 1e9}, "This is too large. Give 8784 or less."),
        (Settings, {"rollover_h": "long"}, "This is not a number."),
        (Settings, {"lights_on": "7"}, "This is not a time of day."),
        (Subject, {"id": ""}, "This is empty. Give at least 1 character."),
        (Subject, {"id": "a", "age_days": 1.5}, "This is not a whole number."),
        (Subject, {"id": "a", "birth_date": "01/02/26"}, "This is not a date."),
        (Subject, {"id": "a", "sex": "x"}, "Choose 'female', 'male' or 'unknown'."),
        (AlertSettings, {"heartbeat_url": "example"}, "begins with http://"),
        (RuleSpec, RULE | {"trigger": {"type": "x"}}, "There is no such type. Choose one of"),
        (
            RuleSpec,
            RULE | {"trigger": {"type": "seizure"}, "gates": {"brain_state": {"states": []}}},
            "states: This is empty. Give at least 1 value.",
        ),
    ],
)
def test_a_complaint_is_reworded(model, values, words):
    with pytest.raises(Invalid, match=re.escape(words)):
        validated(model, values)


def test_every_pattern_of_the_api_has_words():
    schemas = [
        create_app().openapi(),
        *(k.parameters.model_json_schema() for k in kinds().values()),
    ]
    patterns = re.findall(r'"pattern": (".*?")[,}]', json.dumps(schemas))
    assert patterns
    assert set(map(json.loads, patterns)) <= set(PATTERN_REMEDIES)
