import math
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve
from scipy.special import gammainc
from scipy.stats import binom

from sparewing.planning.reserves import with_reserves
from sparewing.reliability.continuity import ContinuityTooLarge, Watch, continuity, mean_hours_to_failure
from tests.support.planning import as_flags, cases, close, plan_json

WATCH = Watch(posts=4, hot=1, warm=2, cold=3, alpha=0.4, rate=0.05, repair=1.5, crews=2, switch=0.02)


@pytest.mark.parametrize("case", cases("continuity"))
def test_the_reference_cases(case):
    found = plan_json("continuity", *as_flags(case, "continuity", "mean_hours_to_failure"))
    assert found["continuity"] == close(case["continuity"])
    assert found["mean_hours_to_failure"] == close(case["mean_hours_to_failure"])


def whole_weights(watch, terms):
    """The alternating sum, with enough digits that its cancellation does not matter."""
    with localcontext(prec=150):
        ratio, room = (Decimal(time) / Decimal(watch.switch) for time in (watch.gap, watch.budget))
        weights = [Decimal(0)] * terms
        for i in range(min(terms, int(room / ratio) + 1)):
            left, factor = room - i * ratio, (-(-ratio).exp()) ** i
            erlang, term = Decimal(1), (-left).exp()
            for j in range(terms):
                weights[j] += factor * math.comb(j, i) * erlang
                erlang, term = erlang - term, term * left / (j + 1)
    return np.array(weights, float)


def by_definition(watch, hours, terms):
    """The chain over failed units and all switch-overs, with the published weight for each count."""
    j, speed = np.arange(terms), 1 / watch.switch
    if watch.rule == "whole":
        weights = whole_weights(watch, terms)
    elif watch.rule == "excess":
        weights = binom.pmf(j, j[:, None], math.exp(-speed * watch.gap)) @ gammainc(j, speed * watch.budget)
    else:
        faster = speed + 1 / watch.gap
        weights = (speed / faster) ** j * gammainc(j, faster * watch.budget)
    size = watch.spares + 1
    spare_rates = [1.0] * watch.hot + [watch.alpha] * watch.warm + [0.0] * watch.cold
    quiet = np.diag([watch.rate * sum(spare_rates[: watch.spares - i]) for i in range(size - 1)], 1)
    quiet += np.diag([min(i, watch.crews) * watch.repair for i in range(1, size)], -1)
    quiet -= np.diag(quiet.sum(axis=1) + watch.posts * watch.rate)
    switches = watch.posts * watch.rate * np.eye(size, k=1)
    chain = (sparse.kron(sparse.eye(terms), quiet) + sparse.kron(sparse.eye(terms, k=1), switches)).tocsc()
    worth = np.repeat(weights, size)
    return expm_multiply(chain * hours, worth)[0], spsolve(-chain, worth)[0]


@pytest.mark.parametrize(
    ("rule", "gap", "budget", "hours", "terms"),
    [
        ("whole", 0.05, 0.6, 150, 200),
        ("whole", 0.02, 0.3, 150, 150),
        ("whole", 0.001, 0.0035, 40, 60),
        ("whole", 0.05, 0.04, 40, 60),
        ("whole", 0.05, 0.15, 60, 80),
        ("whole", 0.1, 4.0, 900, 450),
        ("whole", 0.16, 2.0, 500, 300),
        ("whole", 0.03, 30.0, 100, 140),
        ("excess", 0.03, 0.3, 300, 500),
        ("random-gap", 1.0, 1.0, 250, 200),
    ],
)
def test_long_sums_and_harsh_cancellation_follow_the_definition(rule, gap, budget, hours, terms):
    watch = replace(WATCH, rule=rule, gap=gap, budget=budget)
    chance, mean = by_definition(watch, hours, terms)
    assert continuity(watch, hours) == close(chance)
    assert mean_hours_to_failure(watch) == close(mean)


@pytest.mark.parametrize("rule", ["whole", "excess", "random-gap"])
def test_instant_replacement_is_plain_sliding_redundancy(rule):
    watch = Watch(posts=5, hot=2, rate=0.01, switch=0.0, gap=0.0, budget=0.0, rule=rule)
    assert continuity(watch, 20) == close(with_reserves(posts=5, rate=0.01, hours=20, reserves=2).reliability)
    assert mean_hours_to_failure(watch) == close(100 * (1 / 5 + 1 / 6 + 1 / 7))


@pytest.mark.parametrize("rule", ["whole", "excess", "random-gap"])
@pytest.mark.parametrize("change", [{"gap": 0.0, "budget": 0.0}, {"hot": 0, "warm": 0, "cold": 0}])
def test_with_no_time_or_no_spare_the_first_failure_ends_the_watch(rule, change):
    watch = replace(WATCH, rule=rule, **change)
    assert continuity(watch, 3) == close(math.exp(-0.6))
    assert mean_hours_to_failure(watch) == close(5)


def test_a_mean_of_many_million_switch_overs_needs_no_long_sum():
    watch = Watch(posts=1, cold=1, rate=1e-3, repair=1e6, switch=0.01, gap=0.5, budget=1.0, rule="excess")
    assert mean_hours_to_failure(watch) == close((2e-3 + 1e6) / 1e-6)


def test_a_watch_too_long_to_follow_is_refused():
    with pytest.raises(ContinuityTooLarge, match="shorten the time"):
        continuity(WATCH, 1e12)


def test_the_live_kernels_and_the_diagram_file_load_no_more_than_they_need():
    code = (
        "import sys, sparewing.config.diagram, sparewing.cli.plan; assert 'numba' not in sys.modules;"
        "import sparewing.reliability.continuity, sparewing.reliability.diagram;"
        "assert 'scipy.special' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
