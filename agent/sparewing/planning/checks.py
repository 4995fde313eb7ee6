"""Checks on the arguments of planning functions. Each raises `InputError` with the argument's name."""

import math

from sparewing.errors import InputError

MAX_UAVS = 10_000
MAX_QUANTITY = 1e100
"""Times and rates beyond this, or between 0 and its inverse, would overflow when multiplied."""


def probabilities(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value <= 1:
            hint = f"; for {value:g} % write {value / 100:g}" if 1 < value <= 100 else ""
            raise InputError(f"{name} is {value:g}, but a probability lies between 0 and 1{hint}")


def counts(least: int, most: int = MAX_UAVS, /, **values: int) -> None:
    for name, value in values.items():
        if not least <= value <= most or value != int(value):
            raise InputError(f"{name} is {value}, but must be a whole number from {least} to {most:,}")


def not_negative(**values: float) -> None:
    for name, value in values.items():
        if math.isnan(value) or value < 0:
            raise InputError(f"{name} is {value:g}, but must be 0 or more")
        if value and not 1 / MAX_QUANTITY <= value <= MAX_QUANTITY:
            raise InputError(f"{name} is {value:g}, outside {1 / MAX_QUANTITY:g} to {MAX_QUANTITY:g}")


def positive(**values: float) -> None:
    for name, value in values.items():
        if not value > 0:
            raise InputError(f"{name} is {value:g}, but must be above 0")
    not_negative(**values)
