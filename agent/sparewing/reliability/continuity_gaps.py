"""What the time reserve makes of a run of switch-overs.

Under every rule a switch-over is fatal by itself, or draws on the budget, or is free. Counting only those
that draw keeps the sums short however rare they are, and equals the sum over all switch-overs.
"""

import functools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rule = Literal["whole", "excess", "random-gap"]

MAX_DRAWS = 1_000_000
_MAX_CONVOLVED_PIECES = 5_000_000
_NEGLIGIBLE_LOG = 92.0  # a chance of 1e-40
_ALTERNATING_TERMS = 20
_POINTS = 32


class ContinuityTooLarge(ValueError):
    """The exact answer would take too long."""


@dataclass(frozen=True, slots=True)
class Gaps:
    """The chances that a switch-over is of each kind."""

    fatal: float
    draws: float
    free: float
    fits: Floats
    """The chance that 0, 1, 2, … draws fit in the budget. More are negligible, or were not asked for."""


def poisson_limit(mean: float) -> float:
    """A count that a Poisson variable exceeds with a chance below 1e-25."""
    return mean + 12 * math.sqrt(mean) + 30


def poisson(mean: float) -> Floats:
    """The Poisson distribution up to its limit, built outwards from its mode so that nothing overflows."""
    mode = int(mean)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, int(poisson_limit(mean)) + 1))
    weights = np.concatenate((below, [1.0], above))
    return np.asarray(weights / weights.sum())


def classify(rule: Rule, switch: float, gap: float, budget: float, expected: float, most: float) -> Gaps:
    """Sort the switch-overs, of which at most `expected` come on average and never more than `most`."""
    if switch == 0:
        return Gaps(0.0, 0.0, 1.0, np.ones(1))
    ratio = gap / switch
    long, short = math.exp(-ratio), -math.expm1(-ratio)
    mean_draw = switch
    if rule == "excess":
        fatal, draws, free = 0.0, long, short
    elif rule == "random-gap":
        fatal, draws, free = 1 / (1 + ratio), 1 / (1 + 1 / ratio) if ratio else 0.0, 0.0
        mean_draw *= draws
    else:
        fatal, draws, free = long, short, 0.0
    if draws == 0 or budget == math.inf:
        return Gaps(fatal, 0.0, free + draws, np.ones(1))

    most = min(most, poisson_limit(expected * draws))
    if fatal:
        most = min(most, 1 + _NEGLIGIBLE_LOG / fatal)
    room = budget / mean_draw
    if most < math.inf and (room >= poisson_limit(most) or (rule == "whole" and budget >= most * gap)):
        return Gaps(fatal, 0.0, free + draws, np.ones(1))

    cut_short = rule == "whole" and long > 0
    # A draw that is cut short at the gap has a mean of at least half that of min(draw, gap).
    most = min(most, poisson_limit(room * (2 / short if ratio < 4 else 1.1) if cut_short else room))
    if most > MAX_DRAWS:
        raise ContinuityTooLarge(_too_many(most))
    count = int(most)
    if not cut_short:
        fits = _erlang(count, room)
    elif count * long <= 1 or budget <= gap:
        fits = _alternating(count, ratio, room)
    else:
        fits = _convolved(count, ratio, budget / gap)
    return Gaps(fatal, draws, free, np.clip(fits, 0.0, 1.0))


def _too_many(draws: float) -> str:
    return f"the budget holds up to {draws:,.0f} switch-overs, too many to sum; lower it, or leave it out"


def _erlang(count: int, room: float) -> Floats:
    """The chance that 0 to `count` exponential times with mean 1 sum to `room` or less."""
    fits = np.zeros(count + 1)
    tail = np.cumsum(poisson(room)[::-1])[::-1][: count + 1]
    fits[: len(tail)] = tail
    return fits


def _alternating(count: int, ratio: float, room: float) -> Floats:
    """Inclusion and exclusion over the draws beyond the gap.

    Used only where there is one term, or where the i-th is under 1 / i! of the first, so little cancels.
    """
    draws = np.arange(count + 1)
    total = np.zeros(count + 1)
    factor = np.ones(count + 1)
    for beyond in range(_ALTERNATING_TERMS):
        if beyond and (beyond > count or beyond * ratio >= room):
            break
        total += factor * _erlang(count, room - beyond * ratio)
        factor *= -math.exp(-ratio) * (draws - beyond) / (beyond + 1)
    all_short = (-math.expm1(-ratio)) ** draws
    return total / np.where(all_short > 0, all_short, np.inf)


def _convolved(count: int, ratio: float, gaps: float) -> Floats:
    """Add one draw at a time to the distribution of their sum, which is smooth between multiples of the gap.

    Each such piece is held by its values at Chebyshev points. A draw averages a piece and the one before it.
    """
    pieces = int(gaps) + 1
    if count * pieces > _MAX_CONVOLVED_PIECES:
        raise ContinuityTooLarge(_too_many(count))
    lengths, weights, basis = _quadrature()
    density = ratio * np.exp(-ratio * lengths) / -math.expm1(-ratio)
    own, earlier = np.einsum("spq,spqb->sbp", weights * density, basis)
    at_budget = _basis(np.array([gaps % 1]))[0]
    below = np.ones((pieces, _POINTS))
    fits = np.ones(count + 1)
    for draws in range(1, count + 1):
        carried = below[:-1] @ earlier
        below = below @ own
        below[1:] += carried
        fits[draws] = below[-1] @ at_budget
    return fits


def _basis(places: Floats) -> Floats:
    """The weights that interpolate, at `places` from 0 to 1, a piece's values at its points."""
    chebyshev = np.polynomial.chebyshev
    at_points = chebyshev.chebvander(chebyshev.chebpts1(_POINTS), _POINTS - 1)
    return np.asarray(chebyshev.chebvander(2 * places - 1, _POINTS - 1) @ np.linalg.inv(at_points))


@functools.cache
def _quadrature() -> tuple[Floats, Floats, Floats]:
    """Gauss rules over a draw's length, for each point: first within its piece, then from the one before."""
    points = (np.polynomial.chebyshev.chebpts1(_POINTS)[:, None] + 1) / 2
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
    nodes, weights = (nodes + 1) / 2, weights / 2
    lengths = np.array([points * nodes, points + (1 - points) * nodes])
    return lengths, np.array([points * weights, (1 - points) * weights]), _basis((points - lengths) % 1)
