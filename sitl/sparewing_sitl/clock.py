"""Virtual time. A script is a generator that yields how many seconds it waits."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator

Script = Iterator[float]


class Task:
    """A running script."""

    __slots__ = ("script",)

    def __init__(self, script: Script | None = None) -> None:
        self.script = script

    def cancel(self) -> None:
        self.script = None


class Clock:
    def __init__(self) -> None:
        self.now = 0.0
        self._waiting: list[tuple[float, int, Task]] = []
        self._order = itertools.count()

    @property
    def deadline(self) -> float:
        """When the next script wakes."""
        while self._waiting and self._waiting[0][2].script is None:
            heapq.heappop(self._waiting)
        return self._waiting[0][0] if self._waiting else math.inf

    def start(self, script: Script, after: float = 0.0) -> Task:
        """Start a script at the next `advance`, so that its caller is never entered twice."""
        task = Task(script)
        self._wake(task, after)
        return task

    def call(self, function: Callable[[], object], after: float = 0.0) -> Task:
        def once() -> Script:
            function()
            yield from ()

        return self.start(once(), after)

    def advance(self, until: float) -> None:
        """Run what is due by `until`, each thing at its own time."""
        while self.deadline <= until:
            self.now, _, task = heapq.heappop(self._waiting)
            assert task.script is not None
            self._wake(task, next(task.script, math.inf))
        self.now = max(self.now, until)

    def _wake(self, task: Task, after: float) -> None:
        if after < math.inf:
            heapq.heappush(self._waiting, (self.now + max(after, 0.0), next(self._order), task))
