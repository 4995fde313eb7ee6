"""Turns snapshots into response bodies without holding up the event loop."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

WORK_S = 0.0004
PAUSE_S = 0.0004
"""Python lets a thread keep the interpreter for 5 ms each time the loop lets go of it, which the loop does
at every socket call. Working in short spells, with real pauses, keeps that wait far below a millisecond."""
REST_FACTOR = 4
"""A body is reused for this many times as long as it took to make, which caps what clients can cost."""
MIN_REUSE_S = 0.25
MAX_REUSE_S = 1.0


class SharedBody:
    """One rendering at a time, shared by everyone who asks during it or soon after.

    `begin` runs on the loop and takes what it needs from the core. The iterator that it returns runs in
    `worker`, and yields the body in small pieces.
    """

    def __init__(self, begin: Callable[[], Iterator[bytes]], worker: Executor) -> None:
        self._begin = begin
        self._worker = worker
        self._body: asyncio.Future[bytes] | None = None
        self._good_until = -math.inf
        self._outdated = False

    def expire(self) -> None:
        """Whoever asks from now on must see the present state, as after an operator's action."""
        self._outdated = True

    @property
    def is_current(self) -> bool:
        """A request made now would share the latest rendering."""
        if self._body is None or self._outdated:
            return False
        return not self._body.done() or time.monotonic() < self._good_until

    async def get(self) -> bytes:
        if self._outdated and self._body and not self._body.done():
            await asyncio.wait([self._body])
        if self._body is None or not self.is_current:
            self._body = asyncio.get_running_loop().run_in_executor(self._worker, self._join, self._begin())
            self._outdated = False
        return await asyncio.shield(self._body)

    def _join(self, pieces: Iterator[bytes]) -> bytes:
        began = spell = time.perf_counter()
        body = []
        for piece in pieces:
            body.append(piece)
            if time.perf_counter() - spell >= WORK_S:
                time.sleep(PAUSE_S)
                spell = time.perf_counter()
        rest_s = REST_FACTOR * (time.perf_counter() - began)
        self._good_until = time.monotonic() + min(MAX_REUSE_S, max(MIN_REUSE_S, rest_s))
        return b"".join(body)
