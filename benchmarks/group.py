"""Group reliability with unequal rates, beside relibmss and RePyability. Every model is built beforehand."""

import statistics
from collections.abc import Callable

import numpy as np
import relibmss
import surpyval
from repyability import NonRepairableRBD, PerfectReliability

from benchmarks.measure import row, spread, timed
from sparewing.reliability.group import Group
from sparewing.telemetry.records import Floats

FLEETS, SIZE, POSTS, POOL = 110, 9, 6, 10
RUNS = 7


def chances_lost(count: int) -> Floats:
    return np.random.default_rng(1).uniform(0.01, 0.08, count)


def with_relibmss(lost: Floats) -> Callable[[], float]:
    system = relibmss.BSS()
    lasts = {f"u{number}": 1 - chance for number, chance in enumerate(lost.tolist())}
    uavs = [system.defvar(name) for name in lasts]
    fleets = [system.kofn(POSTS, uavs[first : first + SIZE]) for first in range(0, len(uavs), SIZE)]
    diagram = system.getbdd(system.And(fleets))
    return lambda: diagram.prob(lasts)


def with_repyability(lost: Floats) -> Callable[[], float]:
    """Each fleet's UAVs stand between two junctions, of which the later needs `POSTS` of them."""
    edges = [(FLEETS, "out")]
    for number in range(len(lost)):
        edges += [(number // SIZE, f"u{number}"), (f"u{number}", number // SIZE + 1)]
    junctions = range(1, FLEETS + 1)
    models = {f"u{n}": surpyval.FixedEventProbability.from_params(chance) for n, chance in enumerate(lost)}
    diagram = NonRepairableRBD(
        edges, models | dict.fromkeys(junctions, PerfectReliability), k=dict.fromkeys(junctions, POSTS)
    )
    lasts = {f"u{number}": 1 - chance for number, chance in enumerate(lost)} | dict.fromkeys(junctions, 1.0)
    return lambda: float(np.ravel(diagram.system_probability(lasts))[0])


def micros(work: Callable[[], object], repeats: int) -> list[float]:
    return [seconds * 1e6 for seconds in timed(work, RUNS, repeats)]


def with_pool(fleets: int) -> list[float]:
    group = Group([POSTS] * fleets, [SIZE] * fleets + [POOL], [0] * fleets)
    lost = chances_lost(fleets * SIZE + POOL)
    return micros(lambda: group.evaluate(lost), 100)


def main() -> None:
    lost, group = chances_lost(FLEETS * SIZE), Group([POSTS] * FLEETS, [SIZE] * FLEETS)
    reliability = group.evaluate(lost, importance=False).reliability
    ours = micros(lambda: group.evaluate(lost, importance=False), 1000)
    row(f"Sparewing, {FLEETS} fleets of {SIZE}: {reliability:.12f}", spread(ours, "µs", 1))
    fastest = np.inf
    for name, peer in (("relibmss", with_relibmss(lost)), ("RePyability", with_repyability(lost))):
        assert abs(peer() / reliability - 1) < 1e-9
        theirs = micros(peer, 10)
        fastest = min(fastest, statistics.median(theirs))
        row(f"{name}: {peer():.12f}", spread(theirs, "µs", 0))
    ratio = fastest / statistics.median(ours)
    row("ratio to the faster", f"{ratio:.0f}", "10", ratio >= 10)

    small, large = with_pool(FLEETS), with_pool(1110)
    row(
        f"with a pool of {POOL} and every importance",
        spread(small, "µs", 0),
        "under 1,000",
        max(small) < 1000,
    )
    row("the same for 333 fleets", spread(with_pool(333), "µs", 0))
    row("the same for 1,110 fleets: 10,000 UAVs", spread(large, "µs", 0))
    growth = statistics.median(large) / 1110 / (statistics.median(small) / FLEETS)
    row("time a fleet at 1,110, over that at 110", f"{growth:.2f}", "linear", growth < 1.25)


if __name__ == "__main__":
    main()
