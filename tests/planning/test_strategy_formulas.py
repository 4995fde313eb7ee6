"""Each formula of ours against missions that are played out UAV by UAV, with none of the planner's code."""

import math
import random
import statistics
from typing import NamedTuple

import pytest

from sparewing.config.reading import read_string
from sparewing.planning.strategy.catalogue import parse_strategy
from sparewing.planning.strategy.indicators import evaluate
from sparewing.planning.strategy.lifetime import Lifetime, hours_at
from sparewing.planning.strategy.study import Study
from sparewing.reliability.continuity import Watch, continuity
from tests.support.planning import close

POSTS, RESERVES, HOURS, RATE, MOVING = 3, 2, 30.0, 0.02, 1.5
REPAIR, CREWS, INTERVAL, GAP, BUDGET = 12.0, 2, 13.0, 0.25, 0.3
MISSIONS = 6000
STUDY = read_string(
    Study,
    f"""
    route = {{ length = "7.2 km", moving_rate_coefficient = {MOVING}, moving_detour = 1.25 }}
    times = {{ preparation = "600 s", notice = "10 s", launch = "40 s", set_up = "200 s", resupply = "2 d" }}
    carriers = {{ speed = "30 m/s", price = 700, cost_per_hour = 3 }}
    airframes.quad = {{ failure_rate = "{RATE} /h", price = 100, speed = "10 m/s", cost_per_hour = 2 }}
    [mission]
    posts = {POSTS}
    duration = "{HOURS} h"
    required_reliability = 0.7
    gap = "{GAP} h"
    gap_budget = "{BUDGET} h"
    [workshop]
    repair_time = "{REPAIR} h"
    crews = {CREWS}
    interval = "{INTERVAL} h"
    price = 500
    repair_cost = 40
    service_cost = 11
    """,
)
REDUNDANCIES = ("sets-in-shifts", "sets-on-demand", "single-uavs")
CARES = ("forbidden/none", "allowed/none", "allowed/regular", "allowed/on-demand")


class Flown(NamedTuple):
    life: float
    wait: float
    """From then until the workshop has something to send."""
    failures: int
    """Within the mission's duration."""


def fly(strategy, mean_gap, draw, repair=REPAIR, until=math.inf):
    rate = RATE * (MOVING if strategy.obstacles == "moving" else 1)
    working, per_unit = (1, POSTS) if strategy.whole_sets else (POSTS, 1)
    units = working + (0 if strategy.redundancy == "none" else RESERVES)
    now = gaps = failures = 0

    def fresh():
        return min(draw.expovariate(rate) for _ in range(per_unit))

    # The hours that each fit unit has left in it, those at the posts first; and what each repair has left.
    fit, shop = [fresh() for _ in range(units)], []
    service = INTERVAL if strategy.maintenance == "regular" else math.inf
    while True:
        ageing = working if strategy.redundancy == "sets-on-demand" else len(fit)
        step = min(*fit[:ageing], *shop[:CREWS], service - now)
        served = step == service - now
        now += step
        fit[:ageing] = [left - step for left in fit[:ageing]]
        shop[:CREWS] = [left - step for left in shop[:CREWS]]
        if served:
            fit += [fresh() for _ in range(units - len(fit))]
            service += INTERVAL
        elif 0 in shop:
            shop.remove(0)
            fit.append(fresh())
        else:
            place = fit.index(0)
            del fit[place]
            failures += now <= HOURS
            if strategy.maintenance == "on-demand":
                shop.append(draw.expovariate(1 / repair))
            gap = (
                draw.expovariate(1 / mean_gap)
                if strategy.interruption == "forbidden" and place < working
                else 0
            )
            gaps += gap
            if len(fit) < working or gap > GAP or gaps > BUDGET or now > until:
                return Flown(now, min([*shop[:CREWS], service - now]), failures)


