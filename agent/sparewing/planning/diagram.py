"""The life of a block diagram, its weakest block, and the two ways to a longer life."""

import math
from dataclasses import dataclass, replace

from scipy.integrate import quad
from scipy.special import bdtrc

from sparewing.errors import InputError
from sparewing.planning import checks
from sparewing.planning.search import fewest, zero_of
from sparewing.reliability.diagram import Diagram
from sparewing.reliability.diagram_structure import AtLeast, DiagramError, Element, Paths, Series, Structure

MAX_ADDED = 1_000_000


@dataclass(frozen=True, slots=True)
class ElementFigures:
    """For one copy of an element."""

    name: str
    count: int
    rate: float
    reliability: float
    importance: float
    """The system's reliability if this copy lasts, less that if it fails (Birnbaum)."""
    criticality: float
    """The chance, if the system has failed, that it would work but for this copy."""


@dataclass(frozen=True, slots=True)
class BetterElements:
    factor: float
    """What the rates in the weakest block must be multiplied by."""
    rates: dict[str, float]


@dataclass(frozen=True, slots=True)
class MoreElements:
    block: str
    copies_of: str
    """A member of `block`, or `block` itself, whose copies then stand in parallel with it."""
    added: int
    needed: int
    total: int
    """The block then works on `needed` of `total`."""


@dataclass(frozen=True, slots=True)
class DiagramPlan:
    hours: float
    reliability: float
    unreliability: float
    mean_life_hours: float
    gamma: float
    life_hours: float
    weakest: str
    parts_at_life: dict[str, float]
    """The reliability of each part of the top block at `life_hours`."""
    elements: list[ElementFigures]
    """At `hours`, the most critical first."""
    multiple: float
    better_elements: BetterElements | None
    more_elements: MoreElements | None
    """Either remedy is None if the weakest block alone cannot give `multiple` times the life that way."""


def compile_diagram(structure: Structure) -> Diagram:
    """Prepare a structure, such as one from `load_diagram`, for evaluation."""
    try:
        return Diagram(structure)
    except DiagramError as error:
        raise InputError(str(error)) from None


def analyse_diagram(
    diagram: Diagram, *, hours: float | None = None, gamma: float = 50.0, multiple: float = 1.5
) -> DiagramPlan:
    """The reliability and importances at `hours` (by default the life), the life, and how to multiply it.

    The life is the time for which the reliability stays at `gamma` percent or more.
    """
    checks.not_negative(hours=hours or 0.0)
    if not 1 < multiple <= 1e6:
        raise InputError(
            f"multiple is {multiple:g}, but a longer life is above 1 and up to 1e6 times as long"
        )
    life = life_hours(diagram, gamma)
    hours = life if hours is None else hours
    parts = part_reliabilities(diagram, life)
    weakest = min(parts, key=lambda name: (parts[name][0], -parts[name][1]))
    fails = diagram.unreliability(hours)
    elements = []
    for name, importance in diagram.importances(hours).items():
        element = diagram.structure.elements[name]
        exposure = element.rate * hours
        criticality = importance * -math.expm1(-exposure) / fails if fails else 0.0
        elements.append(
            ElementFigures(name, element.count, element.rate, math.exp(-exposure), importance, criticality)
        )
    return DiagramPlan(
        hours=hours,
        reliability=diagram.reliability(hours),
        unreliability=fails,
        mean_life_hours=mean_life_hours(diagram),
        gamma=gamma,
        life_hours=life,
        weakest=weakest,
        parts_at_life={name: works for name, (works, _) in parts.items()},
        elements=sorted(elements, key=lambda each: -each.criticality),
        multiple=multiple,
        better_elements=_better_elements(diagram, weakest, multiple * life, gamma / 100),
        more_elements=_more_elements(diagram, weakest, multiple * life, gamma / 100),
    )


def life_hours(diagram: Diagram, gamma: float = 50.0) -> float:
    """The time at which the reliability has fallen to `gamma` percent."""
    if not 0 < gamma < 100:
        raise InputError(f"gamma is {gamma:g}, but must be a percentage above 0 and below 100")
    if diagram.reliability(math.inf):
        raise InputError("the diagram never fails, as elements of rate 0 keep it working; give them a rate")
    guess = 1 / max(element.rate for element in diagram.structure.elements.values())
    if gamma > 50:
        return zero_of(lambda hours: (100 - gamma) / 100 - diagram.unreliability(hours), guess)
    return zero_of(lambda hours: diagram.reliability(hours) - gamma / 100, guess)


