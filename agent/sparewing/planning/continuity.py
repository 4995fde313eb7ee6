"""Continuity of the watch when a replacement takes time."""

import math
from dataclasses import dataclass
from typing import get_args

from sparewing.errors import InputError
from sparewing.planning import checks
from sparewing.reliability.continuity import ContinuityTooLarge, Watch, continuity, mean_hours_to_failure
from sparewing.reliability.continuity_gaps import Rule

RULES: tuple[Rule, ...] = get_args(Rule)


@dataclass(frozen=True, slots=True)
class ContinuityPlan:
    continuity: float
    mean_hours_to_failure: float
    """Infinite where nothing ever fails."""


def analyse_continuity(watch: Watch, hours: float) -> ContinuityPlan:
    """The chance that the watch is kept for `hours` under its rule, and the mean time until it is not."""
    chance = continuity_at(watch, hours)
    try:
        return ContinuityPlan(chance, mean_hours_to_failure(watch))
    except ContinuityTooLarge as error:
        raise InputError(str(error)) from None


def continuity_at(watch: Watch, hours: float) -> float:
    """The chance alone."""
    if watch.rule not in RULES:
        raise InputError(f"rule is {watch.rule!r}, but must be one of {', '.join(RULES)}")
    checks.counts(1, posts=watch.posts)
    checks.counts(0, hot=watch.hot, warm=watch.warm, cold=watch.cold, crews=watch.crews)
    checks.not_negative(rate=watch.rate, repair=watch.repair, switch=watch.switch, hours=hours)
    limits = {"gap": watch.gap, "budget": watch.budget}
    checks.not_negative(**{name: limit for name, limit in limits.items() if limit != math.inf})
    if not 0 <= watch.alpha <= 1:
        raise InputError(f"alpha is {watch.alpha:g}, but a warm spare's share of the rate is from 0 to 1")
    try:
        return continuity(watch, hours)
    except ContinuityTooLarge as error:
        raise InputError(str(error)) from None