def assert_mean(samples, expected):
    error = statistics.stdev(samples) / math.sqrt(len(samples))
    assert statistics.fmean(samples) == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(
    "name",
    [
        "allowed/none/none/static/from-start",
        "forbidden/none/sets-on-demand/static/two-carriers",
        *(f"{care}/{redundancy}/moving/from-middle" for care in CARES for redundancy in REDUNDANCIES),
    ],
)
def test_reliability_economy_and_restoring_agree_with_simulated_missions(name):
    strategy, draw = parse_strategy(name), random.Random(name)
    planned = evaluate(STUDY, strategy, "quad", 0 if strategy.redundancy == "none" else RESERVES)
    flown = [fly(strategy, planned.replacement_time, draw) for _ in range(MISSIONS)]
    assert 0.1 < planned.reliability < 0.9
    assert_mean([float(each.life > HOURS) for each in flown], planned.reliability)
    assert_mean([float(each.life > planned.economy * planned.cost) for each in flown], 0.7)
    if strategy.maintenance == "none":
        assert planned.restore_time == close(48 + planned.deployment_time)
    else:
        assert_mean([each.wait for each in flown], planned.restore_time - planned.deployment_time)


@pytest.mark.parametrize("redundancy", REDUNDANCIES)
def test_the_cost_counts_the_repairs_of_a_swarm_that_is_mended_at_once(redundancy):
    strategy, draw = parse_strategy(f"allowed/on-demand/{redundancy}/moving/two-carriers"), random.Random(1)
    planned = evaluate(STUDY, strategy, "quad", RESERVES)
    uavs = 5 if redundancy == "single-uavs" else 9
    assert planned.capex == uavs * 100 + 2 * 700 + 500
    running = (9 if redundancy == "sets-in-shifts" else 3) * HOURS * 2 + 2 * HOURS * 3
    bills = [running + 40 * fly(strategy, 0, draw, repair=1e-9, until=HOURS).failures for _ in range(2000)]
    assert_mean(bills, planned.opex)
    regular = evaluate(
        STUDY, parse_strategy(strategy.name.replace("/on-demand/", "/regular/")), "quad", RESERVES
    )
    assert regular.opex == close(planned.opex + 2 * 11)


def seconds_to(post_m, depot_m, speed, detour):
    """Second by second, making good less of the route than is travelled."""
    place, seconds = depot_m, 0
    while abs(post_m - place) > 1e-6:
        place += math.copysign(min(speed / detour, abs(post_m - place)), post_m - place)
        seconds += 1
    return seconds


@pytest.mark.parametrize(("obstacles", "detour"), [("static", 1), ("moving", 1.25)])
@pytest.mark.parametrize(
    ("delivery", "depot_m", "speed"),
    [("from-start", 0, 10), ("from-middle", 3600, 10), ("one-carrier", 0, 30), ("two-carriers", 3600, 30)],
)
def test_the_times_agree_with_flying_the_route(obstacles, detour, delivery, depot_m, speed):
    posts = (2400, 4800, 7200)
    whole_set = 40 + max(seconds_to(post, depot_m, speed, detour) for post in posts)
    one_uav = 40 + statistics.fmean(seconds_to(post, depot_m, 10, detour) for post in posts)
    for redundancy, on_the_way in zip(REDUNDANCIES, (0, whole_set, one_uav), strict=True):
        planned = evaluate(
            STUDY, parse_strategy(f"allowed/none/{redundancy}/{obstacles}/{delivery}"), "quad", 1
        )
        assert planned.deployment_time * 3600 == close(600 + whole_set + 200)
        assert planned.replacement_time * 3600 == close(10 + on_the_way + 200)


@pytest.mark.parametrize(("hot", "repair"), [(1, 0.5), (3, 0.2), (3, 2.0), (5, 0.06)])
def test_the_long_tail_of_a_repaired_swarm_matches_the_whole_chain(hot, repair):
    watch = Watch(posts=4, hot=hot, rate=0.01, repair=repair, switch=0.0)
    for level in (0.99, 0.5):
        assert continuity(watch, hours_at(Lifetime(watch), level)) == close(level, rel=1e-6)
    assert Lifetime(watch).reliability(20_000) == close(continuity(watch, 20_000), rel=1e-6)