def mean_life_hours(diagram: Diagram) -> float:
    """The integral of the reliability over all time."""
    median = life_hours(diagram)
    # With constant rates, P(k * median) is at most 2 ** -k, so nothing lies beyond 64 medians.
    edges = [2.0**power for power in (-10, -6, -3, -1, 0, 1, 3)]
    area, *_ = quad(
        lambda k: diagram.reliability(k * median), 0, 64, points=edges, epsabs=0, epsrel=1e-10, limit=200
    )
    return float(area * median)


def part_reliabilities(diagram: Diagram, hours: float) -> dict[str, tuple[float, float]]:
    """The reliability and unreliability of each part of the top block."""
    structure = diagram.structure
    known = diagram.parts(hours)
    parts = {name: known[name] for name in structure.parts(structure.top) or (structure.top,)}
    if isinstance(structure.blocks.get(structure.top), AtLeast):
        for name in parts.keys() & structure.elements.keys():
            exposure = structure.elements[name].rate * hours
            parts[name] = math.exp(-exposure), -math.expm1(-exposure)
    return parts


def _better_elements(diagram: Diagram, block: str, hours: float, level: float) -> BetterElements | None:
    elements = diagram.structure.elements
    rates = {name: elements[name].rate for name in diagram.structure.under(block) if name in elements}

    def scaled(factor: float) -> dict[str, float]:
        return {name: rate * factor for name, rate in rates.items()}

    if diagram.reliability_with(hours, scaled(0.0)) <= level:
        return None
    factor = zero_of(lambda factor: diagram.reliability_with(hours, scaled(factor)) - level, 1.0)
    return BetterElements(factor, scaled(factor)) if math.isfinite(factor) else None


def _more_elements(diagram: Diagram, weakest: str, hours: float, level: float) -> MoreElements | None:
    """Added copies are independent of all else, so only how many of them work matters, up to those needed."""
    structure = diagram.structure
    name, copied = weakest, weakest
    if weakest in structure.elements and isinstance(structure.blocks.get(structure.top), AtLeast):
        name = structure.top
    chance = {part: works for part, (works, _) in diagram.parts(hours).items()}
    block = structure.blocks.get(name)
    # A name longer than any in the diagram, and so none of them.
    spare = "+" * (1 + max(map(len, [*structure.elements, *structure.blocks])))
    if isinstance(block, AtLeast):
        for part in set(block.parts) & structure.elements.keys():
            chance[part] = math.exp(-structure.elements[part].rate * hours)
        copied = max(block.parts, key=chance.__getitem__) if name == weakest else weakest
        needed, present = block.needed, structure.width(block)
        widened = replace(
            structure, blocks={**structure.blocks, name: AtLeast(needed, (*block.parts, spare))}
        )
    else:
        needed = present = 1
        widened = _in_parallel(structure, weakest, spare)
    trial = compile_diagram(replace(widened, elements={**structure.elements, spare: Element(0.0, needed)}))
    given = [trial.reliability(hours, failed={spare: needed - working}) for working in range(needed + 1)]

    def enough(added: int) -> bool:
        gains = (
            (given[working + 1] - given[working]) * bdtrc(working, added, chance[copied])
            for working in range(min(needed, added))
        )
        return bool(given[0] + sum(gains) >= level)

    added = fewest(enough, MAX_ADDED)
    return None if added is None else MoreElements(name, copied, added, needed, present + added)


def _in_parallel(structure: Structure, part: str, spare: str) -> Structure:
    """`structure` with `spare` beside `part` where that stands in the top block."""
    either = spare + "+"
    blocks = {**structure.blocks, either: Paths(((part,), (spare,)))}
    if part == structure.top:
        return replace(structure, top=either, blocks=blocks)

    def swapped(parts: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(either if each == part else each for each in parts)

    top = structure.blocks[structure.top]
    if isinstance(top, Paths):
        blocks[structure.top] = Paths(tuple(map(swapped, top.paths)))
    elif isinstance(top, AtLeast):
        blocks[structure.top] = AtLeast(top.needed, swapped(top.parts))
    else:
        blocks[structure.top] = Series(swapped(top.parts))
    return replace(structure, blocks=blocks)
