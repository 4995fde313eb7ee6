"""What a block diagram is made of, and whether it makes sense. This module needs no Numba."""

import graphlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

MAX_ELEMENTS = 10_000
"""The most elements in a diagram, counting every copy."""


class DiagramError(ValueError):
    """The diagram is malformed, or too large to evaluate."""


@dataclass(frozen=True, slots=True)
class Element:
    """`count` independent copies with one failure rate. Its name in a block stands for all of them."""

    rate: float
    count: int = 1


@dataclass(frozen=True, slots=True)
class Series:
    """Works while all of its parts do."""

    parts: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class AtLeast:
    """Works while `needed` of its parts do. A parallel block needs one."""

    needed: int
    parts: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Paths:
    """Works while all the parts of some path do."""

    paths: tuple[tuple[str, ...], ...]

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(part for path in self.paths for part in path)


Block = Series | AtLeast | Paths


def _unknown(name: str) -> str:
    return f"there is no element or block {name!r}"


@dataclass(frozen=True, slots=True)
class Structure:
    """Elements and the blocks that join them. A name is the same thing wherever it stands."""

    top: str
    elements: Mapping[str, Element]
    blocks: Mapping[str, Block]

    def parts(self, name: str) -> tuple[str, ...]:
        """The distinct parts of a block; an element has none."""
        return tuple(dict.fromkeys(self.blocks[name].parts)) if name in self.blocks else ()

    def width(self, block: Block) -> int:
        """How many parts a block has, counting every copy."""
        return sum(self.elements[part].count if part in self.elements else 1 for part in block.parts)

    def under(self, name: str) -> list[str]:
        """`name` and all that it is made of, each after its own parts."""
        found: dict[str, tuple[str, ...]] = {}
        waiting = [name]
        while waiting:
            if (current := waiting.pop()) not in found:
                found[current] = self.parts(current)
                waiting += found[current]
        return list(graphlib.TopologicalSorter(found).static_order())

    def mistakes(self, unknown: Callable[[str], str] = _unknown) -> Iterator[tuple[tuple[str, ...], str]]:
        """Each reason why this is no diagram, with its key. `unknown` words it for a missing name."""
        known = self.elements.keys() | self.blocks.keys()
        if self.top not in known:
            yield ("top",), unknown(self.top)
        for name, element in self.elements.items():
            if name in self.blocks:
                yield ("blocks", name), "an element has this name too; rename one of them"
            if not 0 <= element.rate < math.inf or element.count < 1:
                yield ("elements", name), "needs a finite rate of 0 or more, and a count of 1 or more"
        if (total := sum(element.count for element in self.elements.values())) > MAX_ELEMENTS:
            yield ("elements",), f"{total:,} elements are too many; the limit is {MAX_ELEMENTS:,}"
        for name, block in self.blocks.items():
            for part in self.parts(name):
                if part not in known:
                    yield ("blocks", name), unknown(part)
            if not block.parts or (isinstance(block, Paths) and not all(block.paths)):
                yield ("blocks", name), "has an empty list; name at least one part in it"
            elif isinstance(block, AtLeast) and not 1 <= block.needed <= (width := self.width(block)):
                yield ("blocks", name), f"at_least is {block.needed}, but must be from 1 to its {width} parts"
        try:
            graphlib.TopologicalSorter({name: self.parts(name) for name in self.blocks}).prepare()
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            shown = cycle if len(cycle) <= 10 else [*cycle[:5], "…", *cycle[-2:]]
            yield ("blocks", cycle[0]), f"contains itself, in the cycle {' → '.join(shown)}; remove one link"

    def check(self) -> None:
        """Raise `DiagramError` with all the mistakes, if there are any."""
        if found := [f"{'.'.join(key)}: {reason}" for key, reason in self.mistakes()]:
            raise DiagramError("\n".join(found))
