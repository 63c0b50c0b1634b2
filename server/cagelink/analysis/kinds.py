"""List the kinds of analysis.

Each is a package with two known modules: `parameters`, which is quick to import and has
`KINDS`, and the one that a kind names, with `run(inputs, parameters) -> Findings`.
"""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from cagelink.analysis.inputs import Inputs, Parameters
from cagelink.errors import NotFound, needing_extra

if TYPE_CHECKING:
    from cagelink.analysis.findings import Findings

_PACKAGES = ("summary", "evoked", "spikes", "sleep", "night", "behaviour", "bench")


@dataclass(frozen=True)
class Kind:
    """A kind of analysis, as the command line, the API and the dashboard offer it."""

    name: str
    title: str
    summary: str
    parameters: type[Parameters]
    module: str
    """The module with the kind's `run`, within `cagelink.analysis`."""
    file: str | None = None
    """What file of the user's the kind can take, in words."""
    follows_animals: bool = False
    """Whether the kind joins an animal's recordings, and compares groups. Its module then also has
    `conclude(findings, parameters)`, which runs once every room's findings are together."""

    def _function(self, name: str) -> Any:
        with needing_extra("analysis", "An analysis"):
            return getattr(import_module(f"cagelink.analysis.{self.module}"), name)

    def run(self, inputs: Inputs, parameters: Parameters) -> "Findings":
        findings: Findings = self._function("run")(inputs, parameters)
        return findings

    def conclude(self, findings: "Findings", parameters: Parameters) -> None:
        if self.follows_animals:
            self._function("conclude")(findings, parameters)


@cache
def kinds() -> dict[str, Kind]:
    modules = (import_module(f"cagelink.analysis.{name}.parameters") for name in _PACKAGES)
    return {kind.name: kind for module in modules for kind in module.KINDS}


def find_kind(name: str) -> Kind:
    if name not in kinds():
        remedy = f"Use one of: {', '.join(kinds())}."
        raise NotFound(f"There is no analysis {name!r}.", remedy, "kind")
    return kinds()[name]
