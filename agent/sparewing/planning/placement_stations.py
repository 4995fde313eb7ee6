"""The cheapest placement when fleets may have to do without their pools.

The reliability is `everything * A + own_spares * Z`, where A is the chance that the pools cover their fleets
and Z that no fleet needs one. The search handles one product, such as `A * Z ** slope`, which is a straight
line over `log Z` and `log A`. The requirement is a concave curve there. A chord of it asks too little between
its ends and too much beyond them, so the cheapest choice above a chord either meets the requirement, or shows
where to cut the chord in two.
"""

import math
from collections.abc import Sequence

import numpy as np

from sparewing.planning.placement_search import Choice, Floats, Stage, cheapest
from sparewing.reliability.group import Control

_MAX_CHORDS = 40
_LEAST_LOG = -20.0
_ROUNDING = 1e-12


def cheapest_under(
    stations: Control, stages: Sequence[Stage], alone: Sequence[Floats], allowance: float
) -> tuple[Choice | None, float]:
    """Like `cheapest`, where `allowance` is the unreliability that UAVs may add to that of the stations.

    `alone` gives, for each option of each stage, the logarithm of the chance that the fleet is not short.
    """

    def log_alone(choice: Choice) -> float:
        return float(sum(logs[option] for logs, option in zip(alone, choice.options, strict=True)))

    def meets(choice: Choice) -> bool:
        state = np.array([0.0, 1.0])
        for stage, option in zip(stages, choice.options, strict=True):
            state = state @ stage.moves[option]
        risk = stations.everything * state[0] - stations.own_spares * math.expm1(log_alone(choice))
        return bool(risk <= allowance * (1 + _ROUNDING))

    least, best = (
        Choice([end % len(stage.costs) for stage in stages], sum(int(stage.costs[end]) for stage in stages))
        for end in (0, -1)
    )
    if meets(least):
        return least, least.cost
    if not meets(best):
        return None, math.inf
    if not stations.own_spares:
        found, floor = cheapest(stages, allowance / stations.everything)
        return found or best, min(floor, best.cost)

    # A is at least Z and at most 1, so the curve ends where it meets either.
    high = math.log1p(-allowance / (stations.everything + stations.own_spares))
    low = log_alone(least)
    if allowance < stations.own_spares:
        low = max(low, math.log1p(-allowance / stations.own_spares))
    chords = [(min(low, high), high, least.cost)]
    floor, budget = math.inf, None
    for _ in range(_MAX_CHORDS):
        if not chords:
            break
        low, high, _ = chords.pop()
        slope, level, exact = _chord(stations, allowance, low, high)
        tilted = [_tilted(stage, slope * logs) for stage, logs in zip(stages, alone, strict=True)]
        found, below = cheapest(tilted, -math.expm1(level), budget)
        if found and not meets(found):
            cut = log_alone(found)
            chords += [
                (start, end, int(below)) for start, end in ((cut, high), (low, cut)) if low < cut < high
            ]
            floor = floor if low < cut < high else min(floor, below)
            continue
        floor = min(floor, below if exact else least.cost)
        if found:
            best, budget = found, found.cost - 1
    return best, min(floor, best.cost, *(below for _, _, below in chords))


def _chord(stations: Control, allowance: float, low: float, high: float) -> tuple[float, float, bool]:
    """`log A + slope * log Z >= level`, and whether that is the true chord rather than a stricter line."""

    def needed(log_alone: float) -> float:
        spare = allowance + stations.own_spares * math.expm1(log_alone)
        return math.log1p(-spare / stations.everything) if 0 < spare < stations.everything else 0.0

    # Where the central station is all but sure to fail, the chord is too steep for floating point.
    steepest = max(0.0, _LEAST_LOG / high - 1)
    if low < high and stations.everything > _ROUNDING:
        slope = max(0.0, (needed(low) - needed(high)) / (high - low))
        if slope <= steepest:
            return slope, needed(high) + slope * high, True
    return steepest, (1 + steepest) * high, False


def _tilted(stage: Stage, logs: Floats) -> Stage:
    """`stage`, with the chance that no post is lost multiplied by `exp(logs)`."""
    moves = stage.moves * np.exp(logs)[:, None, None]
    moves[:, :, 0] -= np.expm1(logs)[:, None]
    return Stage(stage.costs, moves)
