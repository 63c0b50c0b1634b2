"""Gives each animal its order of conditions, by a seeded Williams design."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from cagelink.models.protocols import Condition
from cagelink.revisions import digest
from cagelink.wording import counted

Order = tuple[Condition, ...]


def williams_orders(conditions: Sequence[Condition], seed: int) -> list[Order]:
    """Return orders in which each condition follows each other one equally often.

    They come as whole Latin squares: one, or for three conditions one and its mirror image.
    """
    # A digest shuffles alike in every version of Python.
    first = sorted(conditions, key=lambda condition: digest([seed, condition]))
    square = [(*first[shift:], *first[:shift]) for shift in range(len(first))]
    return square + [order[::-1] for order in square] if len(first) == 3 else square


def assign_orders(
    groups: Mapping[str, str],
    known: Mapping[str, Order],
    conditions: Sequence[Condition],
    seed: int,
) -> dict[str, Order]:
    """Return an order for each subject in `groups` that has none in `known`.

    Each gets the order that fewest of the present animals have, so a replacement takes over the
    order of the animal that left. A group's animals come in turn, which balances each group too.
    """
    orders = williams_orders(conditions, seed)
    used = Counter(known[subject] for subject in groups if subject in known)
    assigned = {}
    for subject in sorted(groups.keys() - known, key=lambda s: (groups[s], digest([seed, s]))):
        assigned[subject] = min(orders, key=used.__getitem__)
        used[assigned[subject]] += 1
    return assigned


def condition_on(night: int, order: Order) -> Condition:
    """Return the condition of a night, counted from 1. Further nights repeat the order."""
    return order[(night - 1) % len(order)]


def imbalances(animals: int, nights: int, conditions: Sequence[Condition]) -> Iterator[str]:
    """Say how these numbers fall short of a balanced design."""
    count, herd = len(conditions), counted(animals, "animal")
    if animals % count:
        yield (
            f"{count} conditions do not divide {herd}, so on each night some conditions have "
            "one animal more than others."
        )
    elif animals % (orders := len(williams_orders(conditions, 0))):
        yield (
            f"With {herd}, the conditions do not follow each other equally often. "
            f"That takes a multiple of {orders}."
        )
    if nights % count:
        yield (
            f"{count} conditions do not divide {counted(nights, 'night')}, so each animal has "
            "some conditions once more than others."
        )
