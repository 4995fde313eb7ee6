"""The survivability index of a fleet that meets a hazard, and what would raise it to a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sparewing.errors import InputError
from sparewing.planning import checks
from sparewing.planning.search import fewest
from sparewing.reliability.survivability import (
    expected_left,
    least_needed,
    overlap_index,
    survivability_index,
)

MAX_SIZE = 1_000_000
_DIGITS = 4


@dataclass(frozen=True, slots=True)
class SurvivabilityPlan:
    index: float
    left: int
    """The UAVs that work at the end."""
    needed: int
    target: float
    least_recovery: float
    least_resistance: float
    """Each reaches `target` with the other as it is, and is rounded up to four digits."""


def analyse_survivability(
    *,
    size: int,
    exposed: int,
    resistance: float,
    hours: float,
    recovery: float,
    damage_percent: float,
    target: float = 0.9,
) -> SurvivabilityPlan:
    """`exposed` of `size` UAVs meet a hazard, which each withstands with chance `resistance`.

    For `hours`, crews restore `recovery` UAVs an hour. The task bears the loss of `damage_percent`.
    """
    checks.counts(1, MAX_SIZE, size=size)
    checks.counts(0, size, exposed=exposed)
    checks.probabilities(resistance=resistance, target=target)
    checks.positive(hours=hours)
    checks.not_negative(recovery=recovery)
    if not 0 <= damage_percent <= 100:
        raise InputError(f"damage_percent is {damage_percent:g}, but must be from 0 to 100")
    needed = least_needed(size, damage_percent)

    def left(resistance: float, recovery: float) -> int:
        return expected_left(size, size, exposed * (1 - resistance), recovery * hours)

    wanted = fewest(lambda count: overlap_index(size, count, needed) >= target, size) or 0
    # The count is rounded half up, so the net loss may bring the fleet down to half a UAV below it.
    bearable = size * math.log(size / (wanted - 0.5)) if wanted else math.inf
    least_recovery = (exposed * (1 - resistance) - bearable) / hours
    least_resistance = 1 - (bearable + recovery * hours) / exposed if exposed else 0.0
    return SurvivabilityPlan(
        index=survivability_index(size, exposed, resistance, hours, recovery, damage_percent),
        left=left(resistance, recovery),
        needed=needed,
        target=target,
        least_recovery=_rounded_up(least_recovery, lambda value: left(resistance, value) >= wanted),
        least_resistance=_rounded_up(least_resistance, lambda value: left(value, recovery) >= wanted),
    )


def _rounded_up(value: float, enough: Callable[[float], bool]) -> float:
    if value <= 0:
        return 0.0
    rounded = float(f"{value:.{_DIGITS}g}")
    step = 10.0 ** (math.floor(math.log10(value)) - _DIGITS + 1)
    return rounded if enough(rounded) else float(f"{rounded + step:.{_DIGITS}g}")
