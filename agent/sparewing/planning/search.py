"""Searches along something that only gets better, or only worse."""

import bisect
import math
import sys
from collections.abc import Callable

from scipy.optimize import brentq


def fewest(enough: Callable[[int], bool], most: int) -> int | None:
    """The least count from 0 to `most` that is enough. Small counts, which are cheap, are tried first."""
    low = high = 0
    while not enough(high):
        if high == most:
            return None
        low, high = high + 1, min(most, 2 * high + 1)
    return bisect.bisect_left(range(high), True, low, key=enough)


def zero_of(falling: Callable[[float], float], guess: float) -> float:
    """Where a function that falls over the positive numbers passes 0; infinite if it never does."""
    low = high = guess
    while falling(high) > 0:
        if high > sys.float_info.max / 8:
            return math.inf
        low, high = high, high * 4
    while falling(low) <= 0:
        if low < sys.float_info.min:
            return 0.0
        low, high = low / 4, low
    return float(brentq(falling, low, high, xtol=sys.float_info.min, rtol=1e-13, maxiter=500))
