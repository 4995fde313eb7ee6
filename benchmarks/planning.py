"""Times the planner's large requests, from the parsed file to the whole answer, with warm kernels.

Run it with `python benchmarks/planning.py`.
"""

import random
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from sparewing.config import Config, parse_config
from sparewing.errors import InputError
from sparewing.planning.diagram import analyse_diagram, compile_diagram
from sparewing.planning.placement import place_reserves
from sparewing.reliability.diagram_structure import AtLeast, Block, Element, Series, Structure

RUNS = 5


def shared_diagram(supplies: int, seed: int = 1) -> Structure:
    """500 elements: stages in series, each two of three channels, each channel on a random supply."""
    draw = random.Random(seed)
    elements = {f"supply{number}": Element(draw.uniform(1e-6, 1e-5)) for number in range(supplies)}
    blocks: dict[str, Block] = {}
    stages = (500 - supplies) // 6
    for stage in range(stages):
        channels = tuple(f"channel{stage}.{number}" for number in range(3))
        for channel, supply in zip(channels, draw.sample(range(supplies), 3), strict=True):
            elements |= {f"{channel}.{part}": Element(draw.uniform(1e-5, 1e-4)) for part in "ab"}
            blocks[channel] = Series((f"supply{supply}", f"{channel}.a", f"{channel}.b"))
        blocks[f"stage{stage}"] = AtLeast(2, channels)
    alone = {f"cable{number}": Element(1e-7) for number in range(500 - len(elements))}
    blocks["top"] = Series((*alone, *(f"stage{stage}" for stage in range(stages))))
    return Structure("top", elements | alone, blocks)


def fifty_fleets(pools: int, scheme: str, airframes: int, seed: int = 1) -> tuple[Config, dict[str, float]]:
    """Fleets of 2 to 10 posts, and pools of an airframe that costs more than any of theirs."""
    draw = random.Random(seed)
    rates = {f"type{number}": draw.uniform(2e-3, 2e-2) for number in range(airframes)} | {"pooled": 8e-3}
    prices = {name: 50.0 * draw.randint(20, 60) for name in rates} | {"pooled": 4000.0}
    data: dict[str, Any] = {
        "group": {"scheme": scheme, "takeover": True, "central": ["ops"], "horizon": "4 h"},
        "stations": {"ops": {"failure_rate": "1e-3 /h"}},
        "airframes": {name: {"failure_rate": f"{rate} /h"} for name, rate in rates.items()},
        "depots": {"pad": {"position": [47.4, 8.5]}},
        "reserves": {f"pool{n}": {"airframe": "pooled", "uavs": [], "depot": "pad"} for n in range(pools)},
        "fleets": {},
    }
    for number in range(50):
        name = f"fleet{number}"
        data["fleets"][name] = {
            "airframe": f"type{number % airframes}",
            "active": [f"{name}/{post + 1}" for post in range(draw.randint(2, 10))],
            "reserve": f"pool{draw.randrange(pools)}",
            "depot": "pad",
        }
        if scheme != "centralized":
            data["stations"][name] = {"failure_rate": "1e-3 /h"}
            data["fleets"][name]["station"] = name
    return parse_config(data), prices


def diagram(structure: Structure) -> str:
    try:
        compiled = compile_diagram(structure)
    except InputError:
        return "refused as too large"
    plan = analyse_diagram(compiled)
    return f"{compiled.size:,} nodes, life {plan.life_hours:.0f} h"


def placement(config: Config, prices: dict[str, float]) -> str:
    best = place_reserves(config, prices, required=0.995).cheapest
    assert best is not None
    proof = "proven least" if best.least_cost == best.cost else f"unproven, at least {best.least_cost:,.0f}"
    spares, pooled = (sum(p.count for p in best.places if p.kind == kind) for kind in ("fleet", "pool"))
    return f"{spares} spares and {pooled} pool UAVs for {best.cost:,.0f}, {proof}"


def main() -> None:
    cases: dict[str, Callable[[], str]] = {
        f"diagram, 500 elements, {shared} shared at random": partial(diagram, shared_diagram(shared))
        for shared in (8, 20, 40, 140)
    }
    for pools, scheme, airframes in (
        (1, "centralized", 4),
        (5, "centralized", 4),
        (1, "decentralized", 4),
        (5, "decentralized", 4),
        (1, "centralized", 50),
    ):
        name = f"placement, 50 fleets, {airframes} airframes, {pools} pools, {scheme}"
        cases[name] = partial(placement, *fifty_fleets(pools, scheme, airframes))

    print(f"Median (least to most) of {RUNS} runs, after one to warm up")
    for name, case in cases.items():
        result = case()
        seconds = []
        for _ in range(RUNS):
            start = time.perf_counter()
            case()
            seconds.append(time.perf_counter() - start)
        spread = f"({min(seconds):.2f} to {max(seconds):.2f})"
        print(f"{name:62} {statistics.median(seconds):5.2f} s {spread}  {result}")


if __name__ == "__main__":
    main()
