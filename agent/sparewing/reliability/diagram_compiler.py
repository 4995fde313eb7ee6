"""Turns a block diagram into a decision diagram, whose size depends on the order of the elements."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sparewing.reliability.diagram_kernels import (
    CHOICE,
    FAILS,
    FIRST_VARIABLE,
    NODE,
    UNKNOWN,
    WORKS,
    Records,
    build,
)
from sparewing.reliability.diagram_structure import AtLeast, DiagramError, Paths, Structure

MAX_NODES = 1 << 21
MAX_CHOICES = 500_000
_NODE_BUDGETS = (1 << 10, 1 << 15, 1 << 18, MAX_NODES)
_MAX_CLUSTERED = 1_000

Order = Mapping[str, Sequence[str]]
"""For each name, its parts in the order in which they are visited."""


@dataclass(frozen=True, slots=True)
class Compiled:
    nodes: Records
    variables: Mapping[str, range]
    """The variables that stand for each element's copies."""
    roots: Mapping[str, int]
    """The node of each block, and of each element with all its copies in series."""


def compile_structure(structure: Structure) -> Compiled:
    """Try each order within a small budget of nodes, then a larger one, so that a bad order costs little."""
    names = structure.under(structure.top)
    written = {name: structure.parts(name) for name in names}
    clustered = _clustered(written)
    programs: dict[int, _Program] = {}
    for budget in _NODE_BUDGETS:
        for attempt, order in enumerate([clustered] if clustered == written else [clustered, written]):
            if attempt not in programs:
                programs[attempt] = _Program(structure, order)
            if compiled := programs[attempt].run(budget):
                return compiled
    raise DiagramError(
        f"the diagram is too large to evaluate exactly: its shared parts need over {MAX_NODES:,} decision "
        "nodes. Share fewer elements between distant blocks, or evaluate its blocks one by one"
    )


def _clustered(written: Order) -> Order:
    """Put the parts that share something next to each other, so that it need not be remembered for long."""
    uses = Counter(part for parts in written.values() for part in parts)
    shared: dict[str, int] = {}
    order = {}
    for bit, (name, parts) in enumerate(written.items()):
        shared[name] = 1 << bit if uses[name] > 1 else 0
        waiting = [part for part in parts if shared[part]]
        placed = [part for part in parts if not shared[part]]
        many = len(waiting) > _MAX_CLUSTERED
        while waiting:
            placed.append(waiting.pop(0 if many else _best_next([shared[p] for p in waiting], shared[name])))
            shared[name] |= shared[placed[-1]]
        order[name] = tuple(placed) if shared[name] else parts
    return order


def _best_next(waiting: Sequence[int], seen: int) -> int:
    """The part that leaves the fewest shared things open. Each is a bit set of those that it holds."""
    once = twice = 0
    for shares in waiting:
        twice |= once & shares
        once |= shares
    opens, closes = twice & ~seen, seen & ~twice
    scores = [
        ((shares & opens).bit_count() - (shares & closes).bit_count(), -(shares & seen).bit_count())
        for shares in waiting
    ]
    return scores.index(min(scores))


class _Program:
    """The choices that build a structure's decision diagram under one order."""

    def __init__(self, structure: Structure, order: Order) -> None:
        self._variables: dict[str, range] = {}
        self._size = 0
        self._number_variables(structure, order)
        self._choices: list[tuple[int, int, int, int]] = []
        self._results: dict[str, int] = {}
        operands: dict[str, list[int]] = {}
        for name, parts in order.items():
            block = structure.blocks.get(name)
            if block is None:
                operands[name] = [FIRST_VARIABLE + variable for variable in self._variables[name]]
                self._results[name] = self._at_least(len(operands[name]), operands[name])
                continue
            rank = {part: place for place, part in enumerate(parts)}
            if isinstance(block, Paths):
                paths = sorted(sorted(rank[part] for part in path) for path in block.paths)
                chains = [[self._results[parts[place]] for place in path] for path in paths]
                result = self._at_least(1, [self._at_least(len(chain), chain) for chain in chains])
            else:
                self._allow(structure.width(block))
                members = [
                    each for part in sorted(block.parts, key=rank.__getitem__) for each in operands[part]
                ]
                result = self._at_least(block.needed if isinstance(block, AtLeast) else len(members), members)
            operands[name], self._results[name] = [result], result
        self._packed = np.array(self._choices, CHOICE)

    def _number_variables(self, structure: Structure, order: Order) -> None:
        seen = set()
        waiting = [structure.top]
        while waiting:
            if (name := waiting.pop()) not in seen:
                seen.add(name)
                waiting += reversed(order[name])
                if element := structure.elements.get(name):
                    self._variables[name] = range(self._size, self._size + element.count)
                    self._size += element.count

    def _allow(self, more: int) -> None:
        if len(self._choices) + more > MAX_CHOICES:
            raise DiagramError(
                f"the diagram is too large to evaluate exactly: its blocks take over {MAX_CHOICES:,} steps, "
                "where k of n takes k × (n - k + 1). Split the widest at_least block"
            )

    def _at_least(self, needed: int, members: Sequence[int]) -> int:
        if len(members) == 1:
            return members[0]
        self._allow(needed * (len(members) - needed + 1))
        # enough[k] tells whether k of the members after this one work.
        enough = [WORKS] + [FAILS] * needed
        for place in reversed(range(len(members))):
            for k in range(min(needed, len(members) - place), max(0, needed - place - 1), -1):
                result = FIRST_VARIABLE + self._size + len(self._choices)
                self._choices.append((members[place], enough[k - 1], enough[k], result))
                enough[k] = result
        return enough[needed]

    def run(self, budget: int) -> Compiled | None:
        results = np.zeros(FIRST_VARIABLE + self._size + len(self._packed), np.int32)
        if len(results) > budget:
            return None
        nodes = np.zeros(budget, NODE)
        count = build(self._packed, self._size, nodes, results)
        if count == UNKNOWN:
            return None
        roots = {name: int(results[result]) for name, result in self._results.items()}
        return Compiled(nodes[:count].copy(), self._variables, roots)
