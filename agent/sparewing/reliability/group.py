"""The exact chance that a group keeps every post staffed, and what each UAV means to it.

Failures are independent and replacement is instant. Inputs are chances of being *lost*, not of lasting,
because 1 - 1e-20 cannot be told from 1.
"""

import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sparewing.reliability.shortfall import (
    Floats,
    Ints,
    cover,
    fill_importances,
    fill_shortfalls,
    stand_alone,
)

Scheme = Literal["centralized", "decentralized", "partial"]


class Control(NamedTuple):
    """The chances of what the stations can still command at the end. They add up to 1."""

    everything: float = 1.0
    own_spares: float = 0.0
    """Every fleet is commanded, but no pool."""
    too_little: float = 0.0
    """Some fleet has no station in command."""


PERFECT_STATIONS = Control()


def control(
    scheme: Scheme,
    central_lost: Iterable[float],
    stations_lost: Iterable[float] = (),
    *,
    takeover: bool = False,
    central_has_fleet: bool = False,
) -> Control:
    """From each central station's and each fleet station's chance of being lost.

    With `central_has_fleet` one station is in both lists, so the fleets' stations cannot outlive the centre.
    """
    central, no_central = 0.0, 1.0
    for lost in central_lost:
        central, no_central = central + no_central * (1 - lost), no_central * lost
    stations, not_stations = 1.0, 0.0
    for lost in stations_lost:
        stations, not_stations = stations * (1 - lost), not_stations + stations * lost
    needs_stations = scheme != "centralized" and not takeover
    if central_has_fleet and needs_stations:
        return Control(stations, 0.0, not_stations)
    if central_has_fleet or scheme != "decentralized":
        alone, headless = 0.0, no_central
    else:
        alone, headless = no_central * stations, no_central * not_stations
    if needs_stations:
        return Control(central * stations, alone, headless + central * not_stations)
    return Control(central, alone, headless)


class Evaluation(NamedTuple):
    reliability: float
    unreliability: float
    importance: Floats
    """By UAV: the reliability if it is sure to last, less that if it is lost. Empty unless asked for."""
    shortfall: Floats
    """By fleet; read a row through `Group.distribution`."""


