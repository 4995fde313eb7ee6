import os

from hypothesis import HealthCheck, settings

# Tests run every kernel with Numba's bounds checks on, and child processes inherit them.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
