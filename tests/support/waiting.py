"""Waiting for a condition, with or without an event loop."""

import asyncio
import time

POLL_S = 0.01


def _attempts(condition, timeout):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not true after {timeout} s"
        yield None
    yield result


def wait_for(condition, timeout=30):
    """The first true value of `condition()`."""
    for result in _attempts(condition, timeout):
        if result:
            return result
        time.sleep(POLL_S)
    return None


async def until(condition, timeout=30):  # noqa: ASYNC109
    """Like `wait_for`, on an event loop."""
    for result in _attempts(condition, timeout):
        if result:
            return result
        await asyncio.sleep(POLL_S)
    return None
