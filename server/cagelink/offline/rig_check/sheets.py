"""Keep rig checks in the data folder, and write each as one page for the lab's records."""

import re
import secrets
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from cagelink.errors import Damaged, NotFound
from cagelink.models.rig_check import STEPS, Reading, RigCheck, StepResult
from cagelink.store.durable import make_folders, replace_file

FOLDER, _CHECK = "rig-checks", "check.json"
_STYLE = (
    "body{font:15px system-ui,sans-serif;max-width:50em;margin:2em auto;padding:0 1em}"
    "table{border-collapse:collapse;width:100%}"
    "td,th{border-bottom:1px solid #bbb;padding:.2em .5em;text-align:left}"
    ".fail{color:#b00020;font-weight:bold}small{color:#555;overflow-wrap:anywhere}"
)


def begin_check(data: Path, notes: str, time_zone: str) -> RigCheck:
    now = datetime.now(UTC)
    key = f"{now:%Y%m%dT%H%M%SZ}-{secrets.token_hex(2)}"
    check = RigCheck(
        id=key, started=now, time_zone=time_zone, version=version("cagelink"), notes=notes
    )
    make_folders(data / FOLDER / key, within=data)
    replace_file(data / FOLDER / key / _CHECK, check.model_dump_json().encode())
    return check


def add_result(data: Path, key: str, result: StepResult) -> None:
    name = f"step-{result.time:%Y%m%dT%H%M%S%f}.json"
    replace_file(data / FOLDER / key / name, result.model_dump_json().encode())


def check_ids(data: Path) -> list[str]:
    """Return the ids of the rig checks, newest first."""
    return sorted((each.parent.name for each in (data / FOLDER).glob(f"*/{_CHECK}")), reverse=True)


def read_check(data: Path, key: str) -> RigCheck:
    folder = data / FOLDER / key
    if not (re.fullmatch(r"[0-9A-Za-z-]{1,40}", key) and (folder / _CHECK).is_file()):
        raise NotFound(f"There is no rig check {key!r}.", "Choose one from the list.")
    try:
        check = RigCheck.model_validate_json((folder / _CHECK).read_bytes())
        files = sorted(folder.glob("step-*.json"))
        check.results = [StepResult.model_validate_json(each.read_bytes()) for each in files]
    except ValidationError:
        raise Damaged(f"A file in {folder} is damaged.", "Begin a new rig check.") from None
    passed = {result.step.step: result.passed for result in check.results}
    if not all(passed.values()):
        check.verdict = "fail"
    elif passed.keys() == STEPS.keys():
        check.verdict = "pass"
    return check


def _row(reading: Reading) -> str:
    limit = "" if reading.limit is None else f"{reading.limit:g} {reading.unit}"
    cells = reading.of, reading.name, f"{reading.value:g} {reading.unit}", limit
    outcome = {True: "<td>Pass", False: '<td class="fail">Fail', None: "<td>"}[reading.passed]
    return "<tr>" + "".join(f"<td>{escape(cell)}" for cell in cells) + outcome


def _section(title: str, tries: list[StepResult], zone: ZoneInfo) -> str:
    if not tries:
        return f"<h2>{escape(title)}: not done</h2>"
    last = tries[-1]
    when = f"{last.time.astimezone(zone):%Y-%m-%d %H:%M}, by {last.by}."
    earlier = ", ".join("passed" if each.passed else "failed" for each in tries[:-1])
    parts = [
        f"<h2>{escape(title)}: {'pass' if last.passed else '<span class=fail>fail</span>'}</h2>",
        f"<p>{escape(when)} {earlier and f'Earlier tries: {earlier}.'}</p>",
        *(f'<p class="fail">{escape(problem)}</p>' for problem in last.problems),
    ]
    if last.readings:
        parts += ["<table><tr><th>Of<th>Figure<th>Measured<th>Limit<th>Outcome"]
        parts += [*map(_row, last.readings), "</table>"]
    notes = [
        f"Equipment: {'; '.join(last.equipment)}.",
        f"Settings: {last.step.model_dump_json(exclude_none=True)}",
        f"Recordings: {', '.join(last.recordings) or 'none'}.",
    ]
    return "\n".join([*parts, f"<p><small>{'<br>'.join(map(escape, notes))}</small></p>"])


def sheet(check: RigCheck) -> str:
    zone = ZoneInfo(check.time_zone)
    title = f"Rig check of {check.started.astimezone(zone):%Y-%m-%d}: {check.verdict}"
    sections = (
        _section(heading, [each for each in check.results if each.step.step == name], zone)
        for name, (heading, _) in STEPS.items()
    )
    about = f"Cagelink {check.version}. Times are in {check.time_zone}. {check.notes}"
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1><p>{escape(about)}</p>",
            *sections,
        ]
    )
