"""How long a swarm works, for each kind of redundancy and maintenance."""

import functools
import math
from dataclasses import dataclass

from scipy.integrate import quad
from scipy.special import bdtrc, gammainc

from sparewing.planning.search import zero_of
from sparewing.reliability.continuity import Watch, continuity, mean_hours_to_failure

_SETTLED_JUMPS = 200
"""After this many failures and repairs for each state, a repaired swarm fails at a constant rate."""


@dataclass(frozen=True, slots=True)
class Lifetime:
    """A set of UAVs that is replaced as a whole is one unit of the watch, with the sum of their rates."""

    watch: Watch
    interval: float | None = None
    """Between the services that restore every unit."""

    def reliability(self, hours: float) -> float:
        if self.interval is not None:
            services, rest = divmod(hours, self.interval)
            between = self._runs_out(self.interval)
            passed = math.exp(services * math.log1p(-between)) if between < 1 else float(services == 0)
            return passed * (1 - self._runs_out(rest))
        if self.watch.repair:
            settled, mean = _settling(self.watch)
            early = continuity(self.watch, min(hours, settled))
            return early * math.exp(-max(0.0, hours - settled) / mean)
        if self.watch.switch:
            return continuity(self.watch, hours)
        return 1 - self._runs_out(hours)

    def wait_for_service(self) -> float:
        """The mean time from the swarm's failure to the next service."""
        assert self.interval is not None
        interval = self.interval
        if (within := self._runs_out(interval)) < 1e-250:
            return interval / (self.watch.spares + 2)
        return interval * float(quad(lambda part: self._runs_out(part * interval) / within, 0, 1)[0])

    def _runs_out(self, hours: float) -> float:
        """The chance that the reserves do not suffice, without repair."""
        watch = self.watch
        if watch.cold:
            return float(gammainc(watch.cold + 1, watch.posts * watch.rate * hours))
        return float(bdtrc(watch.hot, watch.posts + watch.hot, -math.expm1(-watch.rate * hours)))


@functools.lru_cache(maxsize=4096)
def hours_at(lifetime: Lifetime, level: float) -> float:
    """The time for which the reliability stays at `level` or above."""
    watch = lifetime.watch
    guess = -math.log(level) / (watch.posts * watch.rate)
    if watch.repair:
        settled, mean = _settling(watch)
        if (early := lifetime.reliability(settled)) > level:
            return settled + mean * math.log(early / level)
        guess = settled
    return zero_of(lambda hours: lifetime.reliability(hours) - level, guess)


@functools.lru_cache(maxsize=4096)
def _settling(watch: Watch) -> tuple[float, float]:
    """When the rate of failure has become constant, and its inverse from then on."""
    pace = (watch.posts + watch.hot) * watch.rate + min(watch.crews, watch.spares) * watch.repair
    settled = _SETTLED_JUMPS * (watch.spares + 1) / pace
    now, later = continuity(watch, settled), continuity(watch, 2 * settled)
    if later < now * (1 - 1e-6):
        return settled, settled / math.log(now / later) if later else settled / 700
    # So slow a fall would be lost in rounding. The mean time to failure is then all but its inverse.
    return settled, mean_hours_to_failure(watch)
