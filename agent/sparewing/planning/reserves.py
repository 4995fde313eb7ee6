"""How many sliding reserves one fleet needs."""

import math
from dataclasses import dataclass

from scipy.special import betainc

from sparewing.planning import checks
from sparewing.planning.search import fewest


@dataclass(frozen=True, slots=True)
class Reserves:
    reserves: int
    reliability: float
    unreliability: float


def with_reserves(*, posts: int, rate: float, hours: float, reserves: int) -> Reserves:
    """The chance that `posts` stay staffed for `hours`, if reserves fit any post and age as if they flew."""
    checks.counts(1, posts=posts)
    checks.counts(0, reserves=reserves)
    checks.not_negative(rate=rate, hours=hours)
    lasts = betainc(posts, reserves + 1, math.exp(-rate * hours))
    fails = betainc(reserves + 1, posts, -math.expm1(-rate * hours))
    return Reserves(reserves, float(1 - fails if fails < lasts else lasts), float(fails))


def fewest_reserves(*, posts: int, rate: float, hours: float, required: float) -> Reserves | None:
    """The fewest reserves that give the `required` reliability; None if no number up to 10,000 does."""
    checks.probabilities(required=required)

    def given(reserves: int) -> Reserves:
        return with_reserves(posts=posts, rate=rate, hours=hours, reserves=reserves)

    def enough(reserves: int) -> bool:
        result = given(reserves)
        return result.unreliability <= 1 - required if required > 0.5 else result.reliability >= required

    if given(0).unreliability and required == 1:
        return None
    count = fewest(enough, checks.MAX_UAVS)
    return None if count is None else given(count)
