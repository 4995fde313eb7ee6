import random

import pytest

from sparewing.planning.survivability import analyse_survivability
from sparewing.reliability.survivability import survivability_index
from tests.support.planning import as_flags, cases, close, plan_json


@pytest.mark.parametrize("case", cases("survivability"))
def test_the_reference_cases(case):
    assert plan_json("survivability", *as_flags(case, "index"))["index"] == close(case["index"])


@pytest.mark.parametrize("seed", range(40))
def test_the_least_recovery_and_resistance_reach_the_target_and_a_little_less_does_not(seed):
    draw = random.Random(seed)
    size, target = draw.randint(1, 300), draw.choice((0.5, 0.9, 0.999, 1.0))
    fleet = {"size": size, "exposed": draw.randint(size // 2, size), "resistance": draw.random() / 2}
    fleet |= {"hours": 24, "recovery": draw.random() * size / 200, "damage_percent": draw.randint(0, 60)}
    plan = analyse_survivability(**fleet, target=target)
    for name, least in (("recovery", plan.least_recovery), ("resistance", plan.least_resistance)):
        assert survivability_index(**fleet | {name: least}) >= target
        assert least == 0 or survivability_index(**fleet | {name: least * 0.998}) < target
