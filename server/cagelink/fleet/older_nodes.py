"""Keeps messages readable by nodes of release 0.2.0, which refuse what they do not know."""

from typing import Any

from pydantic import BaseModel

from cagelink.errors import Conflict
from cagelink.models.alerts import Alert
from cagelink.models.rules import RuleSpec

FIRST_RELEASE = "0.2.0"

# By model, with its subclasses. A test compares this with that release's own schema.
ADDED_FIELDS = {
    "AlertSettings": {"protocol", "server"},
    "Call": {"cause"},
    "DeviceView": {"brain_state_notice", "warnings"},
    "Gates": {"min_amplitude_percentile", "others"},
    "OutputView": {"warnings", "withheld"},
    "RuleSpec": {"requires_recording"},
    "RuleView": {"arming", "protocol", "warnings", "withheld"},
    "Subject": {"study", "group", "day_zero", "fields"},
}
ADDED_ALERT_KINDS = {"protocol", "server"}
FIRST_TRIGGERS = {"threshold", "phase", "band_power", "seizure", "event", "sequence"}


def is_new_alert(item: object) -> bool:
    return isinstance(item, Alert) and item.kind in ADDED_ALERT_KINDS


def _has_new_trigger(item: object) -> bool:
    return isinstance(item, RuleSpec) and item.trigger.type not in FIRST_TRIGGERS


def added_fields(model: type[BaseModel]) -> set[str]:
    return {name for base in model.__mro__ for name in ADDED_FIELDS.get(base.__name__, ())}


def without_additions(value: Any, as_json: Any, *, for_node: str | None = None) -> Any:
    """Return the JSON of a value without what was added since the first release.

    `for_node` is a node that is to act on the value. A setting that it would miss is refused.
    """
    if isinstance(value, BaseModel):
        added, fields = added_fields(type(value)), type(value).model_fields
        if for_node and _has_new_trigger(value):
            cause = f"{for_node} runs release {FIRST_RELEASE}, which has no such trigger."
            raise Conflict(cause, "Upgrade that node, or choose another.", "trigger")
        for name in added:
            if for_node and getattr(value, name) != fields[name].default:
                cause = f"{for_node} runs release {FIRST_RELEASE}, which has no {name}."
                raise Conflict(cause, "Upgrade that node, or leave this setting out.", name)
        return {
            name: without_additions(getattr(value, name, None), part, for_node=for_node)
            for name, part in as_json.items()
            if name not in added
        }
    if isinstance(value, list | tuple):
        pairs = zip(value, as_json, strict=True)
        # One item that it cannot read would hide the whole room from it.
        known = ((v, j) for v, j in pairs if not (is_new_alert(v) or _has_new_trigger(v)))
        return [without_additions(v, j, for_node=for_node) for v, j in known]
    return as_json
