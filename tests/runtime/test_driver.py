"""What the driver tells a core, and when."""

import logging
import math
import threading

import pytest

from sparewing.errors import ActionRefused
from sparewing.output import Output
from sparewing.runtime import printing
from sparewing.runtime.driver import Driver
from sparewing.runtime.printing import BackgroundPrinter
from tests.support.waiting import until, wait_for


class Bench:
    """Plays both the clock, which the test sets, and the core, which notes its calls."""

    def __init__(self, *, speed=1, silent_after=5, counts_suspension=True):
        self.speed, self.counts_suspension = speed, counts_suspension
        self.time, self.offset, self.deadline = 0, 1000, math.inf
        self.calls = []
        drain = lambda: self.calls.append("drain")  # noqa: E731
        self.driver = Driver(self, self, silent_after=silent_after, drain=drain, carry_out=lambda _: None)

    def now(self):
        return self.time

    def unix_time(self):
        return self.time + self.offset

    def __getattr__(self, method):
        return lambda *values: self.calls.append((method, *values)) or Output()

    def receive_at(self, time):
        self.time, self.calls = time, []
        self.driver.step(self.receive)
        return self.calls


@pytest.mark.parametrize(
    ("settings", "limit"),
    [({}, 2), ({"silent_after": 60}, 2), ({"silent_after": 1}, 0.4), ({"speed": 20}, 6)],
)
async def test_a_stall_is_told_before_anything_else(settings, limit):
    bench = Bench(**settings)
    assert bench.receive_at(limit - 0.01) == [("receive", limit - 0.01)]
    assert bench.receive_at(2 * limit) == [("stalled", 2 * limit), ("receive", 2 * limit)]


@pytest.mark.parametrize("step", [3600, -3600])
async def test_a_step_of_the_wall_clock_is_told_once_and_is_no_stall(step):
    bench = Bench()
    bench.offset += step
    assert bench.receive_at(1) == [("set_wall_clock", 1001 + step, 1), ("receive", 1)]
    assert bench.receive_at(2) == [("receive", 2)]


async def test_where_the_clock_sleeps_with_the_computer_a_forward_step_is_a_stall():
    bench = Bench(counts_suspension=False)
    bench.offset += 600
    assert bench.receive_at(1) == [("stalled", 1), ("set_wall_clock", 1601, 1), ("receive", 1)]


async def test_the_links_are_drained_before_a_deadline_is_judged():
    bench = Bench()
    bench.deadline = 1
    bench.receive_at(1)
    await until(lambda: len(bench.calls) >= 3)
    assert bench.calls[:3] == [("receive", 1), "drain", ("tick", 1)]


async def test_a_refusal_changes_nothing_but_a_fault_in_the_core_ends_the_driver():
    def refuse(_):
        raise ActionRefused("no")

    bench = Bench()
    with pytest.raises(ActionRefused):
        bench.driver.step(refuse)
    assert bench.receive_at(1) == [("receive", 1)]
    bench.driver.step(lambda now: now / 0)
    assert isinstance(bench.driver.failure.result(), ZeroDivisionError)
    assert bench.receive_at(2) == []


def test_a_blocked_reader_holds_up_nobody_and_still_gets_the_last_lines(monkeypatch):
    monkeypatch.setattr(printing, "MAX_WAITING", 3)
    written, reading = [], threading.Event()
    with BackgroundPrinter(lambda line: written.append(line) or reading.wait()) as printer:
        printer.print(0)
        wait_for(lambda: written)
        for line in range(1, 10):
            printer.print(line)
        reading.set()
    assert (written, printer.dropped) == ([0, 7, 8, 9], 6)


def test_a_blocked_log_holds_up_nobody(monkeypatch):
    written, reading = [], threading.Event()
    handler = logging.Handler()
    handler.emit = lambda record: reading.wait() and written.append(record.getMessage())
    monkeypatch.setattr(logging.getLogger(), "handlers", [handler])
    with printing.background_logging():
        logging.getLogger("sparewing").warning("hello %s", "there")
        reading.set()
    assert written == ["hello there"]
