import itertools
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparewing.reliability.group import Fleet, Group, Pool, control, group_reliability
from tests.support.paths import REFERENCE


def cases(name):
    return [json.loads(line) for line in (REFERENCE / name).read_text().splitlines()]


def close(value):
    return pytest.approx(float(value), rel=1e-9, abs=0)


@pytest.mark.parametrize("case", cases("group-unequal.jsonl"))
def test_unequal_groups_match_the_reference(case):
    pools = [Pool([Fleet(**fleet) for fleet in pool["fleets"]], pool["reserve"]) for pool in case["pools"]]
    result = group_reliability(
        pools, case["central"], case["fleet_stations"], case["scheme"], case["takeover"]
    )
    assert result.unreliability == close(case["unreliability"])
    assert result.reliability == close(1 - case["unreliability"])


@pytest.mark.parametrize("case", cases("group-equal.jsonl"))
@pytest.mark.parametrize(("takeover", "key"), [(False, "exact"), (True, "exact_with_takeover")])
def test_equal_groups_match_the_reference(case, takeover, key):
    fleets = [Fleet(case["posts"], [case["p_uav"]] * case["fleet_size"])] * case["fleets"]
    result = group_reliability(
        [Pool(fleets, [case["p_uav"]] * case["reserve_size"])],
        [case["p_station"]] * case["central_stations"],
        [case["p_station"]] * case["fleets"],
        case["scheme"],
        takeover,
    )
    assert result.reliability == close(case[key])


def outcomes(lost):
    """Every way in which the things can last or not, with its exact chance."""
    for lasting in itertools.product((True, False), repeat=len(lost)):
        chances = (1 - Fraction(q) if lasts else Fraction(q) for q, lasts in zip(lost, lasting, strict=True))
        yield lasting, math.prod(chances)


def commanded(scheme, takeover, lost, central, station_of):
    """The chance that every fleet has a station in command, with a live central one and without."""
    chance = {True: Fraction(0), False: Fraction(0)}
    for lasting, weight in outcomes(lost):
        centre = any(lasting[station] for station in central)
        if all(
            centre if scheme == "centralized" or own is None else lasting[own] or (takeover and centre)
            for own in station_of
        ):
            chance[centre] += weight
    return chance


def enumerated(posts, sizes, pool_of, lost, chance):
    """The exact reliability and importances, from the definition of a mission's success."""
    starts = [0, *itertools.accumulate(sizes)]

    def success(lasting):
        alive = [sum(lasting[a:b]) for a, b in itertools.pairwise(starts)]
        wanted = dict.fromkeys(pool_of, 0)
        for fleet, pool in enumerate(pool_of):
            wanted[pool] += max(0, posts[fleet] - alive[fleet])
        pooled = all(n <= (0 if pool is None else alive[len(posts) + pool]) for pool, n in wanted.items())
        return chance[True] * pooled + chance[False] * (not any(wanted.values()))

    weights = dict(outcomes(lost))
    value = {lasting: success(lasting) for lasting in weights}
    importances = []
    for uav in range(len(lost)):
        pairs = [(up, (*up[:uav], False, *up[uav + 1 :])) for up in weights if up[uav]]
        importances.append(
            sum((weights[a] + weights[b]) * (value[a] - value[b]) for a, b in pairs if value[a] != value[b])
        )
    return sum(weights[lasting] * value[lasting] for lasting in weights), importances


CHANCES = st.sampled_from([0.0, 1.0, 1e-12, 1e-7, 0.001, 0.07, 0.25, 0.5, 0.83])


@st.composite
def groups(draw):
    fleets, pools = draw(st.integers(1, 3)), draw(st.integers(0, 2))
    posts = [draw(st.integers(1, 3)) for _ in range(fleets)]
    sizes = []
    for least, most in [(n - 1, n + 1) for n in posts] + [(0, 3)] * pools:
        sizes.append(min(draw(st.integers(least, most)), 8 - sum(sizes)))
    pool_of = [draw(st.sampled_from([*range(pools), None])) for _ in range(fleets)]
    return posts, sizes, pool_of, [draw(CHANCES) for _ in range(sum(sizes))]


@settings(max_examples=250)
@given(groups(), st.sampled_from(["centralized", "decentralized", "partial"]), st.booleans(), st.data())
def test_small_groups_agree_with_enumeration(group, scheme, takeover, data):
    posts, sizes, pool_of, lost = group
    stations = [data.draw(CHANCES) for _ in range(4)]
    central = data.draw(st.sampled_from([[0], [0, 1]]))
    station_of = [data.draw(st.integers(1, 3)) for _ in posts]
    if scheme == "partial":
        station_of[0] = None
    own = set(station_of) - {None}
    chances = control(
        scheme,
        [stations[station] for station in central],
        [stations[station] for station in own],
        takeover=takeover,
        central_has_fleet=not own.isdisjoint(central),
    )
    roomy = [*sizes[: len(posts)], *(size + 1 for size in sizes[len(posts) :])]

    reliability, importances = enumerated(
        posts, sizes, pool_of, lost, commanded(scheme, takeover, stations, central, station_of)
    )

    for result in (
        Group(posts, sizes, pool_of).evaluate(lost, chances),
        Group(posts, roomy, pool_of).evaluate(lost, chances, sizes=sizes),
    ):
        assert result.reliability == close(reliability)
        assert result.unreliability == close(1 - reliability)
        assert result.importance.tolist() == [close(importance) for importance in importances]


@given(groups())
def test_a_published_fleet_counts_as_if_it_were_heard(group):
    posts, sizes, pool_of, lost = group
    shape, stations = Group(posts, sizes, pool_of), control("decentralized", [0.1], [0.2])
    heard = shape.evaluate(lost, stations)
    told = shape.evaluate(
        lost[sizes[0] :], stations, sizes=[0, *sizes[1:]], published={0: shape.distribution(heard, 0)}
    )
    assert told.unreliability == close(heard.unreliability)
    assert told.importance.tolist() == [close(value) for value in heard.importance[sizes[0] :]]


def test_a_tiny_unreliability_and_its_importances_keep_their_digits():
    result = Group([1], [2, 1], [0]).evaluate([1e-20, 2e-20, 3e-20])
    assert result.unreliability == close(6e-60)
    assert result.importance.tolist() == [close(6e-40), close(3e-40), close(2e-40)]


def test_a_lost_uav_matters_when_it_alone_would_save_the_group():
    result = Group([3], [3, 2], [0]).evaluate([1.0, 1.0, 1.0, 0.5, 0.5])
    assert result.importance.tolist() == [0.25, 0.25, 0.25, 0.0, 0.0]


def test_a_thousand_equal_fleets_in_series_multiply():
    one = Group([6], [9]).evaluate([0.02] * 9)
    many = Group([6] * 1000, [9] * 1000).evaluate(np.full(9000, 0.02))
    assert many.reliability == close(one.reliability**1000)
    assert many.importance[4321] == close(one.importance[0] * one.reliability**999)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Group([1], [2]).evaluate([0.1]),
        lambda: Group([1], [1, 1], [0]).evaluate([0.1] * 3, sizes=[1, 2]),
        lambda: Group([1], [1], [0]),
        lambda: Group([1], [-1]),
        lambda: group_reliability([Pool([Fleet(1, [1.2])])]),
    ],
)
def test_arguments_that_do_not_fit_never_reach_a_kernel(call):
    with pytest.raises(ValueError):
        call()
