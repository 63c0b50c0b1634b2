"""Which stimuli are sham."""

import itertools
import random
from collections.abc import Iterator
from typing import Literal

from cagelink.models.rules import Sham, ShamByChance, StoredRule

ProtocolMode = Literal["stimulation", "sham", "dry_run"]


def in_mode(rule: StoredRule, mode: ProtocolMode | None) -> StoredRule:
    """Return a protocol's rule as it is armed for a night or a rehearsal."""
    if mode == "sham":
        return rule.model_copy(update={"sham": ShamByChance(type="probability", probability=1)})
    return rule.model_copy(update={"dry_run": True}) if mode == "dry_run" else rule


def sham_draws(spec: Sham | None, seed: int) -> Iterator[bool]:
    draw = random.Random(seed).random  # the one method whose sequence Python keeps between versions
    while True:
        if spec is None:
            yield False
        elif isinstance(spec, ShamByChance):
            yield draw() < spec.probability
        else:
            first = draw() < 0.5
            for sham in (first, not first):
                yield from itertools.repeat(sham, spec.block_size)