class Group:
    """The shape of a group. Build it once and evaluate it as often as needed.

    `pool_of` gives the index of each fleet's pool, or None. `sizes` counts the UAVs of each fleet and then
    of each pool, and arrays by UAV hold them in that order.
    """

    def __init__(
        self, posts: Sequence[int], sizes: Sequence[int], pool_of: Sequence[int | None] = ()
    ) -> None:
        self._fleets = len(posts)
        pools = len(sizes) - self._fleets
        pool_of = pool_of or [None] * self._fleets
        if pools < 0 or len(pool_of) != self._fleets or min([*posts, *sizes], default=0) < 0:
            raise ValueError("each fleet needs its posts, its size and its pool, and no count is negative")
        # The fleets without a pool share an empty one, which comes last.
        members = [[self._fleets + pool] for pool in range(pools)] + [[]]
        for fleet, pool in enumerate(pool_of):
            if pool is not None and not 0 <= pool < pools:
                raise ValueError(f"there is no pool {pool}")
            members[pools if pool is None else pool].append(fleet)
        pool_sizes = list(sizes[self._fleets :])
        depths = [0 if pool is None else pool_sizes[pool] for pool in pool_of] + pool_sizes
        self._posts = list(posts)
        self._sizes = list(sizes)
        self._counts = self._count(self._sizes)
        self._depths = np.array(depths, np.int64)
        self._shape = (len(sizes), max(depths, default=0) + 2)
        self._squads = np.array([squad for pool in members for squad in pool], np.int64)
        self._bounds = np.cumsum([0, *map(len, members)], dtype=np.int64)

    def _count(self, sizes: Sequence[int]) -> tuple[int, Ints, Ints, Ints]:
        """The number of UAVs, and the size of each squad, what it needs, and the size of each pool."""
        pools = list(sizes[self._fleets :])
        squads = len(sizes)
        table = np.array([*sizes, *self._posts, *pools, 0], np.int64)
        return sum(sizes), table[:squads], table[squads:-1], table[squads + self._fleets :]

    def evaluate(
        self,
        lost: ArrayLike,
        stations: Control = PERFECT_STATIONS,
        *,
        lasts: ArrayLike | None = None,
        sizes: Sequence[int] | None = None,
        published: Mapping[int, Sequence[float]] | None = None,
        importance: bool = True,
    ) -> Evaluation:
        """`lost` holds each UAV's chance of being lost; `lasts` its complement, where that may be tiny.

        `sizes` gives today's counts in place of the group's own; a pool may shrink but not grow.
        `published` holds the `distribution` of each fleet that was evaluated elsewhere, by its index. Give
        such a fleet the size 0.
        """
        total, counts, needed, pool_sizes = self._counts if sizes is None else self._recount(sizes)
        lost = np.ascontiguousarray(lost, np.float64)
        lasts = 1.0 - lost if lasts is None else np.ascontiguousarray(lasts, np.float64)
        if lost.shape != (total,) or lasts.shape != (total,):
            raise ValueError(f"the group has {total} UAVs, and needs one chance for each")

        shortfall = np.zeros(self._shape)
        fill_shortfalls(lost, lasts, counts, needed, self._depths, shortfall)
        for fleet, chances in (published or {}).items():
            kept = min(len(chances) - 1, self._depths[fleet] + 1)
            shortfall[fleet] = 0.0
            shortfall[fleet, :kept] = chances[:kept]
            shortfall[fleet, self._depths[fleet] + 1] = sum(chances[kept:])

        weights = np.zeros(self._shape)
        covered, uncovered = cover(shortfall, self._squads, self._bounds, pool_sizes, weights)
        weights *= stations.everything
        reliability = stations.everything * covered
        unreliability = stations.everything * uncovered + stations.too_little
        if stations.own_spares:
            pivots = np.zeros(len(counts))
            whole, broken = stand_alone(shortfall, self._fleets, pivots)
            weights[:, 0] += stations.own_spares * pivots
            reliability += stations.own_spares * whole
            unreliability += stations.own_spares * broken

        importances = np.zeros(total if importance else 0)
        if importance:
            fill_importances(lost, lasts, counts, needed, weights, importances)
        return Evaluation(*complements(reliability, unreliability), importances, shortfall)

    def _recount(self, sizes: Sequence[int]) -> tuple[int, Ints, Ints, Ints]:
        grown = any(map(operator.gt, sizes[self._fleets :], self._sizes[self._fleets :]))
        if grown or len(sizes) != len(self._sizes) or min(sizes, default=0) < 0:
            raise ValueError("sizes needs a count for each fleet and pool, and a pool cannot grow")
        return self._count(sizes)

    def distribution(self, evaluation: Evaluation, fleet: int) -> tuple[float, ...]:
        """The chance of being 0, 1, 2, … short. The last entry holds all that the pool could never cover."""
        row = evaluation.shortfall[fleet, : self._depths[fleet] + 2]
        return tuple(np.minimum(row, 1.0).tolist())


def complements(chance: float, opposite: float) -> tuple[float, float]:
    """Two sums that should add up to 1, made to do so. The smaller is the more accurate, and is kept."""
    return (1.0 - opposite, opposite) if opposite <= chance else (chance, 1.0 - chance)


class Fleet(NamedTuple):
    posts: int
    p: Sequence[float]
    """The chance that each of its UAVs lasts."""


class Pool(NamedTuple):
    fleets: Sequence[Fleet]
    reserve: Sequence[float] = ()
    """The chance that each pool UAV lasts."""


def group_reliability(
    pools: Sequence[Pool],
    central: Sequence[float] = (1.0,),
    fleet_stations: Sequence[float] = (),
    scheme: Scheme = "centralized",
    takeover: bool = False,
) -> Evaluation:
    """One evaluation, from chances to last. Importances are of every fleet's UAVs, then of every pool's."""
    fleets = [fleet for pool in pools for fleet in pool.fleets]
    squads = [fleet.p for fleet in fleets] + [pool.reserve for pool in pools]
    lasts = np.array([p for squad in squads for p in squad], np.float64)
    if not all(0 <= p <= 1 for p in (*lasts.tolist(), *central, *fleet_stations)):
        raise ValueError("a probability lies from 0 to 1")
    group = Group(
        [fleet.posts for fleet in fleets],
        [len(squad) for squad in squads],
        [index for index, pool in enumerate(pools) for _ in pool.fleets],
    )
    stations = control(scheme, [1 - p for p in central], [1 - p for p in fleet_stations], takeover=takeover)
    return group.evaluate(1.0 - lasts, stations, lasts=lasts)
