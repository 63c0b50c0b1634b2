"""Leads a person through a rig check on the terminal, and saves its sheet."""

import inspect
import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import typer

from cagelink.cli.progress import progress_bar
from cagelink.client.client import Client
from cagelink.errors import CagelinkError, Invalid
from cagelink.models.rig_check import STEPS, RigCheck, StepResult
from cagelink.models.specs import validated
from cagelink.offline.rig_check.sheets import sheet

_ASKED = ("output", "device", "channel", "loop_back_channel", "frequency_hz", "duration_s")


def _read_plan(file: Path) -> dict[str, dict[str, Any]]:
    try:
        plan = tomllib.loads(file.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise Invalid(f"{file} cannot be read: {error}.", "Give a TOML file in UTF-8.") from None
    for name, settings in plan.items():
        if name not in STEPS or not isinstance(settings, dict):
            raise Invalid(f"There is no step [{name}].", f"Use some of: {', '.join(STEPS)}.")
        validated(STEPS[name][1], settings | {"step": name}, name)
    return plan


def _ask_settings(name: str, earlier: dict[str, Any]) -> dict[str, Any]:
    """Ask how the step is wired. `earlier` has the answers so far, which are offered again."""
    for field, described in (fields := STEPS[name][1].model_fields).items():
        if field in _ASKED:
            usual = None if described.is_required() else described.default
            earlier[field] = typer.prompt(field, earlier.get(field, usual))
    return {field: value for field, value in earlier.items() if field in fields}


def _run(client: Client, check: str, step: dict[str, Any]) -> StepResult:
    job = client.request("POST", f"/rig-checks/{check}/steps", step)
    try:
        with progress_bar("Measuring") as progress:
            while job["state"] in ("waiting", "running"):
                progress(round(100 * job["progress"]), 100)
                time.sleep(0.3)
                job = client.request("GET", f"/jobs/{job['id']}")
    finally:
        client.request("DELETE", f"/jobs/{job['id']}")  # after Ctrl-C, this ends the stimuli
    if job["state"] == "failed":
        raise CagelinkError(job["problem"], "")
    return StepResult.model_validate(job["result"])


def _show(result: StepResult) -> None:
    for each in result.readings:
        limit = "" if each.limit is None else f" (limit {each.limit:g})"
        failed = " FAIL" * (each.passed is False)
        print(f"  {each.of}: {each.name}: {each.value:g} {each.unit}{limit}{failed}")
    print(*result.problems, "Pass." if result.passed else "Fail.", sep="\n")


def _offer_delays(client: Client, result: StepResult) -> None:
    for each in (each for each in result.delays if each.measured_ms != each.present_ms):
        change = f"{each.field} of {each.id} from {each.present_ms:g} to {each.measured_ms:g}"
        if typer.confirm(f"Change {change}?"):
            client.request("PATCH", f"/{each.resource}/{each.id}", {each.field: each.measured_ms})


def _lead_through(
    client: Client, check: str, name: str, given: Any, earlier: dict[str, Any]
) -> None:
    print(inspect.cleandoc(STEPS[name][1].__doc__ or ""))
    warning = "" if name == "loss" else " It gives real stimuli."
    question = f"Run this step, with no animal connected?{warning}"
    while typer.confirm(question):
        settings = _ask_settings(name, earlier) if given is None else given
        try:
            _show(result := _run(client, check, settings | {"step": name}))
            _offer_delays(client, result)
            if result.passed:
                return
        except CagelinkError as error:
            print(error)
        question = f"Try it again?{warning}"


def run_rig_check(client: Client, out: Path, file: Path | None, notes: str, *, asks: bool) -> None:
    if not (asks or file):
        raise Invalid("--yes needs a plan.", "Give --plan too.")
    if not out.is_dir():
        raise Invalid(f"{out} is no folder.", "Give --out one that exists.")
    plan, earlier = _read_plan(file) if file else dict.fromkeys(STEPS), dict[str, Any]()
    key = client.request("POST", "/rig-checks", {"notes": notes})["id"]
    for name in (name for name in STEPS if name in plan):
        print(f"\n== {STEPS[name][0]}")
        if asks:
            _lead_through(client, key, name, plan[name], earlier)
        else:
            _show(_run(client, key, (plan[name] or {}) | {"step": name}))
    check = RigCheck.model_validate(client.request("GET", f"/rig-checks/{key}"))
    (path := out / f"rig-check-{key}.html").write_text(sheet(check), "utf-8")
    print(f"\nThe verdict is: {check.verdict}. The sheet is {path}.")
    if check.verdict == "fail":
        sys.exit(1)
