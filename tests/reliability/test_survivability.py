import json
from fractions import Fraction
from math import comb

import pytest

from sparewing.reliability.survivability import (
    expected_left,
    least_needed,
    overlap_index,
    survivability_index,
    survival_probability,
)
from tests.support.paths import REFERENCE

CASES = [json.loads(line) for line in (REFERENCE / "survivability.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES)
def test_the_index_matches_the_reference(case):
    arguments = {key: value for key, value in case.items() if key != "index"}
    assert survivability_index(**arguments) == pytest.approx(case["index"], rel=1e-9, abs=0)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 12, 40])
def test_the_index_is_the_sum_that_defines_it(size):
    for left in range(size + 1):
        for needed in range(size + 1):
            ways = sum(comb(left, i) * comb(size - left, left - i) for i in range(needed, left + 1))
            exact = float(Fraction(ways, comb(size, left)))
            assert overlap_index(size, left, needed) == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("size", "damage", "needed"), [(20, 45, 11), (1000, 0.1, 999), (1000, 32.3, 677), (3, 50, 2), (5, 100, 0)]
)
def test_the_least_needed_is_exact(size, damage, needed):
    assert least_needed(size, damage) == needed


def test_recovery_neither_overflows_nor_passes_the_fleets_size():
    assert expected_left(20, 1, 0.0, 1e30) == 20
    assert expected_left(20, 0, 0.0, 1e30) == 0


def test_the_survival_probability_is_that_of_enough_lasting():
    assert survival_probability([0.1, 0.2, 0.3], 2) == pytest.approx(0.902)
    assert survival_probability([0.1], 2) == 0
    assert survival_probability([], 0) == 1


def test_more_exposed_than_the_fleet_holds_is_refused():
    with pytest.raises(ValueError, match="exposed"):
        survivability_index(5, 6, 0.5, 1, 0, 50)
