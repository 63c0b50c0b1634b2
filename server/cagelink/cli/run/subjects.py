"""Sends a spreadsheet of animals to a server, and prints what became of it."""

import json
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cagelink.client.client import Client
from cagelink.errors import CagelinkError, NotFound


def _flag(option: str) -> str:
    name = option.partition(".")[0]
    return "--column" if name == "columns" else f"--{name.replace('_', '-')}"


def run_import_subjects(client: Client, file: Path, options: dict[str, Any], as_json: bool) -> None:
    try:
        content = file.read_bytes()
    except OSError as error:
        raise NotFound(f"{file} cannot be read: {error.strerror}.", "Check the path.") from error
    upload = client.request("POST", "/uploads")["id"]
    try:
        client.request("PUT", f"/uploads/{upload}/{quote(file.name, safe='')}", content)
        outcome = client.request("POST", "/subject-imports", options | {"upload": upload})
    except CagelinkError as error:
        error.field = error.field and _flag(error.field)
        raise
    finally:
        with suppress(CagelinkError):  # the server deletes it after some hours
            client.request("DELETE", f"/uploads/{upload}")
    for warning in outcome["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    for each in outcome["problems"]:
        flag = f"{_flag(each['field'])}: " if each["field"] else ""
        print(f"Error: {flag}{each['problem']}", file=sys.stderr)
    if as_json:
        print(json.dumps(outcome))
    elif not outcome["problems"]:
        _show(outcome)
    if outcome["problems"]:
        sys.exit(1)


def _show(outcome: dict[str, Any]) -> None:
    for column in outcome["columns"]:
        print(f"Column {column['heading']}: {column['meaning']}")
    for study in outcome["studies"]:
        groups = f", new groups {', '.join(study['new_groups'])}" if study["new_groups"] else ""
        print(f"{'add' if study['is_new'] else 'change'} the study {study['id']}{groups}")
    for subject in outcome["subjects"]:
        changes = (
            f"{each['field']} {each['after'] or 'none'}"
            + (f" (was {each['before']})" if each["before"] else "")
            for each in subject["changes"]
        )
        if subject["action"] != "keep":
            print(f"{subject['action']} {subject['id']}: {', '.join(changes)}".removesuffix(": "))
    counts = Counter(subject["action"] for subject in outcome["subjects"])
    totals = f"{counts['add']} new, {counts['change']} changed, {counts['keep']} unchanged."
    print(totals if outcome["saved"] else f"{totals} Nothing was saved.")
