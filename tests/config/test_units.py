import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparewing.config import units


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_seconds, "90 s", 90),
        (units.parse_seconds, "1.5h", 5400),
        (units.parse_seconds, "1,5 H", 5400),
        (units.parse_seconds, "0,500 s", 0.5),
        (units.parse_seconds, "1\u00a0500 ms", 1.5),
        (units.parse_seconds, "1,500.5 s", 1500.5),
        (units.parse_seconds, "1 500,5 s", 1500.5),
        (units.parse_seconds, "1.500,5 s", 1500.5),
        (units.parse_seconds, "1,000,000 ms", 1000),
        (units.parse_seconds, "２ min", 120),
        (units.parse_seconds, "1.500 s", 1.5),
        (units.parse_seconds, "60", 60),
        (units.parse_hours, "1e6", 1e6),
        (units.parse_hours, "30 min", 0.5),
        (units.parse_per_hour, "2e-3 /h", 0.002),
        (units.parse_per_hour, "2,5E-3 1/h", 0.0025),
        (units.parse_per_hour, "1,500e-3 /h", 0.0015),
        (units.parse_per_hour, "0.001/h", 0.001),
        (units.parse_per_hour, "21/h", 21),
        (units.parse_per_hour, "48 per day", 2),
        (units.parse_per_hour, "2 h⁻¹", 2),
        (lambda text: units.SPEED.parse(text, None, "m/s"), "36 km/h", 10),
        (units.parse_metres, "100 ft", 30.48),
        (units.parse_metres, "−12 m", -12),
        (units.parse_degrees, "47,398", 47.398),
        (units.parse_bytes, "2 GiB", 2**31),
        (units.parse_percent, "20%", 20),
        (units.parse_probability, "99,9 %", 0.999),
        (units.parse_probability, "0,999", 0.999),
    ],
)
def test_a_quantity_is_read_as_people_write_it(parse, text, value):
    assert parse(text) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("parse", "value", "words"),
    [
        (units.parse_seconds, "1,500 s", "write 1.500 or 1500"),
        (units.parse_seconds, "5 m", "is a length"),
        (units.parse_seconds, "5 fortnights", "unknown unit"),
        (units.parse_seconds, "1 h 30 min", "unknown unit"),
        (units.parse_seconds, "1 5 s", "not a number"),
        (units.parse_seconds, "-1 s", "negative"),
        (units.parse_seconds, "1e999 s", "too large"),
        (units.parse_seconds, "nan s", "does not start with a number"),
        (units.parse_seconds, math.inf, "finite"),
        (units.parse_seconds, math.nan, "finite"),
        (units.parse_seconds, True, "such as"),
        (units.parse_per_hour, "2 h", "is a duration"),
        (units.parse_percent, 120, "0 to 100"),
        (units.parse_probability, 99, '"99 %"'),
    ],
)
def test_a_wrong_quantity_is_refused_with_its_cause(parse, value, words):
    with pytest.raises(ValueError, match=words):
        parse(value)


@given(st.text("0123456789.,e-+ _'/hms") | st.text())
def test_any_text_is_a_finite_duration_or_a_message(text):
    with contextlib.suppress(ValueError):
        assert 0 <= units.parse_seconds(text) < math.inf
