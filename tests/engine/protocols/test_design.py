from collections import Counter
from itertools import pairwise, permutations

import pytest

from cagelink.engine.protocols.design import assign_orders, condition_on, imbalances

THREE = ("baseline", "stimulation", "sham")


def herd(count):
    return {f"m{number}": "" for number in range(count)}


def spread(items, kinds):
    counts = Counter(items)
    return max(counts[kind] for kind in kinds) - min(counts[kind] for kind in kinds)


@pytest.mark.parametrize("conditions", [THREE[:1], THREE[1:], THREE])
def test_every_night_is_as_balanced_as_the_count_allows_and_says_when_it_is_not(conditions):
    for count in range(1, 14):
        for seed in range(10):
            orders = assign_orders(herd(count), {}, conditions, seed).values()
            assert all(sorted(order) == sorted(conditions) for order in orders)
            nights = [spread([condition_on(n, o) for o in orders], conditions) for n in range(1, 7)]
            assert set(nights) == {min(1, count % len(conditions))}
            pairs = [pair for order in orders for pair in pairwise(order)]
            carried_over = pairs and spread(pairs, list(permutations(conditions, 2)))
            assert any(imbalances(count, 6, conditions)) == bool(nights[0] or carried_over)
    assert "do not divide 4 nights" in next(imbalances(6, 4, THREE))


def test_the_seed_alone_decides_the_order():
    def orders(seed, animals=None, conditions=THREE):
        return assign_orders(animals or herd(6), {}, conditions, seed)

    assert orders(1) == orders(1, dict(reversed(herd(6).items())), THREE[::-1])
    assert {orders(seed)["m0"] for seed in range(60)} == set(permutations(THREE))


def test_each_group_is_balanced_too():
    groups = {f"m{number}": "ab"[number % 2] for number in range(12)}
    for seed in range(10):
        orders = assign_orders(groups, {}, THREE, seed)
        assert len({order for subject, order in orders.items() if groups[subject] == "a"}) == 6


def test_a_replacement_takes_over_the_order_of_the_animal_that_left():
    known = assign_orders(herd(6), {}, THREE, 5)
    present = {subject: "" for subject in known if subject != "m3"} | {"new": ""}
    assert assign_orders(present, known, THREE, 5) == {"new": known["m3"]}
