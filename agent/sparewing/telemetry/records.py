"""The records that kernels work on are declared as classes, so that each field has a name and a type."""

from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]
Records = NDArray[Any]
"""An array whose type comes from `record_type`."""

# Signed, because Numba makes a float of a sum of signed and unsigned integers.
Small = Annotated[int, np.int16]
Medium = Annotated[int, np.int32]


T = TypeVar("T")


def record_type(declaration: type) -> np.dtype[np.void]:
    """The numpy type with the fields of `declaration`, those of its base classes first."""
    hints = get_type_hints(declaration, include_extras=True)
    return np.dtype([(name, _field_type(hint)) for name, hint in hints.items()], align=True)


def _field_type(hint: Any) -> Any:
    if get_origin(hint) is not Annotated:
        return hint
    plain, note, *_ = get_args(hint)
    return float if plain is float else note


def new_records(dtype: np.dtype[np.void], count: int) -> Records:
    """Records whose floats are NaN, which means unknown or never, and whose other fields are zero."""
    records = np.zeros(count, dtype)
    for name in dtype.names or ():
        if dtype[name].base.kind == "f":
            records[name] = np.nan
    return records


class _Fields:
    """Several times quicker than `numpy.record`."""

    __slots__ = ("_record",)

    def __init__(self, record: Any) -> None:
        object.__setattr__(self, "_record", record)

    def __getattr__(self, name: str) -> Any:
        return self._record[name]

    def __setattr__(self, name: str, value: Any) -> None:
        self._record[name] = value


def fields_of(declaration: type[T], records: Records, row: int) -> T:
    """One record, whose fields Python reads and writes as attributes, as kernels do."""
    return cast(T, _Fields(records[row]))
