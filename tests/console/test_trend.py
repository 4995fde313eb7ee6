from hypothesis import given
from hypothesis import strategies as st

from sparewing.console.trend import Trend


@given(st.lists(st.tuples(st.floats(0.001, 1000), st.integers(0, 50)), min_size=1, max_size=300))
def test_thinning_keeps_the_extremes_the_last_value_and_the_order(steps):
    trend, t, added = Trend(24), 0.0, []
    for wait, value in steps:
        t += wait
        trend.add(t, value)
        added.append((t, value))
        assert len(trend.points()) <= 24
    kept = trend.points()
    assert kept == sorted(set(kept) & set(added))
    values, all_values = [value for _, value in kept], [value for _, value in added]
    assert (min(values), max(values), values[-1]) == (min(all_values), max(all_values), all_values[-1])


def test_a_window_forgets_the_past_but_knows_its_first_value():
    trend = Trend(40, window_s=100)
    for t in range(10_000):
        trend.add(t, t % 7)
    times = [t for t, _ in trend.points()]
    assert 9_800 < times[0] <= 9_899
    assert times[-1] == 9_999
