"""Timing, and putting the results beside their targets."""

import statistics
import time
from collections.abc import Callable, Sequence

import psutil

MB = 1e6


def timed(work: Callable[[], object], runs: int, repeats: int = 1) -> list[float]:
    """The seconds that one call takes in each run, after one call to warm up."""
    work()
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        for _ in range(repeats):
            work()
        seconds.append((time.perf_counter() - start) / repeats)
    return seconds


def spread(values: Sequence[float], unit: str = "", digits: int = 2) -> str:
    low, middle, high = min(values), statistics.median(values), max(values)
    return f"{middle:,.{digits}f} {unit}".rstrip() + f" ({low:,.{digits}f} to {high:,.{digits}f})"


def row(name: str, result: str, target: str = "", met: bool = True) -> None:
    verdict = f"   target {target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"{name:56} {result}{verdict}", flush=True)


def cpu_seconds(pid: int) -> float:
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system


def stolen_seconds() -> float:
    """The time for which a virtual machine's host has kept each of its cores waiting."""
    return psutil.cpu_times().steal / psutil.cpu_count()


def resident_mb(pid: int | None = None) -> float:
    return psutil.Process(pid).memory_info().rss / MB
