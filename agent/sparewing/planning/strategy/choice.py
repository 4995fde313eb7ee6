"""Evaluates every strategy that a site allows, and chooses among them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sparewing.errors import InputError
from sparewing.planning import checks
from sparewing.planning.strategy.catalogue import STRATEGIES, Strategy
from sparewing.planning.strategy.indicators import HIGHER_IS_BETTER, Candidate, evaluate, uav_count
from sparewing.planning.strategy.study import Criterion, Limits, Study
from sparewing.reliability.continuity import ContinuityTooLarge

MAX_CANDIDATES = 12_000
MAX_SWARM = 1_000
_TIE_BREAKERS = ("cost", "reliability", "deployment_time", "replacement_time", "restore_time", "economy")


@dataclass(frozen=True, slots=True)
class StrategyPlan:
    criterion: Criterion
    strategies: list[Strategy]
    """Those that the site allows."""
    qualified: list[Candidate]
    """The candidates within the limits, the best first."""
    rejected: list[Candidate]
    axes: tuple[str, ...]
    pareto: list[Candidate]
    """The qualified candidates that no other beats on one of `axes` without losing on another."""

    @property
    def chosen(self) -> Candidate | None:
        return self.qualified[0] if self.qualified else None


def choose_strategy(study: Study, among: Iterable[Strategy] = STRATEGIES) -> StrategyPlan:
    """Filter by the site, evaluate with each airframe and number of reserves, and rank by the criterion.

    Objectives rank in the order given. Cost, reliability and the times then break ties.
    """
    mission = study.mission
    criterion = study.criterion or Criterion(
        optimize=("cost",), limits=Limits(reliability=mission.required_reliability)
    )
    ruled_out = {strategy: study.ruled_out_by(strategy) for strategy in among}
    strategies = [strategy for strategy, why in ruled_out.items() if why is None]
    if not strategies:
        reasons = ", ".join(f"{number} by {why}" for why, number in Counter(ruled_out.values()).items())
        raise InputError(f"the site's conditions rule out every strategy ({reasons}); relax one")
    order = (*criterion.optimize, *_TIE_BREAKERS)
    ranked = sorted(_candidates(study, strategies), key=lambda each: _badness(each, order))
    qualified = [each for each in ranked if not broken_limits(each, criterion)]
    rejected = [each for each in ranked if broken_limits(each, criterion)]
    axes = tuple(dict.fromkeys(criterion.optimize))
    if len(axes) < 2:
        axes = tuple(dict.fromkeys((*axes, "cost", "reliability")))
    return StrategyPlan(criterion, strategies, qualified, rejected, axes, pareto_front(qualified, axes))


def broken_limits(candidate: Candidate, criterion: Criterion) -> list[str]:
    """The indicators on which a candidate is outside the criterion's limits."""
    return [
        name
        for name, limit in criterion.limits
        if limit is not None and _signed(name, getattr(candidate, name)) > _signed(name, limit)
    ]


def pareto_front(candidates: Sequence[Candidate], axes: Sequence[str]) -> list[Candidate]:
    """The unbeaten candidates, in their order. Of several that are equal on every axis, the first."""
    marks = [_badness(each, axes) for each in candidates]
    table = np.array(marks)
    front: list[int] = []
    for index in sorted(range(len(marks)), key=marks.__getitem__):
        if not (table[front] <= table[index]).all(axis=1).any():
            front.append(index)
    return [candidates[index] for index in sorted(front)]


def _candidates(study: Study, strategies: Sequence[Strategy]) -> list[Candidate]:
    mission = study.mission
    for name, airframe in study.airframes.items():
        checks.positive(**{f"airframes.{name}.failure_rate": airframe.failure_rate.total})
    wanted = [
        (strategy, airframe, reserves)
        for strategy in strategies
        for airframe in study.airframes
        for reserves in ([0] if strategy.redundancy == "none" else range(1, mission.max_reserves + 1))
        if uav_count(strategy, mission.posts, reserves) <= MAX_SWARM
    ]
    if len(wanted) > MAX_CANDIDATES:
        raise InputError(
            f"{len(wanted):,} candidates are too many, as the limit is {MAX_CANDIDATES:,};"
            " lower mission.max_reserves, drop an airframe, or narrow [site]"
        )
    try:
        return [evaluate(study, *each) for each in wanted]
    except ContinuityTooLarge as error:
        raise InputError(str(error)) from None


def _badness(candidate: Candidate, indicators: Sequence[str]) -> tuple[float, ...]:
    return tuple(_signed(name, getattr(candidate, name)) for name in indicators)


def _signed(indicator: str, value: float) -> float:
    """Lower is better, and rounding in the last digits decides nothing."""
    rounded = float(f"{value:.13g}")
    return -rounded if indicator in HIGHER_IS_BETTER else rounded
